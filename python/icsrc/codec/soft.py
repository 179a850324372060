# SPDX-License-Identifier: GPL-3.0-or-later
"""The decoder's soft output, from which a receiver refines its view of the channel."""

import math
from collections.abc import Callable

import numpy as np

from .arrays import Floats, Samples
from .decoder import Decoder, Result
from .oamp import Iteration

_GRID = np.linspace(-12, 12, 8192, endpoint=False)


class SoftDecoder:
    """Decodes with a borrowed ``Decoder``, and can tell what the last decode expected."""

    def __init__(self, decoder: Decoder) -> None:
        self._decoder = decoder
        self._v_z = 1.0

    def decode(
        self, samples: Samples, checks: int, callback: Callable[[Iteration], object] | None
    ) -> Result:
        """``Decoder.decode``, with at most ``checks`` tries of the CRC."""

        def watch(state: Iteration) -> None:
            self._v_z = state.v_z
            if callback:
                callback(state)

        return self._decoder._decode(samples, None, watch, checks)

    def expected_codeword(self) -> Floats:
        """E[map(z)] under the de-clipper's last prior.

        That prior is extrinsic: it leaves out each sample's own noise, so estimates that are
        made against it are not pulled toward the ones that the decode used.
        """
        expected = np.array(self._decoder._steps.prior(), dtype=np.float64)
        frequencies = 2 * math.pi * np.fft.rfftfreq(len(_GRID), _GRID[1] - _GRID[0])
        blur = np.exp(-self._v_z * frequencies**2 / 2)
        for map_, span in self._decoder.code.spans:
            blurred = np.fft.irfft(np.fft.rfft(map_(_GRID)) * blur)
            expected[span] = np.interp(np.clip(expected[span], -6, 6), _GRID, blurred)
        return expected
