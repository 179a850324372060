# SPDX-License-Identifier: GPL-3.0-or-later
"""Decodes frames on several threads and hands the results back in order."""

import os
import queue
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._support.errors import whole_number
from .code import Code
from .frame_decoder import FrameDecoder, Result
from .framing import require_framing

MAX_THREADS = 256
# Memory goes with the size of a job, so large jobs get fewer threads: 4 for the largest code.
MAX_SIZE_IN_WORK = 1 << 26
# Deep enough that one slow frame at the head does not leave the other threads idle.
FRAMES_PER_THREAD = 8
# A caller that wakes for each result takes the GIL and a core from the decoders too often.
RESULTS_PER_WAKE = 6

Output = TypeVar("Output")


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def usable_threads(threads: int, job_size: int, most: int = MAX_THREADS) -> int:
    """``threads``, or one a core for 0, cut to what suits jobs of this many columns or samples."""
    return min(threads or available_cores(), most, max(MAX_SIZE_IN_WORK // job_size, 1))


class OrderedPool(Generic[Output]):
    """Runs jobs that each need a decoder. ``threads=0`` means one for each core.

    ``job_samples`` is the size of a job's input, if that can be more than the code's columns.
    """

    def __init__(
        self,
        code: Code,
        threads: int = 0,
        backend: str = "auto",
        max_iterations: int | None = None,
        job_samples: int = 0,
    ) -> None:
        threads = whole_number("threads", threads, 0, MAX_THREADS)
        first = FrameDecoder(code, backend, max_iterations)
        require_framing(first.code)
        self.threads = usable_threads(threads, max(first.code.columns, job_samples))
        self.backend = first.backend
        self._settings = (first.code, first.backend, first.max_iterations)
        self._idle: queue.LifoQueue[FrameDecoder] = queue.LifoQueue()
        self._idle.put(first)
        self._executor = ThreadPoolExecutor(self.threads, "icsrc-decoder")
        self._jobs: deque[Future[Output]] = deque()

    @property
    def pending(self) -> int:
        return len(self._jobs)

    @property
    def full(self) -> bool:
        """Whether the caller should pop a result before it submits again."""
        return len(self._jobs) >= FRAMES_PER_THREAD * self.threads

    @property
    def ready(self) -> bool:
        """Whether ``pop`` would return at once."""
        return bool(self._jobs) and self._jobs[0].done()

    def run(self, job: Callable[[FrameDecoder], Output]) -> None:
        self._jobs.append(self._executor.submit(self._with_decoder, job))

    def pop(self) -> Output:
        """Wait for the oldest job's result."""
        return self._jobs.popleft().result()

    def wait_for_room(self) -> None:
        """Sleep until several results are ready, with enough jobs left to keep the threads busy."""
        if self.full:
            self._jobs[min(RESULTS_PER_WAKE, len(self._jobs)) - 1].exception()

    def discard(self) -> None:
        """Forget the jobs that are still pending."""
        while self._jobs:
            self._jobs.pop().cancel()

    def close(self) -> None:
        self._executor.shutdown(cancel_futures=True)
        self._jobs.clear()

    def _with_decoder(self, job: Callable[[FrameDecoder], Output]) -> Output:
        try:
            decoder = self._idle.get_nowait()
        except queue.Empty:
            decoder = FrameDecoder(*self._settings)
        try:
            return job(decoder)
        finally:
            self._idle.put(decoder)


class DecoderPool(OrderedPool[Result]):
    """A pool whose jobs are plain frames."""

    def submit(self, samples: ArrayLike, snr_db: float | None = None) -> None:
        frame = np.array(samples)
        self.run(lambda decoder: decoder.decode(frame, snr_db))

    def map(self, frames: Iterable[ArrayLike], snr_db: float | None = None) -> Iterator[Result]:
        for samples in frames:
            self.submit(samples, snr_db)
            self.wait_for_room()
            while self.full or self.ready:
                yield self.pop()
        while self.pending:
            yield self.pop()

    def __enter__(self) -> "DecoderPool":
        return self

    def __exit__(self, *details: object) -> None:
        self.close()
