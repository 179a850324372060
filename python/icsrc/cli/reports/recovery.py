# SPDX-License-Identifier: GPL-3.0-or-later
"""The report of a command that receives frames: what came, and what is missing."""

from dataclasses import dataclass
from typing import Any

from ...codec import Result
from ...messages.file_output import Gap
from ...modem import Burst
from ..delivery import Delivery
from .console import count

_LISTED = 20  # gaps or messages named in text; --json has them all


class NothingDecodedError(Exception):
    """Leaves the output's `with` block so that a file already there is kept."""


@dataclass
class Tally:
    """Counts frames; the means are over those that decoded."""

    frames: int = 0
    decoded: int = 0
    _iterations: int = 0
    _snr_db: float = 0.0

    def add(self, result: Result | Burst) -> None:
        self.frames += 1
        if result.ok:
            self.decoded += 1
            self._iterations += result.iterations
            self._snr_db += result.snr_db

    @property
    def mean_iterations(self) -> float | None:
        return self._iterations / self.decoded if self.decoded else None

    @property
    def mean_snr_db(self) -> float | None:
        return self._snr_db / self.decoded if self.decoded else None


def recovery_fields(tally: Tally, delivery: Delivery) -> dict[str, Any]:
    placer = delivery.placer
    return {
        "ok": placer.complete,
        "bytes": placer.size,
        "frames": tally.frames,
        "frame_errors": tally.frames - tally.decoded,
        "repeated_frames": placer.counts.repeated,
        "rebuilt_frames": placer.counts.rebuilt,
        "stray_frames": placer.counts.stray,
        "mean_iterations": tally.mean_iterations,
        "mean_snr_db": tally.mean_snr_db,
        "message_offsets": placer.message_offsets.tolist(),
        "missing": [gap._asdict() for gap in placer.gaps],
        "splices": placer.splices,
        "kept_as": delivery.output.kept_as if tally.decoded else None,
    }


def recovery_lines(
    tally: Tally, delivery: Delivery, noun: str = "frame", missed: int = 0
) -> list[str]:
    """The same in words, for a run in which something decoded."""
    placer, output = delivery.placer, delivery.output
    lines = [
        f"decoded {tally.decoded:,} of {count(tally.frames + missed, noun)}, "
        f"wrote {count(placer.size, 'byte')}; "
        f"SNR {tally.mean_snr_db:.1f} dB, {tally.mean_iterations:.1f} iterations a frame"
    ]
    if missed:
        lines.append(f"missed {count(missed, noun)}, as the numbers of the others show")
    if placer.counts.rebuilt:
        lines.append(f"rebuilt {count(placer.counts.rebuilt, 'frame')} from repair frames")
    offsets = placer.message_offsets
    if len(offsets) > 1:
        starts = ", ".join(map(str, offsets[:_LISTED])) + (", ..." if offsets[_LISTED:] else "")
        lines.append(f"{len(offsets):,} messages, one after another, start at bytes {starts}")
    if placer.counts.repeated:
        hint = "; --keep-repeats writes a message each time it comes"
        lines.append(
            f"skipped {count(placer.counts.repeated, 'repeated frame')}"
            + ("" if placer.counts.keep_repeats else hint)
        )
    lines += [_describe(gap, placer.size) for gap in placer.gaps[:_LISTED]]
    if len(placer.gaps) > _LISTED:
        lines.append(f"missing: {count(len(placer.gaps) - _LISTED, 'more range')}; see --json")
    lines += [
        f"spliced: from byte {offset} on, the frames belong to another message than those before"
        for offset in placer.splices[:_LISTED]
    ]
    if placer.counts.stray:
        lines.append(
            f"{count(placer.counts.stray, 'frame')} failed or out of sequence, matching no gap: "
            "noise, or another message that is missing"
        )
    if output.kept_as:
        lines.append(f"the partial result is in {output.kept_as!r}; {output.path!r} is as it was")
    return lines


def _describe(gap: Gap, size: int) -> str:
    if gap.end is not None:
        return f"missing: bytes {gap.start} to {gap.end - 1}, written as zeros"
    if gap.start == size:
        return f"missing: everything from byte {gap.start} on"
    return f"missing: an unknown amount before byte {gap.start}, with no zeros in its place"
