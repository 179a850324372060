# SPDX-License-Identifier: GPL-3.0-or-later
"""A trial that sends each frame as a burst over a radio channel drawn at random."""

import math
from dataclasses import KW_ONLY, dataclass, fields, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._support.arguments import flag
from .._support.errors import InputError, brief, real_number, whole_number
from ..channel.impairments import Impairments, impair
from ..channel.profiles import with_profile
from ..channel.settings import LIMITS, Paths
from ..codec import Code, Frame
from ..codec.backend_choice import resolve_backend
from ..codec.codefile import CodeLike, load_code
from ..codec.frame_decoder import DEFAULT_MAX_ITERATIONS, MAX_ITERATIONS, FrameDecoder
from ..codec.framing import FrameFormat
from ..modem import Burst, flex
from ..modem.burst import MIN_SPS
from ..modem.receiver import receive_all
from ..modem.transmit.transmitter import Transmitter
from .trial import Callback, Link, Outcome, judge

_LEAD_SYMBOLS = (200, 1200)  # of noise before a burst
_TAIL_SYMBOLS = 200
_MAX_FRAME_SAMPLES = 1 << 25

# Settings that bound what is drawn. Every frame gets the other impairments as they are.
_BOUNDS = (
    *("frequency_offset", "clock_offset_ppm", "echo_delay", "echo_frequency", "drift", "pull"),
    *("tone_frequency", "pulse_frequency", "neighbour_frequency"),
)


class Packet(NamedTuple):
    """What each frame of a trial is, where the whole burst's energy is counted."""

    code: Code
    payload_bytes: int
    symbols: int


def packet_of(code: Code, trial: dict[str, Any]) -> Packet | None:
    """None unless the trial, as a result file holds it, is by radio with a flex rate or a size."""
    size = trial.get("payload_bytes")
    if trial.get("kind") != RadioTrial.kind or (size is None and not flex.rate_of(code)):
        return None
    size = _checked_size(code, size)
    layout = flex.smallest_for(Frame(bytes(size)), flex.ladder(code, MIN_SPS))
    return Packet(layout.code, size, layout.symbols)


def _checked_size(code: Code, size: object) -> int:
    size = code.payload_bytes if size is None else size
    return whole_number(f"the payload of {code} in bytes", size, 1, code.payload_bytes)


@dataclass(frozen=True)
class RadioTrial:
    """Transmitter, radio channel, receiver. The SNR is Es/N0, and a missed burst is an error.

    Each frame has a random start time and phase. Units are those of ``Impairments``, and
    settings that are not listed here are the same for every frame.

    Attributes:
        min_gain_db, max_gain_db: the gain is uniform between them.
        frequency_offset, clock_offset_ppm, drift, pull, echo_frequency, tone_frequency,
            pulse_frequency: each is uniform from minus to plus this.
        echo_delay: the echo's is uniform from 0 to this, and its phase is random.
        neighbour_frequency: the neighbour is this far above or below.
        neighbour_length, gain_step_db, drop, underrun: each falls anywhere in the burst.
        resample: the receiver is told the samples per symbol that result.
        payload_bytes: the size of each packet; by default all that the code holds. With it, or
            with a flex rate, Eb/N0 is the whole burst's energy for each bit of payload.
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
    _: KW_ONLY
    resample: float = 1.0
    mirror: bool = False
    drift: float = 0.0
    doppler: float | None = None
    rice_db: float | None = None
    tone_db: float | None = None
    tone_frequency: float = 0.5
    pulse_db: float | None = None
    pulse_duty: float = Impairments.pulse_duty
    pulse_width: float = Impairments.pulse_width
    pulse_frequency: float = 0.5
    neighbour_db: float | None = None
    neighbour_frequency: float = Impairments.neighbour_frequency
    neighbour_length: float | None = None
    gain_step_db: float = 0.0
    drop: int = 0
    zero_fill: bool = False
    underrun: int = 0
    doppler_spread: float | None = None
    paths: Paths = ()
    echo_frequency: float = 0.0
    pull: float = 0.0
    pull_symbols: float = Impairments.pull_symbols
    payload_bytes: int | None = None

    @classmethod
    def from_profile(cls, name: str, symbol_rate: float, **settings: Any) -> "RadioTrial":
        """A trial over a standard fading channel, such as "hf-poor" or "eva", at this symbol/s."""
        return cls(**with_profile(name, symbol_rate, **settings))

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {
            "sps": whole_number("sps", self.sps, 2, 64),
            "max_iterations": whole_number(
                "max_iterations", self.max_iterations, 1, MAX_ITERATIONS
            ),
            "backend": resolve_backend(self.backend),
        }
        if self.payload_bytes is not None:
            checked["payload_bytes"] = whole_number("payload_bytes", self.payload_bytes, 1, 1 << 24)
        for name in ("min_gain_db", "max_gain_db"):
            checked[name] = real_number(name, getattr(self, name), *LIMITS["gain_db"])
        for name in _BOUNDS:
            checked[name] = real_number(name, getattr(self, name), 0, LIMITS[name][1])
        for name in "mirror", "zero_fill":
            flag(name, getattr(self, name))
        widest = self._widest()
        widest.output_sps(checked["sps"])
        checked.update({name: getattr(widest, name) for name in _IMPAIRMENTS})
        if self.min_gain_db > self.max_gain_db:
            raise InputError("min_gain_db is above max_gain_db")
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def draw(self, snr_db: float, rng: np.random.Generator, burst_samples: int = 0) -> Impairments:
        """One frame's channel. `burst_samples` is the length as sent, in which places fall."""
        if not isinstance(rng, np.random.Generator | np.random.RandomState):
            raise InputError(f"rng must be a NumPy random generator, not {brief(rng)}")
        burst_samples = whole_number("burst_samples", burst_samples, 0, 2**53)
        drawn: dict[str, Any] = {
            "delay": self.sps * self.resample * rng.uniform(*_LEAD_SYMBOLS),
            "phase_deg": rng.uniform(-180, 180),
            "gain_db": rng.uniform(self.min_gain_db, self.max_gain_db),
            "frequency_offset": self.frequency_offset * rng.uniform(-1, 1),
            "clock_offset_ppm": self.clock_offset_ppm * rng.uniform(-1, 1),
            "echo_delay": rng.uniform(0, self.echo_delay),
            "echo_phase_deg": rng.uniform(-180, 180),
        }

        def place() -> int:
            return int(drawn["delay"] + self.resample * burst_samples * rng.random())

        # What is off draws nothing, so that stored runs without it go on with the same noise.
        if self.drift:
            drawn["drift"] = self.drift * rng.uniform(-1, 1)
        if self.tone_db is not None:
            drawn["tone_frequency"] = self.tone_frequency * rng.uniform(-1, 1)
        if self.pulse_db is not None:
            drawn["pulse_frequency"] = self.pulse_frequency * rng.uniform(-1, 1)
        if self.neighbour_db is not None:
            drawn["neighbour_frequency"] = self.neighbour_frequency * rng.choice([-1, 1])
        if self.neighbour_length:
            drawn["neighbour_at"] = place() - self.neighbour_length * self.sps * self.resample / 2
        if self.gain_step_db:
            drawn["gain_step_at"] = place()
        if self.drop:
            drawn["drop_at"] = place()
        if self.underrun:
            drawn["underrun_at"] = int(burst_samples * rng.random())
        for name in "echo_frequency", "pull":
            if bound := getattr(self, name):
                drawn[name] = bound * rng.uniform(-1, 1)
        return replace(self._widest(), snr_db=snr_db, **drawn)

    def _widest(self) -> Impairments:
        return Impairments(**{name: getattr(self, name) for name in _IMPAIRMENTS})

    def link(self, code: CodeLike) -> Link:
        code = load_code(code)
        transmitter = Transmitter(code, self.sps, backend=self.backend)
        size = _checked_size(code, self.payload_bytes)
        layout = transmitter.format_for(Frame(bytes(size)))
        form = FrameFormat(layout.code)
        decoder = FrameDecoder(code, self.backend, self.max_iterations)
        nominal_energy = transmitter.power * self.sps * layout.symbols
        heard_sps: float = self._widest().output_sps(self.sps)
        symbols = layout.symbols + _LEAD_SYMBOLS[1] + self.underrun / self.sps
        if symbols * heard_sps > _MAX_FRAME_SAMPLES:
            raise InputError(
                f"a frame would take over {_MAX_FRAME_SAMPLES:,} samples: "
                "lower the sample rate, or shorten the underrun"
            )

        def send(
            frame: Frame, snr_db: float, rng: np.random.Generator, callback: Callback | None
        ) -> Outcome:
            frame = replace(frame, payload=frame.payload[:size])
            sent = transmitter.burst(frame)
            received = impair(
                np.pad(sent, (0, _TAIL_SYMBOLS * self.sps)),
                self.draw(snr_db, rng, sent.size),
                self.sps,
                transmitter.power,
                int(rng.integers(1 << 63)),
            )
            bursts = receive_all(decoder, heard_sps, received, callback)
            # Beside a false alarm, the burst that counts is one that decoded, or the strongest.
            best = max(bursts, key=_merit, default=None)
            energy = float(np.square(np.abs(sent)).sum(dtype=np.float64))
            sections = form.to_symbols(frame)
            if best and best.code != str(layout.code) and flex.rate_of(code):  # a misread name
                best = replace(best, symbols=np.zeros_like(sections))
            return judge(frame, sections, energy / nominal_energy, best)

        return send


_IMPAIRMENTS = {each.name for each in fields(RadioTrial)} & {
    each.name for each in fields(Impairments)
}


def _merit(burst: Burst) -> tuple[bool, float]:
    return burst.ok, -math.inf if math.isnan(burst.snr_db) else burst.snr_db
