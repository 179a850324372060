# SPDX-License-Identifier: GPL-3.0-or-later
"""Stream blocks that work frame by frame, and finish their last frame when the input ends."""

import math
import threading
import time
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr
from numpy.typing import DTypeLike, NDArray

from ._base import WORK_DONE, Block, Buffers, Pmt
from ._lifetime import KeptAlive

Tag = tuple[Pmt, Pmt]

_BUFFERED_FRAMES = 16
_SMALLEST_BUFFER = 16384
LARGE_BUFFER = 1 << 22  # only what two frames need goes past this
_WAKE = "wake"


def _buffer_items(frame: int) -> int:
    return max(min(_BUFFERED_FRAMES * frame, LARGE_BUFFER), 2 * frame, _SMALLEST_BUFFER)


class Outbox:
    """Output that waits for room in a block's buffer, with tags for each piece's first item."""

    def __init__(self) -> None:
        self._pieces: deque[tuple[NDArray[Any], Sequence[Tag]]] = deque()
        self._jobs: deque[Iterator[None]] = deque()

    def __len__(self) -> int:
        return len(self._pieces) + len(self._jobs)

    def defer(self, job: Iterator[None]) -> None:
        """Jobs run in order, and only as there is room. Each yields between its `put` calls."""
        self._jobs.append(job)

    def work_ahead(self, pieces: int) -> bool:
        """Runs jobs until this many pieces wait, and says whether any does."""
        while self._jobs and len(self._pieces) < pieces:
            try:
                next(self._jobs[0])
            except StopIteration:
                self._jobs.popleft()
        return bool(self._pieces)

    def put(self, items: NDArray[Any], tags: Sequence[Tag] = ()) -> None:
        self._pieces.append((items, tags))

    def clear(self) -> None:
        self._pieces.clear()
        self._jobs.clear()

    def write(self, block: Block, output: NDArray[Any]) -> int:
        """Moves as much as fits into the block's first output, and returns the count."""
        written = 0
        while self.work_ahead(1) and written < len(output):
            items, tags = self._pieces.popleft()
            for key, value in tags:
                block.add_item_tag(0, block.nitems_written(0) + written, key, value)
            count = min(len(items), len(output) - written)
            output[written : written + count] = items[:count]
            written += count
            if count < len(items):
                self._pieces.appendleft((items[count:], ()))
        return written


class FrameBlock(Block):
    """Takes input in any amounts and queues its output in `outbox`. It runs in a `StreamShell`.

    A Python block cannot see that its input has ended: it is just stopped. So a copy block,
    whose state can be read, goes in front as the `inlet`.
    """

    def __init__(
        self, name: str, in_type: DTypeLike, in_frame: int, out_type: DTypeLike, out_frame: int
    ) -> None:
        super().__init__(name, [in_type], [out_type])
        self.inlet = blocks.copy(np.dtype(in_type).itemsize)
        self.inlet.set_min_output_buffer(0, _buffer_items(in_frame))
        self.set_min_output_buffer(0, _buffer_items(out_frame))
        # Short of input, the scheduler calls forecast() once for each halving down to this.
        self.set_output_multiple(out_frame)
        self.outbox = Outbox()
        self._inlet_done = self.input_ended = False
        self._last_input = time.monotonic()
        self._alarm: threading.Timer | None = None
        self.listen(_WAKE, self._on_wake)

    def wanted(self) -> int:
        """How many input items make a call worthwhile; 0 while there is work in hand."""
        return 1

    def take(self, items: NDArray[Any]) -> int:
        """Works on some of the items, which may be none, and returns how many it used."""
        raise NotImplementedError

    def finish(self) -> None:
        """Called once, after the last item. `take` is then called until `wanted` is not 0."""
        raise NotImplementedError

    def patience(self) -> float | None:
        """The seconds without input after which `paused` is due, or None if it is not."""
        return None

    def paused(self) -> None:
        """Called when `patience` has run out. It must change that."""

    def restart(self) -> None:
        self.outbox.clear()
        self._inlet_done = self.input_ended = False

    def start(self) -> bool:
        self._last_input, self._alarm = time.monotonic(), None
        return super().start()

    def stop(self) -> bool:
        if self._alarm is not None:
            self._alarm.cancel()
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        if self.outbox or self.inlet.detail().done() or not (wanted := self.wanted()):
            return [0]
        left = self._patience_left()
        if 0 < left < math.inf and self._alarm is None:
            # A message is the only thing besides input that wakes the scheduler on time.
            self._alarm = threading.Timer(left, self._post, (pmt.intern(_WAKE), pmt.PMT_T))
            self._alarm.daemon = True
            self._alarm.start()
        return [wanted if left > 0 else 0]

    def process(self, inputs: Buffers, outputs: Buffers) -> int:
        if not self.outbox:
            items = inputs[0]
            if self.input_ended and self.wanted():
                return WORK_DONE
            if len(items) or self.input_ended:
                self.consume(0, self.take(items))
                self._last_input = time.monotonic()
            elif self._inlet_done:
                self.input_ended = True
                self.finish()
            elif self._patience_left() <= 0:
                self.paused()
            else:
                self.take(items)
            # For the next call only: this call's items were counted before the inlet was asked.
            self._inlet_done = self.inlet.detail().done()
        return self.outbox.write(self, outputs[0])

    def _patience_left(self) -> float:
        seconds = self.patience()
        return math.inf if seconds is None else self._last_input + seconds - time.monotonic()

    def _on_wake(self, message: Pmt) -> None:
        self._alarm = None


class StreamShell(KeptAlive, gr.hier_block2):
    """The block that users connect: a `FrameBlock` behind its inlet.

    It hands GRC's Advanced settings to its parts. GNU Radio would do that by flattening it, which
    crashes if it has message ports.
    """

    def __init__(
        self, core: FrameBlock, message_outputs: Iterable[str] = (), stream_output: bool = True
    ) -> None:
        outputs = core.output_signature() if stream_output else gr.io_signature(0, 0, 0)
        gr.hier_block2.__init__(self, core.name(), core.input_signature(), outputs)
        # The core keeps its output either way: a block with none is not called once input ends.
        item_size = core.output_signature().sizeof_stream_item(0)
        ending = [] if stream_output else [blocks.null_sink(item_size)]
        self._worker, self._parts = core, [core.inlet, core, *ending]
        self.connect(self, core.inlet, core, *(ending or [self]))
        for port in message_outputs:
            self.message_port_register_hier_out(port)
            self.msg_connect(core, pmt.intern(port), self, pmt.intern(port))

    def set_block_alias(self, alias: str) -> None:
        self._impl.set_block_alias(alias)
        self._worker.log.name = alias

    def set_processor_affinity(self, cores: Sequence[int]) -> None:
        for part in self._parts:
            part.set_processor_affinity(cores)

    def unset_processor_affinity(self) -> None:
        for part in self._parts:
            part.unset_processor_affinity()

    def processor_affinity(self) -> list[int]:
        return list(self._worker.processor_affinity())

    def set_log_level(self, level: str) -> None:
        for part in self._parts:
            part.set_log_level(level)

    def log_level(self) -> str:
        return str(self._worker.log_level())

    def set_min_output_buffer(self, *port_and_items: int) -> None:
        self._worker.set_min_output_buffer(*port_and_items)

    def set_max_output_buffer(self, *port_and_items: int) -> None:
        self._worker.set_max_output_buffer(*port_and_items)

    def min_output_buffer(self, port: int = 0) -> int:
        return int(self._worker.min_output_buffer(port))

    def max_output_buffer(self, port: int = 0) -> int:
        return int(self._worker.max_output_buffer(port))
