# SPDX-License-Identifier: GPL-3.0-or-later
"""An output stream that knows which of its bytes are missing."""

import bisect
from typing import BinaryIO, NamedTuple

_ZEROS = bytes(1 << 16)


class Gap(NamedTuple):
    """Output bytes `start` up to, not including, `end` are missing and hold zeros.

    With `end` None, an unknown amount is missing at `start` and nothing stands in for it.
    """

    start: int
    end: int | None


class GappedOutput:
    """Appends data and gaps to a stream; fills gaps afterwards if the stream is `rewritable`."""

    def __init__(self, stream: BinaryIO, rewritable: bool) -> None:
        self._stream = stream
        self._rewritable = rewritable
        self.size = 0
        self.gaps: list[Gap] = []

    def append(self, data: bytes) -> None:
        self._stream.write(data)
        self._stream.flush()
        self.size += len(data)

    def append_gap(self, size: int) -> None:
        if size:
            self.gaps.append(Gap(self.size, self.size + size))
        for done in range(0, size, len(_ZEROS)):
            self.append(_ZEROS[: size - done])

    def mark_unknown_gap(self) -> None:
        if self.gaps[-1:] != [Gap(self.size, None)]:
            self.gaps.append(Gap(self.size, None))

    def fill(self, offset: int, data: bytes) -> bool:
        """Write `data` inside a gap. False if the stream cannot go back."""
        if not self._rewritable:
            return False
        self._stream.seek(offset)
        self._stream.write(data)
        self._stream.seek(self.size)
        at = bisect.bisect_right(self.gaps, offset, key=lambda gap: gap.start) - 1
        start, end = self.gaps[at]
        rest = Gap(start, offset), Gap(offset + len(data), end)
        self.gaps[at : at + 1] = [gap for gap in rest if gap.start != gap.end]
        return True
