# SPDX-License-Identifier: GPL-3.0-or-later
"""The latest part of a stream."""

import numpy as np

from ..._support.arrays import Complexes


class History:
    """The tuned samples and the raw ones, back to ``span`` before the latest piece.

    What has been handed out is never written again.
    """

    def __init__(self, span: int) -> None:
        self._store: Complexes = np.zeros((1, 0), np.complex64)  # one row while the two are alike
        self._span, self._origin, self.end = span, 0, 0

    def append(self, tuned: Complexes, raw: Complexes) -> None:
        rows = max(len(self._store), 1 + (tuned is not raw))
        if self.end + len(tuned) > self._origin + self._store.shape[1] or rows > len(self._store):
            count = min(self._span, self.end)
            kept = self.part(self.end - count, count)
            self._store = np.empty((rows, 4 * count + len(tuned)), np.complex64)
            self._store[:, :count], self._origin = kept, self.end - count
        self.end += len(tuned)
        latest = self.part(self.end - len(tuned), len(tuned))
        latest[0] = tuned
        if rows > 1:
            latest[1] = raw

    def part(self, start: int, count: int) -> Complexes:
        """The first row is tuned and the last is raw. Silence lies before and after the stream."""
        low, high = max(start, self._origin), min(start + count, self.end)
        held = self._store[:, low - self._origin : max(low, high) - self._origin]
        if held.shape[1] == count:
            return held
        padded = np.zeros((len(held), count), np.complex64)
        padded[:, low - start :][:, : held.shape[1]] = held
        return padded
