# SPDX-License-Identifier: GPL-3.0-or-later
"""The standard fading channels, by name. docs/commands.md gives the figures' sources."""

from typing import Any, NamedTuple

from .._support.errors import InputError, brief, real_number
from .settings import LIMITS


class Profile(NamedTuple):
    delays_ns: tuple[float, ...]
    levels_db: tuple[float, ...]
    speed: str  # the setting that `hertz` is for
    hertz: float


def _hf(delay_ms: float, spread_hertz: float) -> Profile:
    return Profile((0, 1e6 * delay_ms), (0, 0), "doppler_spread", spread_hertz)


PROFILES = {
    # ITU-R F.1487, annex 3. The first three are its middle latitudes.
    "hf-good": _hf(0.5, 0.1),
    "hf-moderate": _hf(1, 0.5),
    "hf-poor": _hf(2, 1),
    "hf-nvis": _hf(7, 1),
    "hf-low-quiet": _hf(0.5, 0.5),
    "hf-low-moderate": _hf(2, 1.5),
    "hf-low-disturbed": _hf(6, 10),
    "hf-high-quiet": _hf(1, 0.5),
    "hf-high-moderate": _hf(3, 10),
    "hf-high-disturbed": _hf(7, 30),
    # 3GPP TS 36.104, annex B.2
    "epa": Profile((0, 30, 70, 90, 110, 190, 410), (0, -1, -2, -3, -8, -17.2, -20.8), "doppler", 5),
    "eva": Profile(
        (0, 30, 150, 310, 370, 710, 1090, 1730, 2510),
        (0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9),
        "doppler",
        70,
    ),
    "etu": Profile(
        (0, 50, 120, 200, 230, 500, 1600, 2300, 5000),
        (-1, -1, -1, 0, 0, 0, -3, -5, -7),
        "doppler",
        300,
    ),
}


def with_profile(name: str, symbol_rate: float, **settings: Any) -> dict[str, Any]:
    """`settings` of ``Impairments``, plus a profile's paths and, if they lack one, its speed."""
    if not isinstance(name, str) or name.lower() not in PROFILES:
        raise InputError(f"{brief(name)} is not among the profiles: {', '.join(PROFILES)}")
    if settings.get("paths"):
        raise InputError("a profile sets the paths: give one or the other")
    profile, rate = PROFILES[name.lower()], real_number("symbol_rate", symbol_rate, 1e-3, 1e12)
    delays = [rate * delay / 1e9 for delay in profile.delays_ns]
    if delays[-1] > (limit := LIMITS["echo_delay"][1]):
        raise InputError(
            f"at {rate:g} symbol/s the last path of {name} is {delays[-1]:g} symbols late, "
            f"and the limit is {limit:g}: lower the symbol rate"
        )
    if settings.get("doppler") is None and settings.get("doppler_spread") is None:
        settings[profile.speed] = profile.hertz / rate
        if settings[profile.speed] > (limit := LIMITS[profile.speed][1]):
            raise InputError(f"{name} needs at least {profile.hertz / limit:g} symbol/s")
    return {**settings, "paths": tuple(zip(delays, profile.levels_db, strict=True))}
