# SPDX-License-Identifier: GPL-3.0-or-later
"""Starts or resumes a simulation, and replays one of its frames."""

import inspect
import numbers
import os
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing
from dataclasses import is_dataclass, replace

from .._support.arguments import check_function, check_path, flag, instance, listed
from .._support.errors import InputError, brief, real_number, whole_number
from .._support.files import PathLike
from .._support.text import parse_numbers
from ..codec import Code, Iteration, load_code
from ..codec.framing import require_framing
from ..codec.pool import usable_threads
from .batch import run_frame
from .history import log_run, resumed
from .kinds import trial_to_dict
from .own_channel import OwnChannel, with_channel
from .radio import packet_of
from .resultfile import save_results, sole_writer
from .results import MAX_CODES, MAX_FRAMES, MAX_SEED, MAX_SNR_DB, MIN_SNR_DB, Point, Results
from .sweep import Limits, advance
from .trial import AwgnTrial, Outcome, Trial
from .workers import MAX_WORKERS, LocalWorkers, Workers

DEFAULT_FRAMES = 1000
DEFAULT_FRAME_CAP = 1_000_000  # when errors or time are meant to end a point
MAX_POINTS = 10_000
SAVE_SECONDS = 1.0
_SAVE_SHARE = 0.02  # of the time, at most, however large the file or slow the disk


def simulate(
    codes: Code | PathLike | Iterable[Code | PathLike],
    snrs_db: float | str | Iterable[float],
    *,
    ebn0: bool = False,
    frames: int | None = None,
    errors: int | None = None,
    seconds: float | None = None,
    seed: int = 1,
    path: PathLike | None = None,
    trial: Trial | None = None,
    channel: OwnChannel | None = None,
    channel_name: str | None = None,
    workers: int = 0,
    scheduler: str | None = None,
    progress: Callable[[Results, Point], object] | None = None,
) -> Results:
    """Measure each code at each SNR until it has ``frames``, ``errors`` or ``seconds``.

    With ``ebn0``, ``snrs_db`` are values of Eb/N0, and each code gets the SNRs that match them.
    If ``path`` exists the run in it is resumed or extended, and it is kept up to date.
    ``workers`` is the number of local processes, 0 for one a core; ``scheduler`` is a Dask
    scheduler's address, to use in their place. ``progress`` is called as a point grows.

    ``channel(samples, snr_db, rng)`` takes the place of the white noise, and returns samples or
    (samples, weights). A result file knows it by ``channel_name``, by default the function's own.
    """
    trial = _trial(trial, channel, channel_name, stored=path is not None)
    check_function("progress", progress)
    if path is not None:
        check_path(path)
    if scheduler is not None:
        instance("the scheduler's address", scheduler, str)
    limits = _limits(frames, errors, seconds)
    workers = whole_number("workers", workers, 0, MAX_WORKERS)
    seed = whole_number("the seed", seed, 0, MAX_SEED)
    results, snrs = Results(_named(codes), seed, trial_to_dict(trial)), _snrs(snrs_db)
    if len(results.codes) * len(snrs) > MAX_POINTS:
        raise InputError(f"a run may have at most {MAX_POINTS} points (codes times SNRs)")
    with ExitStack() as stack:
        if path is not None:
            stack.enter_context(sole_writer(path))
            if os.path.exists(path) and os.path.getsize(path):
                results = resumed(results, path)
        points = (results.point(*place) for place in places(results.codes, snrs, ebn0, trial))
        unfinished = [point for point in points if not limits.reached(point)]
        if not unfinished:
            return results
        log_run(results, limits, path)
        pool = stack.enter_context(closing(_start_workers(workers, scheduler, results.codes)))
        saver = _Saver(results, path)
        stack.callback(saver.save)
        for start in unfinished:
            for point in advance(start, trial, seed, limits, pool):
                results.record(point)
                saver.save_if_due()
                if progress:
                    progress(results, point)
    return results


def places(
    codes: Iterable[Code], levels_db: list[float], ebn0: bool, trial: Trial
) -> list[tuple[Code, float]]:
    """Each code with each SNR, from levels that are SNRs or, with ``ebn0``, values of Eb/N0."""
    ebn0, settings = flag("ebn0", ebn0), trial_to_dict(trial)
    return [
        (zero.code, snr_db)
        for zero in (Point(code, 0, packet=packet_of(code, settings)) for code in codes)
        for snr_db in _snrs([level - ebn0 * zero.ebn0_db for level in levels_db])
    ]


def replay(
    code: Code | PathLike,
    snr_db: float,
    frame: int,
    *,
    seed: int = 1,
    trial: Trial | None = None,
    channel: OwnChannel | None = None,
) -> tuple[Outcome, list[Iteration]]:
    """Send one frame of a simulation again: its outcome, and the decoder's iterations."""
    code = load_code(code)
    seed = whole_number("the seed", seed, 0, MAX_SEED)
    frame = whole_number("the frame's number", frame, 0, MAX_FRAMES)
    trace: list[Iteration] = []
    link = _trial(trial, channel, None, stored=False).link(code)
    return run_frame(link, code, seed, _snrs(snr_db)[0], frame, trace.append), trace


class _Saver:
    def __init__(self, results: Results, path: PathLike | None) -> None:
        self._results, self._path = results, path
        self._due = 0.0

    def save_if_due(self) -> None:
        if (started := time.monotonic()) >= self._due:
            self.save()
            # The first save also loads SciPy, so its time says nothing.
            cost = time.monotonic() - started if self._due else 0.0
            self._due = time.monotonic() + max(SAVE_SECONDS, cost / _SAVE_SHARE)

    def save(self) -> None:
        if self._path is not None and self._results.points:
            save_results(self._results, self._path)


def _trial(
    trial: Trial | None, channel: OwnChannel | None, name: str | None, stored: bool
) -> Trial:
    if trial is None:
        trial = AwgnTrial()
    if isinstance(trial, type) or not (is_dataclass(trial) and hasattr(trial, "link")):
        hint = "; a function goes in channel=" if inspect.isroutine(trial) else ""
        raise InputError(f"trial must be an AwgnTrial or a RadioTrial, not {brief(trial)}{hint}")
    if channel is not None:
        return with_channel(trial, channel, name, stored)
    if name is not None:
        raise InputError("channel_name names a channel of your own: give channel too")
    return trial


def _limits(frames: int | None, errors: int | None, seconds: float | None) -> Limits:
    if frames is None:
        frames = DEFAULT_FRAMES if errors is None and seconds is None else DEFAULT_FRAME_CAP
    return Limits(
        whole_number("frames", frames, 1, MAX_FRAMES),
        None if errors is None else whole_number("errors", errors, 1, MAX_FRAMES),
        None if seconds is None else real_number("the time in seconds", seconds, 1e-3, 1e9),
    )


def _snrs(given: float | str | Iterable[float]) -> list[float]:
    if isinstance(given, str):
        given = parse_numbers(given)
    values = [given] if isinstance(given, numbers.Number) else listed("the SNRs", given)
    if not values:
        raise InputError("the list of SNRs is empty")
    # Rounded, so that 0.1 + 0.2 resumes the point at 0.3; adding 0.0 turns -0.0 into 0.0.
    checked = (real_number("the SNR in dB", value, MIN_SNR_DB, MAX_SNR_DB) for value in values)
    return list(dict.fromkeys(round(value, 6) + 0.0 for value in checked))


def _named(given: Code | PathLike | Iterable[Code | PathLike]) -> list[Code]:
    """The codes, each under a name that no other has."""
    sources = [given] if isinstance(given, Code | str | os.PathLike) else listed("codes", given)
    if not 1 <= len(sources) <= MAX_CODES:
        raise InputError(f"a simulation takes 1 to {MAX_CODES} codes, not {len(sources)}")
    codes: dict[str, Code] = {}
    for code in map(load_code, sources):
        require_framing(code)
        if code in codes.values():
            raise InputError(f"the code {str(code)!r} is given twice, perhaps under two names")
        name, copy = str(code), 1
        while name in codes:
            copy += 1
            name = f"{code} ({copy})"
        codes[name] = replace(code, name=name)
    return list(codes.values())


def _start_workers(count: int, scheduler: str | None, codes: list[Code]) -> Workers:
    if scheduler is None:
        return LocalWorkers(usable_threads(count, max(code.columns for code in codes), MAX_WORKERS))
    if count:
        raise InputError("a cluster has its own workers: give a scheduler or workers, not both")
    from .cluster import ClusterWorkers

    return ClusterWorkers(scheduler)
