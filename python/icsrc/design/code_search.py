# SPDX-License-Identifier: GPL-3.0-or-later
"""From what a user asks for to a code, by the model alone."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

from .._support.errors import InputError, brief, real_number, whole_number
from .._support.text import suggest
from ..codec import Clip, Code, Fold, clipped_code
from ..codec.code import DCT, FRAME_OVERHEAD_BYTES, MAX_COLUMNS
from ..codec.maps import Map
from .bounds import shannon_limit_db
from .candidates import candidate_maps
from .energy_profile import ProfileSearch
from .evolution import predict, threshold_db
from .geometry import (
    DEFAULT_BITS,
    HIGH_RATE,
    MAX_RATE,
    MIN_RATE,
    choose_geometry,
    signed_geometries,
)
from .information import MAX_SNR_DB, MIN_SNR_DB
from .lambda_search import MAX_HEADROOM_DB, SNR_STEP_DB, LambdaSearch
from .near_misses import near_miss_rate
from .objectives import OBJECTIVES, FiniteObjective
from .tunnel import crossing_db, tunnel_of

DEFAULT_FER, FER_RANGE = 1e-3, (1e-6, 0.3)
MAX_BITS = MAX_COLUMNS // 2
# What a geometry must gain to be worth twice the transform, and to be worth more bits than asked.
_DOUBLING_DB, _SPARE_BITS_DB = 0.015, 0.1
_NEAR_ENOUGH_DB = 0.5  # one more round from here gives the best geometry
_SLOWER_FOLDS_RISK = 1.25  # the factor on the FER that fewer near misses are worth
_DOUBT_DB = 0.004  # of a threshold


class ClosedTunnelError(InputError):
    """No lambda decodes at the SNR asked for. ``lowest_snr_db`` is the lowest that works."""

    def __init__(self, message: str, lowest_snr_db: float = math.inf) -> None:
        super().__init__(message)
        self.lowest_snr_db = lowest_snr_db


@dataclass(frozen=True)
class Request:
    """The arguments of ``design_code``, but for the rate and the SNR."""

    sections: int | None = None
    section_size: int | None = None
    signed: bool = False
    maps: str | Iterable[Map] = "clip"
    objective: str = "finite"
    ratios_db: Iterable[float] | None = None
    fractions: Iterable[float] | None = None
    peak_db: float | None = None
    regular: bool = False
    seed: int = 1
    spread: bool | None = None
    bits: int | None = None
    payload_bytes: int | None = None
    fer: float | None = None
    equal_energies: bool = False
    transform: str = DCT


class CodeSearch:
    def __init__(self, request: Request) -> None:
        for name in "ratios_db", "fractions":
            listed = getattr(request, name)
            if listed is not None and (isinstance(listed, str) or not isinstance(listed, Iterable)):
                raise InputError(f"{name} must be a list of numbers, not {brief(listed)}")
        if not isinstance(request.objective, str) or request.objective not in OBJECTIVES:
            hint = suggest(str(request.objective), OBJECTIVES)
            raise InputError(f"unknown objective {brief(request.objective)}; {hint}")
        self._request, self._objective = request, OBJECTIVES[request.objective]
        self.fer = DEFAULT_FER
        if request.fer is not None:
            self.fer = real_number("the frame error rate", request.fer, *FER_RANGE)
        self._bits = _bits_asked(request)
        self._given: Code | None = None
        if request.fractions is None:
            self._maps = candidate_maps(request.maps, request.ratios_db, request.peak_db)
        elif (
            request.ratios_db is None
            or request.regular
            or request.maps != "clip"
            or request.peak_db is not None
        ):
            raise InputError(
                "a given lambda goes with its clipping ratios, and no other choice of maps"
            )
        else:
            self._given = clipped_code(1, 2, 1, request.ratios_db, request.fractions)
            self._maps = [group.map for group in self._given.groups]
        self._profiles: dict[int, ProfileSearch] = {}

    def code(self, rate: float | None, snr_db: float | None) -> Code:
        """Its ``snr_db`` is the one given, or else the lowest at which the model meets the FER."""
        if snr_db is not None:
            snr_db = real_number("the SNR in dB", snr_db, MIN_SNR_DB, MAX_SNR_DB)
        if rate is not None:
            rate = real_number("the rate", rate, MIN_RATE, MAX_RATE)
        elif snr_db is None:
            raise InputError("a design needs a rate, an SNR or both")
        else:
            rate = self._highest_rate(snr_db)
        search = self._lambda_search(rate, snr_db)
        lowest = search.lowest_snr_db(self._objective)
        if math.isinf(lowest):
            raise self._never_open(search.geometry)
        if snr_db is not None and (code := self._open_code(search, lowest, snr_db)):
            return code
        if snr_db is None:
            trial_db, step = (
                _round_up(search.operating_snr_db(lowest, self.fer), SNR_STEP_DB),
                SNR_STEP_DB,
            )
        else:
            trial_db, step = _round_up(max(snr_db, lowest), 0.01), 0.01
        while not (code := self._open_code(search, lowest, trial_db)):
            if trial_db > min(lowest + MAX_HEADROOM_DB, MAX_SNR_DB - 1):
                raise self._never_open(search.geometry)
            trial_db, step = round(trial_db + step, 2), 1.3 * step
        if snr_db is None:
            return code
        raise ClosedTunnelError(
            f"the decoding tunnel is closed at {snr_db:g} dB; the lowest SNR that works is "
            f"{trial_db:.2f} dB, and frames of finite length need a few tenths more",
            trial_db,
        )

    def _open_code(self, search: LambdaSearch, lowest: float, snr_db: float) -> Code | None:
        if snr_db < lowest:
            return None
        code = search.geometry
        if not self._given:
            code = self._best_code(search, min(snr_db, lowest + MAX_HEADROOM_DB))
        spread = self._request.spread
        if spread is None:
            is_plain = code.transform == DCT and not code.energies
            spread = not (is_plain and all(isinstance(map_, Clip) for map_ in self._maps))
        # P2's 100 points, and the rounding of lambda, can miss a narrow closure.
        is_open = threshold_db(code) + _DOUBT_DB < snr_db
        return replace(code, snr_db=snr_db, spread=spread) if is_open else None

    def _best_code(self, search: LambdaSearch, snr_db: float) -> Code:
        """On a Hadamard transform, the fastest fold goes while that makes near misses rarer."""
        code = search.code(self._objective(search.geometry, search.maps, snr_db))
        if code.transform == DCT:
            return code
        stalls, misses = predict(code, snr_db).fer, near_miss_rate(code, snr_db)
        while fastest := max(_frequency(group.map) for group in code.groups):
            if not (maps := [map_ for map_ in search.maps if _frequency(map_) < fastest]):
                break
            search = LambdaSearch(search.geometry, maps, self._request.regular)
            problem = self._objective(search.geometry, maps, snr_db)
            if search.slack(problem) <= 0:
                break
            slower, most = search.code(problem), _SLOWER_FOLDS_RISK * (stalls + misses)
            stalls, fewer = predict(slower, snr_db).fer, near_miss_rate(slower, snr_db)
            if fewer >= misses or stalls + fewer > most:
                break
            code, misses = slower, fewer
        return code

    def _lambda_search(self, rate: float, snr_db: float | None) -> LambdaSearch:
        """Of the best geometry, which depends on the SNR as the SNR does on it."""
        geometries = self._geometries(rate)
        if len(geometries) == 1 and not self._may_vary_energies(rate):
            return self._search_of(geometries[0])
        trial_db = shannon_limit_db(rate) + 0.9 + 0.4 * rate
        for _ in range(2):
            used_db = min(trial_db, MAX_SNR_DB)
            search = self._search_of(self._best_geometry(rate, used_db)[0])
            if math.isinf(lowest := search.lowest_snr_db()):
                trial_db += 6
                continue
            trial_db = search.operating_snr_db(lowest, self.fer)
            if snr_db is not None:
                trial_db = min(max(snr_db, lowest), trial_db + 2)
            if abs(trial_db - used_db) < _NEAR_ENOUGH_DB:
                break
        return self._search_of(self._best_geometry(rate, min(trial_db, MAX_SNR_DB))[0])

    def _search_of(self, geometry: Code) -> LambdaSearch:
        if self._given:
            return LambdaSearch.of_code(replace(geometry, groups=self._given.groups))
        return LambdaSearch(geometry, self._maps, self._request.regular)

    def _geometries(self, rate: float) -> list[Code]:
        request = self._request
        asks_plainly = self._bits is not None or request.fer is not None
        common = request.seed, self._bits or DEFAULT_BITS, request.transform
        if asks_plainly and request.sections is None and request.section_size is None:
            return signed_geometries(
                rate, self._bits or DEFAULT_BITS, request.seed, request.transform
            )
        sizes = request.sections, request.section_size, request.signed
        return [choose_geometry(rate, *sizes, *common)]

    def _may_vary_energies(self, rate: float) -> bool:
        fixed = self._given or self._request.regular or self._request.equal_energies
        return rate > HIGH_RATE and self._objective is FiniteObjective and not fixed

    def _best_geometry(self, rate: float, snr_db: float) -> tuple[Code, float]:
        """And the logarithm of its modelled error rate."""
        geometries, found = self._geometries(rate), []
        for geometry in geometries:
            handicap = _DOUBLING_DB * math.log2(geometry.columns / geometries[0].columns)
            if len(geometries) > 1 and geometry.bits != (self._bits or DEFAULT_BITS):
                handicap += _SPARE_BITS_DB
            risk = math.inf
            if tunnel_of(geometry).load < 1:
                search = self._search_of(geometry)
                problem = FiniteObjective(geometry, search.maps, snr_db - handicap)
                risk = -problem.merit(search.solve(problem, tidy=False))
            found.append((geometry, risk))
        if self._may_vary_energies(rate):
            # A profile is a good start only for a rate near its own.
            profile = self._profiles.setdefault(round(4 * rate), ProfileSearch(rate, self._maps))
            varied, risk = profile.design(geometries[0], snr_db)
            if risk < found[0][1] - 0.5:
                return varied, risk
        return min(found, key=lambda pair: pair[1])

    def _highest_rate(self, snr_db: float) -> float:
        least, most = shannon_limit_db(MIN_RATE), shannon_limit_db(MAX_RATE)

        def rate_of(limit_db: float) -> float:
            return float(f"{math.log2(1 + 10 ** (min(max(limit_db, least), most) / 10)) / 2:.4g}")

        def excess_risk(limit_db: float) -> float:
            if limit_db >= most:
                return 1.0
            risk = self._best_geometry(rate_of(limit_db), snr_db)[1] - math.log(self.fer)
            if limit_db <= least and risk > 0:
                raise ClosedTunnelError(f"no rate from {MIN_RATE:g} up works at {snr_db:g} dB")
            return math.asinh(min(risk, 1e6))

        return rate_of(crossing_db(excess_risk, min(snr_db - 1.2, most - 1), tolerance=0.02) - 0.01)

    def _never_open(self, geometry: Code) -> ClosedTunnelError:
        if tunnel_of(geometry).load >= 1:
            reason = (
                f"sections of size {geometry.section_size} and equal energies need more at rate "
                f"{geometry.rate:g} than even noiseless samples tell; "
                "try smaller sections or a lower rate"
            )
        else:
            reason = (
                f"these maps cannot carry rate {geometry.rate:g}; "
                "try a lower rate, higher peaks or other maps"
            )
        return ClosedTunnelError(
            f"the decoding tunnel is closed at every SNR up to {MAX_SNR_DB:g} dB: {reason}"
        )


def _bits_asked(request: Request) -> int | None:
    if (
        sum(size is not None for size in (request.bits, request.payload_bytes, request.sections))
        > 1
    ):
        raise InputError(
            "give the frame's size just once: as its payload, its bits or its sections"
        )
    if request.payload_bytes is not None:
        most = MAX_BITS // 8 - FRAME_OVERHEAD_BYTES
        return 8 * (
            whole_number("the payload", request.payload_bytes, 1, most) + FRAME_OVERHEAD_BYTES
        )
    return None if request.bits is None else whole_number("the bits", request.bits, 8, MAX_BITS)


def _frequency(map_: Map) -> float:
    return map_.frequency if isinstance(map_, Fold) else 0.0


def _round_up(snr_db: float, step: float) -> float:
    return round(math.ceil((snr_db + _DOUBT_DB) / step) * step, 2) + 0.0
