# SPDX-License-Identifier: GPL-3.0-or-later
"""The settings of the simulated radio channel, and their limits."""

from dataclasses import KW_ONLY, dataclass, fields
from typing import Any

from .._support.errors import InputError, brief, real_number, whole_number

ROLL_OFF = 0.25  # of the signal and its neighbour
MAX_OUTPUT_SPS = 1 << 16
MAX_PATHS = 32

Paths = tuple[tuple[float, float], ...]

_SAMPLES = (0, 10**10)
_LEVEL = (-200, 100)
_IN_BAND = (-MAX_OUTPUT_SPS / 2, MAX_OUTPUT_SPS / 2)

LIMITS: dict[str, tuple[float, float]] = {
    "snr_db": (-100, 300),
    "delay": (0, 1e9),
    "phase_deg": (-360, 360),
    "gain_db": (-200, 200),
    "frequency_offset": (-1, 1),
    "clock_offset_ppm": (-1e4, 1e4),
    "phase_noise_deg": (0, 180),
    "dc_db": _LEVEL,
    "echo_db": (-200, 20),
    "echo_delay": (0, 1000),
    "echo_phase_deg": (-360, 360),
    "resample": (1 / 4096, 4096),
    "offset": _IN_BAND,
    "drift": (-0.01, 0.01),
    "doppler": (0, 0.1),
    "doppler_spread": (0, 0.1),
    "rice_db": (-100, 100),
    "echo_frequency": (-1, 1),
    "pull": (-1, 1),
    "pull_symbols": (0.1, 1e9),
    "tone_db": _LEVEL,
    "tone_frequency": _IN_BAND,
    "pulse_db": _LEVEL,
    "pulse_duty": (1e-6, 1),
    "pulse_width": (0.1, 1e9),
    "pulse_frequency": _IN_BAND,
    "neighbour_db": _LEVEL,
    "neighbour_frequency": _IN_BAND,
    "neighbour_length": (1, 1e9),
    "neighbour_at": (-1e14, 1e14),
    "gain_step_db": (-200, 200),
    "gain_step_at": _SAMPLES,
    "drop": _SAMPLES,
    "drop_at": _SAMPLES,
    "underrun": (0, 10**9),
    "underrun_at": _SAMPLES,
}


@dataclass(frozen=True)
class Impairments:
    """What the channel does. The defaults do nothing.

    Frequencies are fractions of the symbol rate. The levels of DC and interference are relative
    to the received signal's power, and None is off. A place, `..._at`, is the number of an
    output sample, counted before any are dropped. The seed picks the phases that are not set.

    Attributes:
        snr_db: Es/N0 of the received signal, echo included. None adds no noise.
        delay: output samples before the signal starts; it may have a fraction.
        gain_db: scales all of the output alike.
        clock_offset_ppm: positive when the receiver takes more samples than were sent.
        phase_noise_deg: the rms step of a random walk, per symbol.
        echo_db: relative to the direct path.
        echo_delay: in symbols.
        resample: the output's sample rate over the input's.
        offset: the centre of the signal's channel. The other frequencies count from it.
        mirror: exchanges the signal's I and Q, which mirrors it about its own centre.
        drift: the change in frequency per symbol, from the end of the delay.
        doppler: the largest shift of fading, whose mean power is 1. 0 is one random gain.
        doppler_spread: in place of `doppler`, twice the deviation of Gaussian shifts.
        paths: pairs of a delay in symbols and a relative level in dB. Each fades on its own.
            Without them the fading is flat.
        rice_db: the first path's steady part over its scattered one. None is Rayleigh fading.
        echo_frequency: the echo's shift, which turns its phase from the end of the delay.
        pull: a frequency error at the end of the delay, which falls by a factor of e in every
            `pull_symbols`.
        pulse_db: a carrier's level while it is on, for `pulse_width` symbols at a random place
            in each period, and `pulse_duty` of the time.
        neighbour_db: shaped QPSK at the signal's symbol rate. It is steady, or a packet of
            `neighbour_length` symbols that starts at `neighbour_at`.
        gain_step_db: added to the gain from `gain_step_at` on.
        drop: output samples that are lost, or with `zero_fill` become zeros.
        underrun: samples of silence before input sample `underrun_at`, at the input's rate.
    """

    snr_db: float | None = None
    delay: float = 0.0
    phase_deg: float = 0.0
    gain_db: float = 0.0
    frequency_offset: float = 0.0
    clock_offset_ppm: float = 0.0
    phase_noise_deg: float = 0.0
    dc_db: float | None = None
    echo_db: float | None = None
    echo_delay: float = 1.0
    echo_phase_deg: float = 0.0
    _: KW_ONLY
    resample: float = 1.0
    offset: float = 0.0
    mirror: bool = False
    drift: float = 0.0
    doppler: float | None = None
    rice_db: float | None = None
    tone_db: float | None = None
    tone_frequency: float = 0.2
    pulse_db: float | None = None
    pulse_duty: float = 0.1
    pulse_width: float = 100.0
    pulse_frequency: float = 0.2
    neighbour_db: float | None = None
    neighbour_frequency: float = 1 + ROLL_OFF
    neighbour_length: float | None = None
    neighbour_at: float = 0.0
    gain_step_db: float = 0.0
    gain_step_at: int = 0
    drop: int = 0
    drop_at: int = 0
    zero_fill: bool = False
    underrun: int = 0
    underrun_at: int = 0
    doppler_spread: float | None = None
    paths: Paths = ()
    echo_frequency: float = 0.0
    pull: float = 0.0
    pull_symbols: float = 100.0

    def __post_init__(self) -> None:
        for field in fields(self):
            name, value = field.name, getattr(self, field.name)
            if field.type is bool:
                if value not in (False, True):
                    raise InputError(f"{name} must be true or false, not {brief(value)}")
                value = bool(value)
            elif field.type is Paths:
                value = checked_paths(value)
            elif field.type is int:
                value = whole_number(name, value, *map(int, LIMITS[name]))
            elif value is not None or field.default is not None:
                value = real_number(name, value, *LIMITS[name])
            object.__setattr__(self, name, value)
        if self.doppler is not None and self.doppler_spread is not None:
            raise InputError("doppler and doppler_spread are two spectra of fading: give one")
        if not self.fades and (self.paths or self.rice_db is not None):
            name = "paths" if self.paths else "rice_db"
            raise InputError(f"{name} shapes the fading: give doppler or doppler_spread too")

    @property
    def fades(self) -> bool:
        return self.doppler is not None or self.doppler_spread is not None

    def output_sps(self, sps: float) -> float:
        """The output's samples per symbol, an int if whole. All that is sent must fit its band."""
        if self.resample != 1:
            sps = float(f"{sps * self.resample:.13g}")
            if not 2 <= sps <= MAX_OUTPUT_SPS:
                raise InputError(
                    f"the new sample rate gives {sps:g} samples a symbol, "
                    f"and must give 2 to {MAX_OUTPUT_SPS}"
                )
        reaches = {"the signal's edge": abs(self.offset) + (1 + ROLL_OFF) / 2 * bool(self.offset)}
        for name in ("tone", "pulse", "neighbour"):
            if getattr(self, f"{name}_db") is not None:
                reaches[f"the {name}"] = abs(self.offset + getattr(self, f"{name}_frequency"))
        for name, reach in reaches.items():
            if reach > sps / 2:
                raise InputError(
                    f"{name} is {reach:g} symbol rates from the centre, outside the band of "
                    f"{sps:g} samples a symbol: move it, or raise the sample rate"
                )
        return int(sps) if sps == int(sps) else sps


def checked_paths(paths: Any) -> Paths:
    try:
        pairs = [(late, level_db) for late, level_db in paths]
    except (TypeError, ValueError):
        raise InputError(
            f"paths must be pairs of a delay and a level, not {brief(paths)}"
        ) from None
    if len(pairs) > MAX_PATHS:
        raise InputError(f"there are {len(pairs)} paths, and the limit is {MAX_PATHS}")
    return tuple(
        (
            real_number("a path's delay in symbols", late, *LIMITS["echo_delay"]),
            real_number("a path's level in dB", level_db, *_LEVEL),
        )
        for late, level_db in pairs
    )
