# SPDX-License-Identifier: GPL-3.0-or-later
"""What one frame goes through. A new kind of trial is a frozen dataclass listed in kinds.py."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from .._support.arrays import Samples, Symbols
from .._support.errors import InputError, brief, whole_number
from ..channel.awgn import add_noise
from ..codec import Code, Encoder, Frame, Iteration, Result
from ..codec.backend_choice import resolve_backend
from ..codec.codefile import CodeLike, load_code
from ..codec.frame_decoder import DEFAULT_MAX_ITERATIONS, MAX_ITERATIONS, FrameDecoder
from ..codec.framing import FrameFormat

Callback = Callable[[Iteration], object]
# From a codeword and the SNR in dB, to the samples received and their weights or None.
Channel = Callable[[Samples, float, np.random.Generator], tuple[Any, Any]]


class Outcome(NamedTuple):
    """What became of one frame."""

    failed: bool  # the frame that was sent did not arrive
    undetected: bool  # and yet the CRC passed
    section_errors: int
    bit_errors: int
    iterations: int
    power: float  # the mean square of the samples sent


class Link(Protocol):
    """Sends a frame at an SNR. All that is random comes from ``rng``."""

    def __call__(
        self, frame: Frame, snr_db: float, rng: np.random.Generator, callback: Callback | None
    ) -> Outcome: ...


class Trial(Protocol):
    """Its fields are its settings: JSON values, which result files record."""

    kind: ClassVar[str]
    __dataclass_fields__: ClassVar[dict[str, Any]]

    def link(self, code: Code) -> Link:
        """A link for one thread."""


@dataclass(frozen=True)
class AwgnTrial:
    """Encoder, white Gaussian noise, decoder.

    Attributes:
        known_snr: whether the decoder is told the SNR, which it otherwise estimates.
        backend: as for ``Decoder``. "auto" is settled here, so that all workers use the same.
        max_iterations: as for ``Decoder``.
    """

    kind: ClassVar[str] = "awgn"
    known_snr: bool = False
    backend: str = "auto"
    max_iterations: int = DEFAULT_MAX_ITERATIONS

    def __post_init__(self) -> None:
        if not isinstance(self.known_snr, bool):
            raise InputError(f"known_snr must be true or false, not {brief(self.known_snr)}")
        limit = whole_number("max_iterations", self.max_iterations, 1, MAX_ITERATIONS)
        object.__setattr__(self, "max_iterations", limit)
        object.__setattr__(self, "backend", resolve_backend(self.backend))

    def link(self, code: CodeLike) -> Link:
        code = load_code(code)
        encoder, form = Encoder(code, self.backend), FrameFormat(code)
        decoder = FrameDecoder(code, self.backend, self.max_iterations)
        channel = self._channel(code)

        def send(
            frame: Frame, snr_db: float, rng: np.random.Generator, callback: Callback | None
        ) -> Outcome:
            samples = encoder.encode_frame(frame)
            power = float(np.square(samples).mean(dtype=np.float64))
            received, weights = channel(samples, snr_db, rng)
            result = decoder.decode(received, snr_db if self.known_snr else None, callback, weights)
            return judge(frame, form.to_symbols(frame), power, result)

        return send

    def _channel(self, code: Code) -> Channel:
        return lambda samples, snr_db, rng: (add_noise(samples, snr_db, rng), None)


def judge(frame: Frame, symbols: Symbols, power: float, result: Result | None) -> Outcome:
    """Compare a result, or None for a missed burst, with the frame and section values sent."""
    if result is None:
        # The sections are whitened, so zeros are as good as any blind guess.
        return Outcome(True, False, *_errors(symbols, np.zeros_like(symbols)), 0, power)
    arrived = Frame(result.payload, result.sequence, result.first, result.last)
    failed = not result.ok or arrived != frame
    # A frame that arrived can differ only in the spare bits after its CRC, which carry nothing.
    errors = _errors(symbols, result.symbols) if failed else (0, 0)
    return Outcome(failed, failed and result.ok, *errors, result.iterations, power)


def _errors(sent: Symbols, guessed: Symbols) -> tuple[int, int]:
    """Wrong sections and wrong bits."""
    wrong = (sent ^ guessed)[sent != guessed]
    return wrong.size, int(np.unpackbits(wrong.view(np.uint8)).sum())
