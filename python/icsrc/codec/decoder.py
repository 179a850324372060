# SPDX-License-Identifier: GPL-3.0-or-later
"""The public decoder: samples to bytes, or to bits with their probabilities."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._support.arrays import Floats, Octets
from .code import Code
from .energies import weakest_sections
from .frame_decoder import FrameDecoder, Result
from .layout import layout_of, to_octets, to_symbols
from .oamp import Iteration
from .sections import value_probabilities

# Without a CRC, the decoder stops when it expects fewer wrong sections than this, twice running.
SURE_BELOW_SECTIONS = 1e-3


@dataclass(frozen=True, eq=False)
class BitsResult:
    """One codeword decoded without framing.

    Attributes:
        bits: zeros and ones, of shape (code.bits,).
        posteriors: of shape (code.sections, 2 ** code.section_bits). Entry [l, k] is the
            probability that section l's bits, most significant first, spell k.
        trace: the decoder's estimates in each iteration.
    """

    bits: Octets
    posteriors: Floats
    iterations: int
    snr_db: float
    trace: tuple[Iteration, ...]


class Decoder:
    """The OAMP decoder. An instance serves one thread at a time.

    ``backend`` is "auto", "native" or "numpy"; the attribute names the one in use.
    """

    def __init__(
        self, code: Code, backend: str = "auto", max_iterations: int | None = None
    ) -> None:
        self._frames = FrameDecoder(code, backend, max_iterations)
        self.code, self.backend = self._frames.code, self._frames.backend
        self.max_iterations = self._frames.max_iterations

    def decode(
        self,
        samples: ArrayLike,
        snr_db: float | None = None,
        callback: Callable[[Iteration], object] | None = None,
        *,
        weights: ArrayLike | None = None,
    ) -> Result:
        """Decode ``code.length`` real samples, whose signal part has unit power.

        ``snr_db`` is estimated unless given. ``callback`` is called after each iteration.
        With ``weights``, sample i has the noise variance sigma^2 / weights[i], and the SNR is
        1 / sigma^2. A weight of 0 erases a sample, and so does NaN in its place.
        """
        return self._frames.decode(samples, snr_db, callback, weights)

    def decode_bits(
        self, samples: ArrayLike, snr_db: float | None = None, *, weights: ArrayLike | None = None
    ) -> BitsResult:
        """Decode a codeword of ``Encoder.encode_bits``. Nothing says whether it is right."""
        code, steps, trace = self.code, self._frames.steps, []
        for state in self._frames.iterate(samples, snr_db, weights):
            trace.append(state)
            if len(trace) > 1 and all(
                past.v_post * weakest_sections(code) < SURE_BELOW_SECTIONS for past in trace[-2:]
            ):
                break
        steps.restore()
        best = min(trace, key=lambda past: past.v_post)
        mask = to_symbols(code, layout_of(code).whitening)
        bits = np.unpackbits(to_octets(code, steps.decide() ^ mask), count=code.bits)
        as_sent = value_probabilities(code, steps.observations(), best.v_x)
        values = np.arange(as_sent.shape[1], dtype=np.uint32) ^ mask[:, None]
        posteriors = np.take_along_axis(as_sent, values, axis=1)
        return BitsResult(bits, posteriors, len(trace), trace[-1].snr_db, tuple(trace))
