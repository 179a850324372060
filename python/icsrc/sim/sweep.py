# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs one point: hands out batches, and counts their frames strictly in order."""

import math
import time
from collections import deque
from collections.abc import Generator
from typing import Any, NamedTuple

from .._support.version import __version__
from .batch import Batch
from .results import Point, extended
from .trial import Outcome, Trial
from .workers import Workers

# Deep enough that one slow batch at the head does not leave the other workers idle.
_BATCHES_PER_SLOT = 3
_MAX_BATCH_FRAMES = 2000
_POLL_SECONDS = 0.25


class Limits(NamedTuple):
    """A point is finished when it reaches any of these."""

    frames: int
    errors: int | None
    seconds: float | None

    def reached(self, point: Point) -> bool:
        return (
            point.frames >= self.frames
            or point.frame_errors >= (self.errors or math.inf)
            or (point.frames > 0 and point.seconds >= (self.seconds or math.inf))
        )


def advance(
    point: Point, trial: Trial, seed: int, limits: Limits, workers: Workers
) -> Generator[Point, None, None]:
    """Yield ``point`` as it grows. Frames that ran ahead of a limit are thrown away."""
    jobs: deque[Any] = deque()
    handed_out, size = point.frames, 1
    origin = time.monotonic() - point.seconds
    while not limits.reached(point):
        slots = workers.slots()
        while len(jobs) < _BATCHES_PER_SLOT * slots and handed_out < limits.frames:
            fair_share = -(-(limits.frames - handed_out) // slots)
            numbers = range(handed_out, handed_out + min(size, fair_share))
            batch = Batch(point.code, trial, seed, point.snr_db, numbers, __version__)
            jobs.append(workers.submit(batch))
            handed_out = numbers.stop
        outcomes: list[Outcome] = []
        if done := workers.collect(jobs[0], _POLL_SECONDS):
            jobs.popleft()
            outcomes = _up_to_limit(done.outcomes, point, limits)
            fitting = workers.batch_seconds * len(done.outcomes) / max(done.seconds, 1e-6)
            size = max(min(int(fitting), 2 * size, _MAX_BATCH_FRAMES), 1)
        point = extended(point, outcomes, time.monotonic() - origin)
        yield point
    for job in jobs:
        job.cancel()


def _up_to_limit(outcomes: list[Outcome], point: Point, limits: Limits) -> list[Outcome]:
    errors = point.frame_errors
    for count, outcome in enumerate(outcomes, 1):
        errors += outcome.failed
        if errors == limits.errors:
            return outcomes[:count]
    return outcomes
