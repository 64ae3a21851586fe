import pytest


@pytest.mark.parametrize("name", ["BD9202", "BD81A74"])
@pytest.mark.parametrize("fail1", [None, "fail2"])
def test_a_diagnosis_says_when_it_cannot_see_the_supply(one, name, fail1):
    assert "OVP or OCP may go unseen" in str(one(name, pins={"fail1": fail1})[1].diagnose())
