# SPDX-License-Identifier: GPL-3.0-or-later
"""The settings with which a recording decodes: for `icsrc rx --auto`, and to explain a failure."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import fft

from ..._support.errors import InputError
from ..._support.vectors import power
from ...codec import Code, load_code, preset_names
from ...codec.codefile import FLEX
from ...recordings.iq import RAW_TYPES, IqType
from ...recordings.tape import Tape
from .. import flex
from ..burst import MIN_SPS, BurstFormat
from ..demodulate.causes import SATURATED_SHARE, SATURATION
from ..demodulate.saturation import clipped
from ..detect.rates import SAME_RATE, Rates
from ..detect.tuner import HALF_BANDWIDTH
from .blind_search import BlindSearch, Finding, Guess, normalised

_TIMING_ERROR = 0.25  # symbols over the length of a burst, which bounds the error of its rate
_SHORT_BURST, _SHORT_BURST_SLACK = 600, 3  # fewer symbols than this show their rate more roughly
_OFFSET_ERROR = 0.002  # symbol rates
_SNIFFED_SAMPLES = 1 << 14
_SNIFFED_PLACES = (0, *(_SNIFFED_SAMPLES << shift for shift in range(12)))
_CHANNEL_BINS, _INTERFERER_DB = 64, 10.0


@dataclass(frozen=True)
class Patience:
    seconds: float  # of processor time
    failures: int  # bursts that no code fits


FOR_AUTO, FOR_A_CURE = Patience(60, 40), Patience(10, 4)


@dataclass(frozen=True)
class Known:
    """What a search need not find. ``centre`` is in cycles a sample."""

    code: Code | None = None
    sps: float | None = None
    centre: float | None = None
    max_offset: Callable[[float], float] = lambda sps: Rates.max_offset


@dataclass(frozen=True)
class Outcome:
    found: Finding | None  # if its burst is ok, it has been decoded with just these rates
    searched: int
    complete: bool

    @property
    def decoded(self) -> Finding | None:
        return self.found if self.found and self.found.burst.ok else None


def find_settings(
    tape: Tape,
    code: Code,
    rates: Rates,
    known: Known,
    patience: Patience,
    backend: str,
    *,
    places: Sequence[int] = (0,),
    near: float = _OFFSET_ERROR,
    iq_type: IqType | None = None,
) -> Outcome:
    """``code`` and ``rates`` are tried first, at ``places``, and are kept as far as they fit.

    For the offset, that is if the signal is within ``near`` symbol rates of it.
    """
    search = BlindSearch(
        partial(tape.read, iq_type=iq_type),
        [known.code] if known.code else [code, *_presets_but(code)],
        seconds=patience.seconds,
        failures=patience.failures,
        sps=known.sps,
        centre=known.centre,
        max_offset=known.max_offset,
        real=tape.is_real,
        backend=backend,
        arrivals=partial(tape.arrivals, iq_type=iq_type),
    )
    found = search.run(Guess(rates, place, place) for place in places)
    if found and found.burst.ok:
        choices = _simplest_first(found, rates, known, near)
        if working := next(filter(partial(search.decodes, found), choices), None):
            found = replace(found, rates=working)
        else:
            measured = replace(found.rates, sample_rate=rates.sample_rate)
            found = Finding(found.code, measured, replace(found.burst, ok=False))
    elif found:
        found = replace(found, rates=next(_simplest_first(found, rates, Known(), _OFFSET_ERROR)))
        flags = clipped(tape.read(found.burst.start, min(found.burst.length, 1 << 20), iq_type))
        if flags is not None and flags.mean() > SATURATED_SHARE:
            found = replace(found, burst=replace(found.burst, cause=SATURATION))
    return Outcome(found, search.searched, search.complete)


def is_same_receiver(one: Code, other: Code) -> bool:
    """Every flex rate has the same one, which is not that of its largest code as a plain code."""
    is_flex = [bool(flex.rate_of(code)) for code in (one, other)]
    return all(is_flex) if any(is_flex) else one == other


def _presets_but(code: Code) -> Iterator[Code]:
    for preset in map(load_code, [FLEX, *preset_names()]):
        try:
            BurstFormat(preset, MIN_SPS)
        except InputError:  # too long for the modem
            continue
        if not is_same_receiver(preset, code):
            yield preset


def _simplest_first(found: Finding, rates: Rates, known: Known, near: float) -> Iterator[Rates]:
    measured, unit = found.rates.sps, rates.sample_rate or 1.0
    error = _TIMING_ERROR * measured / found.burst.length
    if found.burst.length < _SHORT_BURST * measured:
        error *= _SHORT_BURST_SLACK
    centre, old_centre = found.rates.offset / measured, rates.offset / rates.sps
    if known.centre is not None or abs(centre - old_centre) * measured < near:
        centre = old_centre
    else:
        centre = _rounded(centre * unit, _OFFSET_ERROR * unit / measured) / unit
    for sps in [known.sps] if known.sps else _round_rates(measured, error, rates):
        if sps >= MIN_SPS:
            offset = min(max(centre, -0.5), 0.5) * sps
            yield Rates(sps, rates.sample_rate, offset, known.max_offset(sps))


def _round_rates(measured: float, error: float, rates: Rates) -> Iterator[float]:
    """Values for the samples per symbol. A very round one may be off by a crystal's error too."""

    def rounded(share: float) -> float:
        if not rates.sample_rate:
            return _rounded(measured, share * measured)
        symbol_rate = rates.sample_rate / measured
        return rates.sample_rate / _rounded(symbol_rate, share * symbol_rate)

    very_round = [rates.sps, round(measured)]
    if rates.sample_rate:
        very_round.append(rates.sample_rate / float(f"{rates.sample_rate / measured:.3g}"))
    close = [sps for sps in very_round if abs(sps / measured - 1) < error + SAME_RATE]
    yield from dict.fromkeys([*close, rounded(error), rounded(1e-6)])


def _rounded(value: float, error: float) -> float:
    """The number with the fewest digits that is within ``error`` of the value."""
    numbers = (round(value, digits) for digits in range(-12, 20))
    return next(number for number in numbers if abs(number - value) <= error)


def interferer(tape: Tape, rates: Rates) -> tuple[float, float] | None:
    """The strongest narrow signal in the channel: its frequency in symbol rates, and its dB over
    the rest of the channel."""
    size = min(round(_CHANNEL_BINS * rates.sps), _SNIFFED_SAMPLES)
    samples = np.concatenate([tape.read(place, 16 * size) for place in _SNIFFED_PLACES])
    frames = normalised(samples)[: len(samples) // size * size].reshape(-1, size)
    distances = (np.arange(size) / size - rates.offset / rates.sps + 0.5) % 1 - 0.5
    inside = np.flatnonzero(np.abs(distances) * rates.sps < HALF_BANDWIDTH)
    if len(frames) < 8 or len(inside) < _CHANNEL_BINS // 2:
        return None
    powers = (
        power(fft.fft(frames * np.hanning(size).astype(np.float32))).mean(axis=0)[inside] + 1e-30
    )
    excess_db = 10 * math.log10(powers.max() / np.median(powers))
    frequency = rates.offset + float(distances[inside[powers.argmax()]]) * rates.sps
    return (frequency, excess_db) if excess_db > _INTERFERER_DB else None


def likely_format(tape: Tape) -> str | None:
    """The raw format that a file's bytes look like, if they tell.

    Floats of another type have absurd sizes, and integers of another type fill the whole range.
    """
    powers = {}
    for name, iq_type in RAW_TYPES.items():
        blocks = [tape.read(place, _SNIFFED_SAMPLES, iq_type) for place in _SNIFFED_PLACES]
        sizes = np.abs(np.concatenate(blocks).view(np.float32))
        if not np.any(sizes != 0):
            return None
        if iq_type.kind != "f":
            powers[name] = float(np.mean(np.square(sizes)))
        elif np.mean((sizes == 0) | ((sizes > 1e-14) & (sizes < 1e9))) > 0.98:
            return name
    powers["cs16"] *= 2  # read as cs16, cs8 keeps its power
    powers["cu16"] *= 2  # and so does cu8, read as cu16
    best = min(powers, key=powers.__getitem__)
    return best if math.sqrt(powers[best]) < 0.5 else None
