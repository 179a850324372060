# SPDX-License-Identifier: GPL-3.0-or-later
"""Samples to a frame: when OAMP stops, and what it reports."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from .._support.arrays import Floats, Symbols
from .._support.errors import InputError, whole_number
from .._support.recent import recent
from .backend_choice import make_backend, resolve_backend
from .code import Code
from .codefile import load_code
from .energies import weakest_sections
from .framing import Frame, FrameFormat, Protected, Repair, require_framing
from .layout import members_of
from .noise import NoiseLevel, least_noise, noise_variance
from .oamp import NEAR_SECTIONS, Iteration, is_due, iterate
from .rescue import MAX_CHECKS, CrcSearch
from .weights import checked_weights, scaled_weights

DEFAULT_MAX_ITERATIONS = 120
MAX_ITERATIONS = 10_000
# A sample past this is no signal plus noise, and is erased like NaN.
MAX_SAMPLE = 1e3
MAX_REPORTED_SNR_DB = 100.0

_GRID = np.linspace(-12, 12, 8192, endpoint=False)


@dataclass(frozen=True)
class Result:
    """One decoded frame.

    Attributes:
        ok: whether the CRC passed. If not, ``payload`` is the best iterate's whole payload
            field and must not be used as data, and the header's fields mean nothing.
        iterations: how many OAMP iterations ran.
        snr_db: measured against the decoded codeword; for a failed frame, the SNR assumed.
            With weights, it is that of a sample of weight 1.
        sequence, first, last, sender, check, protection: the header, as in ``Frame``.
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
    sender: int | None = field(default=None, kw_only=True)
    check: int = field(default=0, kw_only=True)
    protection: Protected | Repair | None = field(default=None, kw_only=True)

    @property
    def frame(self) -> Frame:
        fields = self.payload, self.sequence, self.first, self.last
        return Frame(*fields, sender=self.sender, check=self.check, protection=self.protection)


class FrameDecoder:
    """What the public ``Decoder`` and the modem's receiver share. It serves one thread at a time.

    Attributes:
        steps: the back end, which holds the state of the latest decode.
    """

    def __init__(
        self, code: Code, backend: str = "auto", max_iterations: int | None = None
    ) -> None:
        self.code = load_code(code)
        self.backend = resolve_backend(backend)
        if max_iterations is None:
            max_iterations = DEFAULT_MAX_ITERATIONS
        self.max_iterations = whole_number("max_iterations", max_iterations, 1, MAX_ITERATIONS)
        self.steps = make_backend(self.code, self.backend)
        self._siblings: dict[Code, FrameDecoder] = {}
        self._loop = None
        if self.backend == "native":
            from .native_backend import NativeLoop

            self._loop = NativeLoop(self.code)
        self._sections = weakest_sections(self.code)
        self._format = FrameFormat(self.code)
        self._v_z, self._noise = 1.0, NoiseLevel(self.code, 1.0, None)

    def sibling(self, code: Code) -> "FrameDecoder":
        """A decoder with the same settings for one of a flex receiver's codes."""
        if code == self.code:
            return self
        settings = code, self.backend, self.max_iterations
        return recent(self._siblings, code, lambda: FrameDecoder(*settings))

    def decode(
        self,
        samples: ArrayLike,
        snr_db: float | None = None,
        callback: Callable[[Iteration], object] | None = None,
        weights: ArrayLike | None = None,
        checks: int = MAX_CHECKS,
    ) -> Result:
        """As ``Decoder.decode``, with at most ``checks`` tries of the CRC."""
        require_framing(self.code)
        search, found = CrcSearch(self.code, self.steps, self._format, checks), None
        self._start(samples, snr_db, weights)
        if self._loop and not callback:
            states = self._loop.run(self.steps, self._noise, self.max_iterations, each=False)
        else:
            states = self._in_python(callback)
        for state, is_near in states:  # noqa: B007
            if is_near and (found := search.check_iterate()):
                break
        else:
            wrong = state.v_post * self._sections
            self.steps.restore()
            found = (wrong < NEAR_SECTIONS and search.check_iterate()) or search.rescue()
        self._v_z = state.v_z
        if found:
            return self._result(True, *found, state)
        symbols = self.steps.decide()
        return self._result(False, self._format.guess(symbols), symbols, state)

    def iterate(
        self, samples: ArrayLike, snr_db: float | None, weights: ArrayLike | None
    ) -> Iterator[Iteration]:
        """Every iteration of OAMP on the samples."""
        self._start(samples, snr_db, weights)
        if not self._loop:
            return iterate(self.code, self.steps, self._noise, self.max_iterations)
        states = self._loop.run(self.steps, self._noise, self.max_iterations, each=True)
        return (state for state, _ in states)

    def _in_python(
        self, callback: Callable[[Iteration], object] | None
    ) -> Iterator[tuple[Iteration, bool]]:
        wrong = math.inf
        for state in iterate(self.code, self.steps, self._noise, self.max_iterations):
            if callback:
                callback(state)
            before, wrong = wrong, state.v_post * self._sections
            yield state, is_due(before, wrong)

    def _start(self, samples: ArrayLike, snr_db: float | None, weights: ArrayLike | None) -> None:
        known = None if snr_db is None else 0.0 if snr_db == math.inf else noise_variance(snr_db)
        y = np.asarray(samples)
        if y.dtype.kind not in "iuf":
            raise InputError(f"samples must be real numbers, not {y.dtype}")
        if y.shape not in ((self.code.length,), (1, self.code.length)):
            raise InputError(f"a frame has {self.code.length} samples, not shape {y.shape}")
        y = y.reshape(-1)
        values = None if weights is None else checked_weights(weights, len(y))
        # The power, which is needed anyway, usually shows that no sample is too large.
        power = (
            self.steps.start(y := np.ascontiguousarray(y)) if y.dtype == np.float32 else math.inf
        )
        if not power * len(y) <= MAX_SAMPLE**2:
            if not (usable := (y >= -MAX_SAMPLE) & (y <= MAX_SAMPLE)).all():
                y, values = np.where(usable, y, 0), usable * (1.0 if values is None else values)
            power = self.steps.start(y := np.ascontiguousarray(y, dtype=np.float32))
        scaled = None
        if values is not None and not np.all(values == 1):
            scaled = scaled_weights(values)
            self.steps.weigh(scaled.relative, least_noise(self.code))
            power = 1 + scaled.excess_power(y)
        self._noise = NoiseLevel(self.code, power, known, scaled)

    def expected_codeword(self) -> Floats:
        """E[map(z)] under the de-clipper's last prior, from which a receiver refines the channel.

        That prior is extrinsic: it leaves out each sample's own noise, so estimates that are
        made against it are not pulled toward the ones that the decode used.
        """
        expected = np.array(self.steps.prior(), dtype=np.float64)
        frequencies = 2 * math.pi * np.fft.rfftfreq(len(_GRID), _GRID[1] - _GRID[0])
        blur = np.exp(-self._v_z * frequencies**2 / 2)
        for map_, places in members_of(self.code):
            blurred = np.fft.irfft(np.fft.rfft(map_(_GRID)) * blur)
            expected[places] = np.interp(np.clip(expected[places], -6, 6), _GRID, blurred)
        return expected

    def _result(self, ok: bool, frame: Frame, symbols: Symbols, state: Iteration) -> Result:
        snr_db = state.snr_db
        if ok:
            noise = max(self._noise.variance_of(self.steps.residual(symbols)), 1e-30)
            snr_db = min(self._noise.snr_db_of(noise), MAX_REPORTED_SNR_DB)
        header = (frame.sequence, frame.first, frame.last)
        return Result(
            ok,
            frame.payload,
            state.number,
            snr_db,
            *header,
            symbols,
            sender=frame.sender,
            check=frame.check,
            protection=frame.protection,
        )
