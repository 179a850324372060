# SPDX-License-Identifier: GPL-3.0-or-later
"""Takes the frames that ``rx`` and ``decode`` receive to OUT."""

from ..codec import Result
from ..messages.file_output import FileOutput
from ..messages.tracker import Tracker
from .files.streams import Input, Output

# A message that holds up others is given up after a silence of these seconds and frames together.
_SILENT_SECONDS, _SILENT_FRAMES = 3.0, 3


class Delivery:
    """``frame_input_bytes`` is how much of the input one frame takes."""

    def __init__(
        self, tracker: Tracker, source: Input, output: Output, frame_input_bytes: float
    ) -> None:
        self._tracker, self._source, self.output = tracker, source, output
        self._frame_input_bytes = frame_input_bytes
        self.placer = FileOutput(tracker, output.stream, output.rewritable)

    def push(self, result: Result | None) -> None:
        self.placer.push(self._tracker.push(result))

    def move_on(self) -> None:
        # A file appears only at the end, so nobody waits for what is in it.
        if (live := self._source.live) and not self.output.rewritable:
            frames = live.seconds_for(self._frame_input_bytes) * _SILENT_FRAMES
            self.placer.move_on(_SILENT_SECONDS + frames)

    def finish(self) -> None:
        self.placer.push(self._tracker.finish())
        if self._source.stopped and not self.placer.complete:
            self.output.spare_old_file()
