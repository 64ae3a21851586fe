"""Light as people see it (CIE 1931 lightness), made of a duty and, with a DAC, a share of the current."""

import sys

from rohmled.driver.steps import Steps

_KAPPA = 24389 / 27 / 100  # the slope of the straight part near black
_KNEE_LIGHTNESS = 0.08
# A step between two duties that is larger than either of these is filled in with the current.
_COARSE_STEP = 0.0015
_COARSE_STEP_OF_DUTY = 0.02


def luminance(lightness: float) -> float:
    if lightness <= _KNEE_LIGHTNESS:
        return lightness / _KAPPA
    return ((100 * lightness + 16) / 116) ** 3


def lightness(luminance: float) -> float:
    if luminance <= _KNEE_LIGHTNESS / _KAPPA:
        return luminance * _KAPPA
    return float(116 * luminance ** (1 / 3) - 16) / 100


def brightness_of(steps: Steps) -> float:
    return lightness(steps.duty * steps.current.share / _most_duty(steps))


def dimming_ratio(steps: Steps) -> float:
    least_duty = steps.duties_around(sys.float_info.min)[1]
    return _most_duty(steps) / least_duty / steps.current.shares_around(0.0)[0]


def nearest_duty(steps: Steps, brightness: float) -> float:
    within_reach = steps.duties_around(luminance(brightness))
    return min(within_reach, key=lambda duty: abs(lightness(duty) - brightness))


def nearest_setting(steps: Steps, brightness: float) -> tuple[float, float]:
    """A duty, and a share of the current."""
    most = _most_duty(steps)
    light = luminance(brightness) * most
    below, above = steps.duties_around(light)
    choices = [(below, 1.0), (above, 1.0)]
    if above - below > min(_COARSE_STEP, _COARSE_STEP_OF_DUTY * above):
        shares = steps.current.shares_around(light / above)
        choices += [(above, share) for share in shares if above * share > below]
    return min(choices, key=lambda choice: abs(lightness(choice[0] * choice[1] / most) - brightness))


def _most_duty(steps: Steps) -> float:
    return steps.duties_around(1.0)[0]
