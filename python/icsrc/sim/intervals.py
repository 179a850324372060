# SPDX-License-Identifier: GPL-3.0-or-later
"""95% confidence intervals in which the frame, not the section or bit, is the unit."""

_TAIL = 0.025


def binomial_interval(hits: float, trials: float) -> tuple[float, float]:
    """The exact interval of Clopper and Pearson."""
    from scipy.special import betaincinv

    low = betaincinv(hits, trials - hits + 1, _TAIL) if hits > 0 else 0.0
    high = betaincinv(hits + 1, trials - hits, 1 - _TAIL) if hits < trials else 1.0
    return float(low), float(high)


def clustered_interval(errors: int, squares: int, frames: int, size: int) -> tuple[float, float]:
    """For the error rate of items that come ``size`` to a frame and fail together.

    ``squares`` is the sum over frames of the squared error count. The method is Korn and
    Graubard's: a binomial interval for as many independent items as would vary this much.
    """
    from scipy.special import ndtri, stdtrit

    rate = errors / (frames * size)
    spread = frames * squares - errors**2
    effective = float(frames)  # with no spread to go by, assume that frames fail whole
    if spread > 0 and frames > 1:
        variance = spread / (frames**2 * (frames - 1) * size**2)
        few_frames = float(ndtri(_TAIL) / stdtrit(frames - 1, _TAIL)) ** 2
        effective = max(min(rate * (1 - rate) / variance, frames * size) * few_frames, frames)
    return binomial_interval(rate * effective, effective)
