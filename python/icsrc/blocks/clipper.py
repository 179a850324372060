# SPDX-License-Identifier: GPL-3.0-or-later
"""The Irregular Clipper block."""

import numpy as np
from gnuradio import gr

from ..codec import Code, apply_maps, load_code
from ._base import Block, Buffers


class irregular_clipper(Block):
    """Passes each float through its group's map. The pattern repeats every code.length samples.

    Input of unit variance gives output of unit power. Tags pass through.
    """

    def __init__(self, code: Code | str) -> None:
        super().__init__("irregular_clipper", [np.float32], [np.float32])
        self.set_tag_propagation_policy(gr.TPP_ONE_TO_ONE)
        self._code = load_code(code)
        self._offset = 0
        self.set_min_output_buffer(0, max(2 * self._code.length, 16384))

    def realign(self) -> None:
        self._offset = 0

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1]

    def process(self, inputs: Buffers, outputs: Buffers) -> int:
        count = min(len(inputs[0]), len(outputs[0]))
        outputs[0][:count] = apply_maps(self._code, inputs[0][:count], self._offset)
        self._offset = (self._offset + count) % self._code.length
        self.consume(0, count)
        return count
