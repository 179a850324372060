# SPDX-License-Identifier: GPL-3.0-or-later
"""Batches of shape [..., n]: their checks, and the threads that share their frames."""

import math
import numbers
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._support.arguments import real_array
from .._support.errors import InputError, whole_number
from .code import Code
from .noise import noise_variance
from .pool import MAX_THREADS, usable_threads
from .weights import checked_weights

Place = tuple[int, ...]  # a frame's index in a batch
Worker = TypeVar("Worker")


class Received:
    """Samples of shape [..., code.length], with an SNR and weights for each frame.

    Attributes:
        shape: that of the batch, which is () for a single frame.
    """

    def __init__(
        self, code: Code, samples: ArrayLike, snr_db: ArrayLike | None, weights: ArrayLike | None
    ) -> None:
        self._samples = real_array("samples", samples, "iuf")
        if self._samples.shape[-1:] != (code.length,):
            raise InputError(f"a frame has {code.length} samples, not shape {self._samples.shape}")
        self.shape: Place = self._samples.shape[:-1]
        # Release 1.0 gave a single result for one row, which is what a short message encodes to.
        if self.shape == (1,):
            self._samples, self.shape = self._samples[0], ()
        self._snrs_db = None if snr_db is None else self._checked_snrs(snr_db)
        self._weights = None if weights is None else self._checked_weights(weights, code.length)

    def frame(self, place: Place) -> tuple[NDArray[Any], float | None, NDArray[Any] | None]:
        """One frame's samples, SNR and weights."""
        snr_db = None if self._snrs_db is None else float(self._snrs_db[place])
        return self._samples[place], snr_db, None if self._weights is None else self._weights[place]

    def _checked_snrs(self, snr_db: Any) -> NDArray[Any]:
        is_number = isinstance(snr_db, numbers.Real)
        values = np.array(snr_db) if is_number else real_array("SNRs in dB", snr_db, "iuf")
        for value in np.unique(values).tolist():
            if value != math.inf:
                noise_variance(value)
        return self._for_each_frame("snr_db", values, ())

    def _checked_weights(self, weights: ArrayLike, length: int) -> NDArray[Any]:
        values = real_array("weights", weights)
        if values.shape[-1:] != (length,):
            raise InputError(f"a frame has {length} weights, not shape {values.shape}")
        fitted = self._for_each_frame("weights", values, (length,))
        # Checked now, so that a bad row is not found after minutes of decoding.
        for place in np.ndindex(values.shape[:-1]) if self.shape else ():
            try:
                checked_weights(values[place], length)
            except InputError as error:
                where = f" in row {', '.join(map(str, place))}" if place else ""
                raise InputError(f"{error}{where}") from None
        return fitted

    def _for_each_frame(self, name: str, values: NDArray[Any], row: Place) -> NDArray[Any]:
        try:
            fitted = np.broadcast_to(values, (self.shape or (1,)) + row)
        except ValueError:
            raise InputError(
                f"{name} of shape {values.shape} cannot go with samples of shape "
                f"{self._samples.shape}"
            ) from None
        return fitted if self.shape else fitted[0, ...]


class Team(Generic[Worker]):
    """An encoder's or decoder's working state, once for each thread that a batch has needed.

    With ``threads`` 0 there is one for each core, but only for a code of ``least_columns`` or more.
    A smaller one spends its time in Python, where threads would wait for one another.
    """

    def __init__(
        self, code: Code, make: Callable[[], Worker], threads: int, least_columns: int
    ) -> None:
        threads = whole_number("threads", threads, 0, MAX_THREADS)
        is_small = code.columns < least_columns
        self._threads = 1 if is_small and not threads else usable_threads(threads, code.columns)
        self._make = make
        self.first = make()
        self._workers = [self.first]

    def __getstate__(self) -> dict[str, Any]:
        # Working state holds nothing between calls, and the kernel's cannot be pickled.
        return {"_threads": self._threads, "_make": self._make}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.first = self._make()
        self._workers = [self.first]

    def run(
        self, job: Callable[[Worker, Place], object], shape: Place, in_order: bool = False
    ) -> None:
        """Do ``job`` for each frame. The caller's thread takes part, or does all ``in_order``."""
        places = np.ndindex(shape)
        count = 1 if in_order else min(self._threads, math.prod(shape))
        if count <= 1:
            for place in places:
                job(self.first, place)
            return
        self._workers += [self._make() for _ in range(count - len(self._workers))]
        turn, over = threading.Lock(), threading.Event()

        def work(worker: Worker) -> None:
            try:
                while not over.is_set():
                    with turn:
                        place = next(places, None)
                    if place is None:
                        return
                    job(worker, place)
            finally:
                over.set()  # an error or Ctrl-C stops the others too

        with ThreadPoolExecutor(count - 1, "icsrc-batch") as threads:
            others = [threads.submit(work, worker) for worker in self._workers[1:count]]
            work(self.first)
        for other in others:
            other.result()
