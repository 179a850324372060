# SPDX-License-Identifier: GPL-3.0-or-later
"""Samples to bytes or bits: when OAMP stops, and what it reports."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats, Octets, Symbols
from .backend import make_backend, resolve_backend
from .channel import noise_variance
from .code import Code
from .codefile import load_code
from .errors import InputError, whole_number
from .framing import Frame, FrameFormat, require_framing
from .layout import layout_of, to_octets, to_symbols
from .oamp import NEAR_SECTIONS, Iteration, iterate
from .rescue import MAX_CHECKS, Search
from .sections import value_probabilities

DEFAULT_MAX_ITERATIONS = 120
MAX_ITERATIONS = 10_000
# A sample past this is no signal plus noise, and is erased like NaN.
MAX_SAMPLE = 1e3
MAX_REPORTED_SNR_DB = 100.0
# Without a CRC, the decoder stops when it expects fewer wrong sections than this, twice running.
SURE_BELOW_SECTIONS = 1e-3


@dataclass(frozen=True)
class Result:
    """One decoded frame.

    Attributes:
        ok: whether the CRC passed. If not, ``payload`` is the best iterate's whole payload
            field and must not be used as data, and the header's fields mean nothing.
        iterations: how many OAMP iterations ran.
        snr_db: measured against the decoded codeword; for a failed frame, the SNR assumed.
        sequence, first, last: the header, as in ``Frame``.
        symbols: the value decided for each section, as sent: that is, whitened.
    """

    ok: bool
    payload: bytes = field(repr=False)
    iterations: int
    snr_db: float
    sequence: int
    first: bool
    last: bool
    symbols: Symbols = field(repr=False, compare=False)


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
        self.code = load_code(code)
        self.backend = resolve_backend(backend)
        if max_iterations is None:
            max_iterations = DEFAULT_MAX_ITERATIONS
        self.max_iterations = whole_number("max_iterations", max_iterations, 1, MAX_ITERATIONS)
        self._steps = make_backend(self.code, self.backend)
        self._format = FrameFormat(self.code)

    def decode(
        self,
        samples: ArrayLike,
        snr_db: float | None = None,
        callback: Callable[[Iteration], object] | None = None,
    ) -> Result:
        """Decode ``code.length`` real samples, whose signal part has unit power.

        ``snr_db`` is estimated unless given. ``callback`` is called after each iteration.
        """
        return self._decode(samples, snr_db, callback, MAX_CHECKS)

    def _decode(
        self,
        samples: ArrayLike,
        snr_db: float | None,
        callback: Callable[[Iteration], object] | None,
        checks: int,
    ) -> Result:
        require_framing(self.code)
        search, found = Search(self.code, self._steps, self._format, checks), None
        for state in self._iterate(samples, snr_db):
            if callback:
                callback(state)
            near = state.v_post * self.code.sections < NEAR_SECTIONS
            if near and (found := search.check_iterate()):
                break
        else:
            self._steps.restore()
            found = search.rescue()
        if found:
            return self._result(True, *found, state)
        symbols = self._steps.decide()
        return self._result(False, self._format.guess(symbols), symbols, state)

    def decode_bits(self, samples: ArrayLike, snr_db: float | None = None) -> BitsResult:
        """Decode a codeword of ``Encoder.encode_bits``. Nothing says whether it is right."""
        code, trace = self.code, []
        for state in self._iterate(samples, snr_db):
            trace.append(state)
            if len(trace) > 1 and all(
                past.v_post * code.sections < SURE_BELOW_SECTIONS for past in trace[-2:]
            ):
                break
        self._steps.restore()
        best = min(trace, key=lambda past: past.v_post)
        mask = to_symbols(code, layout_of(code).whitening)
        bits = np.unpackbits(to_octets(code, self._steps.decide() ^ mask), count=code.bits)
        as_sent = value_probabilities(code, self._steps.observations(), best.v_x)
        values = np.arange(as_sent.shape[1], dtype=np.uint32) ^ mask[:, None]
        posteriors = np.take_along_axis(as_sent, values, axis=1)
        return BitsResult(bits, posteriors, len(trace), trace[-1].snr_db, tuple(trace))

    def _iterate(self, samples: ArrayLike, snr_db: float | None) -> Iterator[Iteration]:
        noise = None if snr_db is None else 0.0 if snr_db == math.inf else noise_variance(snr_db)
        y = np.asarray(samples)
        if y.dtype.kind not in "iuf":
            raise InputError(f"samples must be real numbers, not {y.dtype}")
        if y.shape not in ((self.code.length,), (1, self.code.length)):
            raise InputError(f"a frame has {self.code.length} samples, not shape {y.shape}")
        if not -MAX_SAMPLE <= y.min() <= y.max() <= MAX_SAMPLE:
            y = np.where((y >= -MAX_SAMPLE) & (y <= MAX_SAMPLE), y, 0)
        power = self._steps.start(np.ascontiguousarray(y.reshape(-1), dtype=np.float32))
        return iterate(self.code, self._steps, power, noise, self.max_iterations)

    def _result(self, ok: bool, frame: Frame, symbols: Symbols, state: Iteration) -> Result:
        snr_db = state.snr_db
        if ok:
            noise = max(self._steps.residual(symbols), noise_variance(MAX_REPORTED_SNR_DB))
            snr_db = -10 * math.log10(noise)
        header = (frame.sequence, frame.first, frame.last)
        return Result(ok, frame.payload, state.number, snr_db, *header, symbols)
