"""CIE 1931 lightness, with both axes running from 0 to 1."""

_KAPPA = 24389 / 27 / 100  # the slope of the straight part near black
_KNEE_LIGHTNESS = 0.08


def luminance(lightness: float) -> float:
    if lightness <= _KNEE_LIGHTNESS:
        return lightness / _KAPPA
    return ((100 * lightness + 16) / 116) ** 3


def lightness(luminance: float) -> float:
    if luminance <= _KNEE_LIGHTNESS / _KAPPA:
        return luminance * _KAPPA
    return float(116 * luminance ** (1 / 3) - 16) / 100
