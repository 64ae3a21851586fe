import pytest


@pytest.fixture
def lit(one):
    """Opens a board with one chip, and lets it start at half duty."""

    def light(model, **changes):
        board, driver, model = one(model, **changes)
        driver.duty = 0.5
        driver.on()
        board.sleep(0.6)
        return board, driver, model

    return light
