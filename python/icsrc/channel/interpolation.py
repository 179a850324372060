# SPDX-License-Identifier: GPL-3.0-or-later
"""A stream's values between its samples."""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

REACH = 12  # samples on either side of an interpolated one
FRACTIONS = 4096
KAISER_BETA = 8.5


class Interpolator:
    """Holds the recent part of a stream, which is zero before its start and after its end.

    `pulses` has the weights of the neighbouring samples for each of `lags`; by default a sinc's.
    """

    def __init__(self, pulses: NDArray[np.complex64] | None = None) -> None:
        self._pulses = pulses
        self._held: NDArray[np.complex64] = np.empty(0, np.complex64)
        self._held_from = 0

    @property
    def taken(self) -> int:
        return self._held_from + self._held.size

    def extend(self, samples: NDArray[np.complex64]) -> None:
        self._held = np.concatenate([self._held, samples])

    def forget_before(self, time: float) -> None:
        spent = min(max(int(time - REACH) - 1 - self._held_from, 0), self._held.size)
        self._held, self._held_from = self._held[spent:], self._held_from + spent

    def at(self, times: NDArray[Any]) -> NDArray[Any]:
        """The values at rising times."""
        whole, fraction = np.divmod(np.rint(times * FRACTIONS).astype(np.int64), FRACTIONS)
        first = int(whole[0]) - REACH + 1
        span = np.zeros(int(whole[-1] - whole[0]) + 2 * REACH, np.complex64)
        skip = max(self._held_from - first, 0)
        known = self._held[first + skip - self._held_from :][: max(span.size - skip, 0)]
        span[skip : skip + known.size] = known
        places = whole - whole[0]
        if not known.size or (self._pulses is None and not fraction.any()):
            return np.asarray(span[places + REACH - 1])
        pulses = _sincs() if self._pulses is None else self._pulses
        windows = np.lib.stride_tricks.sliding_window_view(span, 2 * REACH)
        return np.asarray(np.einsum("ij,ij->i", windows[places], pulses[fraction]))


def lags() -> NDArray[Any]:
    """For each fraction of a sample, the distances to the samples around it."""
    return np.arange(1 - REACH, REACH + 1) - np.arange(FRACTIONS)[:, None] / FRACTIONS


def kaiser(beta: float) -> NDArray[Any]:
    """A Kaiser window at `lags`."""
    return np.asarray(np.i0(beta * np.sqrt(1 - (lags() / REACH) ** 2)) / np.i0(beta))


@functools.cache
def _sincs() -> NDArray[np.complex64]:
    return np.asarray(np.sinc(lags()) * kaiser(KAISER_BETA), np.complex64)
