# SPDX-License-Identifier: GPL-3.0-or-later
"""Stream blocks that work frame by frame, and finish their last frame when the input ends."""

from collections import deque
from collections.abc import Iterable, Sequence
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
_LARGE_BUFFER = 1 << 22  # only what two frames need goes past this


def _buffer_items(frame: int) -> int:
    return max(min(_BUFFERED_FRAMES * frame, _LARGE_BUFFER), 2 * frame, _SMALLEST_BUFFER)


class Outbox:
    """Output that waits for room in a block's buffer, with tags for each piece's first item."""

    def __init__(self) -> None:
        self._pieces: deque[tuple[NDArray[Any], Sequence[Tag]]] = deque()

    def __len__(self) -> int:
        return len(self._pieces)

    def put(self, items: NDArray[Any], tags: Sequence[Tag] = ()) -> None:
        self._pieces.append((items, tags))

    def clear(self) -> None:
        self._pieces.clear()

    def write(self, block: Block, output: NDArray[Any]) -> int:
        """Moves as much as fits into the block's first output, and returns the count."""
        written = 0
        while self._pieces and written < len(output):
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
        self._inlet_done = self._finished = False

    def wanted(self) -> int:
        """How many input items make a call worthwhile; 0 while there is work in hand."""
        return 1

    def take(self, items: NDArray[Any]) -> int:
        """Works on some of the items, which may be none, and returns how many it used."""
        raise NotImplementedError

    def finish(self) -> None:
        """Called once, after the last item. `take` is then called until `wanted` is not 0."""
        raise NotImplementedError

    def restart(self) -> None:
        self.outbox.clear()
        self._inlet_done = self._finished = False

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if self.outbox or self.inlet.detail().done() else self.wanted()]

    def process(self, inputs: Buffers, outputs: Buffers) -> int:
        if not self.outbox:
            items = inputs[0]
            if self._finished and self.wanted():
                return WORK_DONE
            if self._inlet_done and not len(items) and not self._finished:
                self._finished = True
                self.finish()
            else:
                self.consume(0, self.take(items))
            # For the next call only: this call's items were counted before the inlet was asked.
            self._inlet_done = self.inlet.detail().done()
        return self.outbox.write(self, outputs[0])


class StreamShell(KeptAlive, gr.hier_block2):
    """The block that users connect: a `FrameBlock` behind its inlet."""

    def __init__(
        self, core: FrameBlock, message_outputs: Iterable[str] = (), stream_output: bool = True
    ) -> None:
        outputs = core.output_signature() if stream_output else gr.io_signature(0, 0, 0)
        gr.hier_block2.__init__(self, core.name(), core.input_signature(), outputs)
        # The core keeps its output either way: a block with none is not called once input ends.
        item_size = core.output_signature().sizeof_stream_item(0)
        self.connect(self, core.inlet, core, self if stream_output else blocks.null_sink(item_size))
        for port in message_outputs:
            self.message_port_register_hier_out(port)
            self.msg_connect(core, pmt.intern(port), self, pmt.intern(port))
