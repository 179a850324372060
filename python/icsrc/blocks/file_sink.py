# SPDX-License-Identifier: GPL-3.0-or-later
"""The File Sink block."""

import os
import threading

import pmt

from .._support.errors import InputError
from .._support.files import PathLike
from ..messages.file_output import FileOutput, Gap
from ..messages.message import Message
from ..messages.tracker import Tracker
from ._base import Block, Pmt
from ._destination import Destination
from ._frames import Heard, read_frame
from ._pdu import make_dict

_LISTED_GAPS = 20
_PORT = pmt.intern("frames")


class file_sink(Block):
    """Writes what comes on `frames` as `icsrc rx` would: copies merged, and lost frames rebuilt.

    The file appears once it is whole, and `done` and the console say so. When the flowgraph ends
    or stops, a partial result is kept too, but never in place of an existing file.

    The attribute `whole` says whether all that was heard is in the file, with nothing missing.
    """

    def __init__(self, path: PathLike = "received.bin", print_report: bool = True) -> None:
        super().__init__("file_sink")
        self._destination = Destination(path)
        self._print_report = print_report
        self._lock = threading.Lock()
        self._file: _File | None = None
        self.whole = self._is_reported = False
        self._publish = self.add_output("done")
        self.listen("frames", self._take)

    def realign(self) -> None:
        self._is_reported = False

    def restart(self) -> None:
        self.whole = False

    def idle(self) -> bool:
        self._close()
        return True

    def stop(self) -> bool:
        self._close()
        return True

    def _take(self, pdu: Pmt) -> None:
        heard = read_frame(pdu)
        with self._lock:
            try:
                self._file = self._file or _File(heard, self._destination)
                self._file.output.push(self._file.tracker.push(heard.result))
                self._deliver(self._file)
            except OSError as error:
                self._complain(error)

    def _close(self) -> None:
        try:
            while not self.empty_p(_PORT):  # a stop leaves messages in the queue
                self._take(self.delete_head_nowait(_PORT))
        except InputError as error:
            self.log.warn("dropped a message: %s", error)
        with self._lock:
            file, self._file = self._file, None
            try:
                self._finish(file)
            except OSError as error:
                self._complain(error)
            except Exception:
                self.log.crashed("could not finish the file")

    def _finish(self, file: "_File | None") -> None:
        if file:
            file.output.push(file.tracker.finish())
            self._deliver(file)
        if not (file and file.output.message_offsets):
            if not self._is_reported:
                self._report(None, None, "nothing was received")
        elif not self.whole:
            path = self._destination.keep_partial()
            self._report(file, path, f"{path} is not whole", *_losses(file.output))
        elif stray := file.output.counts.stray:
            self.log.warn("%d failed frames match no gap: noise, or a missing message", stray)

    def _deliver(self, file: "_File") -> None:
        output, destination = file.output, self._destination
        self.whole = False
        is_sound = not (output.gaps or output.splices)
        is_new = file.whole_end == output.size != destination.delivered and is_sound
        if is_new:
            destination.deliver(output.size)
        self.whole = is_sound and output.size == destination.delivered
        if is_new:
            self._report(file, destination.path, f"{destination.path} is whole")

    def _report(self, file: "_File | None", path: str | None, words: str, *details: str) -> None:
        self._is_reported = True
        size, rebuilt = (file.output.size, file.output.counts.rebuilt) if file else (0, 0)
        report = make_dict({"whole": self.whole, "bytes": size, "rebuilt": rebuilt})
        gaps = (
            [(start, -1 if end is None else end) for start, end in file.output.gaps] if file else []
        )
        report = pmt.dict_add(report, pmt.intern("missing"), pmt.to_pmt(gaps))
        if path is not None:
            report = make_dict({"path": os.fsencode(path).decode(errors="replace")}, report)
            words += f": {size:,} bytes, frames rebuilt: {rebuilt:,}"
        self._publish(report)
        if self._print_report and not self._destination.is_standard_output:
            for line in (words, *details):
                shown = os.fsencode(line).decode(errors="replace")
                print(f"{self.log.name}: {shown}", flush=True)

    def _complain(self, error: OSError) -> None:
        self.whole = False
        self.log.warn("cannot write %r: %s", self._destination.path, error.strerror)


class _File:
    """What one run has heard."""

    def __init__(self, first: Heard, destination: Destination) -> None:
        self.tracker = Tracker(
            first.payload_bytes, unseen_losses=first.unseen_losses, sizes_vary=first.sizes_vary
        )
        stream = destination.begin()
        self.output = FileOutput(self.tracker, stream, not destination.is_stream, self._on_whole)
        self.whole_end = -1  # where the latest whole message ends

    def _on_whole(self, message: Message, offset: int) -> None:
        self.whole_end = max(self.whole_end, offset + message.size)


def _losses(output: FileOutput) -> list[str]:
    lines = [_describe(gap) for gap in output.gaps[:_LISTED_GAPS]]
    if more := len(output.gaps[_LISTED_GAPS:]):
        lines.append(f"missing: {more:,} more ranges, which the done port lists")
    splices = output.splices[:_LISTED_GAPS]
    return lines + [f"spliced: another message takes over at byte {at}" for at in splices]


def _describe(gap: Gap) -> str:
    if gap.end is None:
        return f"missing: an unknown amount at byte {gap.start}"
    return f"missing: bytes {gap.start} to {gap.end - 1}, written as zeros"
