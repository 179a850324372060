# SPDX-License-Identifier: GPL-3.0-or-later
"""A trial that sends each frame as a burst over a radio channel drawn at random."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .._support.errors import InputError, real_number, whole_number
from ..channel.impairments import Impairments, impair
from ..channel.settings import LIMITS
from ..codec import Code, Frame
from ..codec.backend_choice import resolve_backend
from ..codec.frame_decoder import DEFAULT_MAX_ITERATIONS, MAX_ITERATIONS, FrameDecoder
from ..codec.framing import FrameFormat
from ..modem.receiver import receive_all
from ..modem.transmitter import Transmitter
from .trial import Callback, Link, Outcome, judge

_LEAD_SYMBOLS = (200, 1200)  # of noise before a burst
_TAIL_SYMBOLS = 200


@dataclass(frozen=True)
class RadioTrial:
    """Transmitter, radio channel, receiver. The SNR is Es/N0, and a missed burst is an error.

    Each frame has a random start time and phase. Units are those of ``Impairments``.

    Attributes:
        min_gain_db, max_gain_db: the gain is uniform between them.
        frequency_offset, clock_offset_ppm: each is uniform from minus to plus this.
        phase_noise_deg, dc_db, echo_db: the same for every frame; None is no DC, or no echo.
        echo_delay: the echo's is uniform from 0 to this, and its phase is random.
    """

    kind: ClassVar[str] = "radio"
    sps: int = 2
    min_gain_db: float = -60.0
    max_gain_db: float = 20.0
    frequency_offset: float = 0.05
    clock_offset_ppm: float = 50.0
    phase_noise_deg: float = 0.1
    dc_db: float | None = 0.0
    echo_db: float | None = None
    echo_delay: float = 2.0
    backend: str = "auto"
    max_iterations: int = DEFAULT_MAX_ITERATIONS

    def __post_init__(self) -> None:
        checked: dict[str, object] = {
            "sps": whole_number("sps", self.sps, 2, 64),
            "max_iterations": whole_number(
                "max_iterations", self.max_iterations, 1, MAX_ITERATIONS
            ),
            "backend": resolve_backend(self.backend),
        }
        for name in ("min_gain_db", "max_gain_db"):
            checked[name] = real_number(name, getattr(self, name), *LIMITS["gain_db"])
        for name in ("frequency_offset", "clock_offset_ppm", "phase_noise_deg", "echo_delay"):
            checked[name] = real_number(name, getattr(self, name), 0, LIMITS[name][1])
        for name in ("dc_db", "echo_db"):
            if getattr(self, name) is not None:
                checked[name] = real_number(name, getattr(self, name), *LIMITS[name])
        if self.min_gain_db > self.max_gain_db:
            raise InputError("min_gain_db is above max_gain_db")
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def draw(self, snr_db: float, rng: np.random.Generator) -> Impairments:
        """One frame's channel."""
        return Impairments(
            snr_db=snr_db,
            delay=self.sps * rng.uniform(*_LEAD_SYMBOLS),
            phase_deg=rng.uniform(-180, 180),
            gain_db=rng.uniform(self.min_gain_db, self.max_gain_db),
            frequency_offset=self.frequency_offset * rng.uniform(-1, 1),
            clock_offset_ppm=self.clock_offset_ppm * rng.uniform(-1, 1),
            phase_noise_deg=self.phase_noise_deg,
            dc_db=self.dc_db,
            echo_db=self.echo_db,
            echo_delay=rng.uniform(0, self.echo_delay),
            echo_phase_deg=rng.uniform(-180, 180),
        )

    def link(self, code: Code) -> Link:
        transmitter, form = Transmitter(code, self.sps, backend=self.backend), FrameFormat(code)
        decoder = FrameDecoder(code, self.backend, self.max_iterations)
        nominal_energy = transmitter.power * self.sps * transmitter.format.symbols

        def send(
            frame: Frame, snr_db: float, rng: np.random.Generator, callback: Callback | None
        ) -> Outcome:
            sent = transmitter.burst(frame)
            received = impair(
                np.pad(sent, (0, _TAIL_SYMBOLS * self.sps)),
                self.draw(snr_db, rng),
                self.sps,
                transmitter.power,
                int(rng.integers(1 << 63)),
            )
            bursts = receive_all(decoder, self.sps, received, callback)
            # Beside a false alarm, the burst that counts is one that decoded, or the strongest.
            best = max(bursts, key=lambda burst: (burst.ok, burst.snr_db), default=None)
            energy = float(np.square(np.abs(sent)).sum(dtype=np.float64))
            return judge(frame, form.to_symbols(frame), energy / nominal_energy, best)

        return send
