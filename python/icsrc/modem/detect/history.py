# SPDX-License-Identifier: GPL-3.0-or-later
"""The latest part of a stream."""

import numpy as np

from ..._support.arrays import Complexes


class History:
    """The tuned samples and the raw ones, back to ``span`` before the latest piece.

    What has been handed out is never written again.
    """

    def __init__(self, span: int) -> None:
        self._store: Complexes = np.zeros((2, 0), np.complex64)
        self._span, self._origin, self.end = span, 0, 0

    def append(self, tuned: Complexes, raw: Complexes) -> None:
        if self.end + len(tuned) > self._origin + self._store.shape[1]:
            count = min(self._span, self.end)
            kept = self.part(self.end - count, count)
            self._store = np.empty((2, 2 * count + len(tuned)), np.complex64)
            self._store[:, :count], self._origin = kept, self.end - count
        self.end += len(tuned)
        room = self.part(self.end - len(tuned), len(tuned))
        room[0], room[1] = tuned, raw

    def part(self, start: int, count: int) -> Complexes:
        """A row of each kind. Silence lies before the stream, and after what has come of it."""
        low, high = max(start, self._origin), min(start + count, self.end)
        held = self._store[:, low - self._origin : max(low, high) - self._origin]
        if held.shape[1] == count:
            return held
        padded = np.zeros((2, count), np.complex64)
        padded[:, low - start :][:, : held.shape[1]] = held
        return padded
