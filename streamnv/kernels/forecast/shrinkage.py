"""How far to trust an effect that has been seen only a few times, such as a date's."""

from streamnv.kernels.compile import inline

AGREEMENT = 1.5  # an effect is trusted up to this many times the smaller of two that agree
LARGE_EFFECT = 0.25  # the share of its own square that is added to an effect's prior variance


@inline
def agreed(before: float, now: float, smoothed: float) -> float:
    """The part of a smoothed effect that both the earlier years and this one bear out."""
    most = AGREEMENT * min(abs(before), abs(now)) * (before * now > 0)
    return min(max(smoothed, -most), most)


@inline
def shrunk(effect: float, prior: float, variance: float, noise: float, years: int) -> float:
    """The effect's departure from its prior, shrunk by variance / (variance + noise / years)."""
    if years == 0:
        return 0.0
    departure = effect - prior
    variance += LARGE_EFFECT * departure**2
    return departure * variance / (variance + noise / years + 1e-30)
