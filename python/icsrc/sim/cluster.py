# SPDX-License-Identifier: GPL-3.0-or-later
"""Workers of a Dask cluster. Dask runs a lost worker's batches again elsewhere."""

import asyncio
import concurrent.futures
import logging
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from .._support.errors import InputError
from .batch import Batch, BatchResult, run_batch

CONNECT_SECONDS = 5.0
_RECOUNT_SECONDS = 2.0


class ClusterWorkers:
    batch_seconds = 0.5

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError as error:
            raise InputError(
                f"a cluster needs Dask's 'distributed' package (the 'cluster' extra): {error}"
            ) from error
        # Given no address, Dask would start a cluster of its own.
        if not address.strip():
            raise InputError("the scheduler's address is empty")
        self._address = address.strip()
        self._slots, self._recount_at = 0, 0.0
        self._killed = distributed.KilledWorker
        with ExitStack() as stack:
            # Dask logs tracebacks for what is reported here in one line.
            for log in map(logging.getLogger, ("distributed", "distributed.client")):
                stack.callback(log.setLevel, log.level)
                log.setLevel(logging.CRITICAL + 1)
            try:
                self._client = distributed.Client(
                    self._address, timeout=CONNECT_SECONDS, set_as_default=False
                )
            except (OSError, ValueError, TypeError, RuntimeError) as error:
                raise InputError(f"cannot reach the scheduler {address!r}: {error}") from error
            stack.callback(self._client.close)
            self._cleanup = stack.pop_all()

    def slots(self) -> int:
        if time.monotonic() >= self._recount_at:
            with self._errors():
                threads = sum(self._client.nthreads().values())
            if not threads and not self._recount_at:
                logging.getLogger("icsrc").warning("icsrc: waiting for workers to join the cluster")
            self._slots, self._recount_at = threads, time.monotonic() + _RECOUNT_SECONDS
        return max(self._slots, 1)

    def submit(self, batch: Batch) -> Any:
        # The priority has batches finish in about the order in which they are counted.
        with self._errors():
            return self._client.submit(run_batch, batch, pure=False, priority=-batch.numbers.start)

    def collect(self, job: Any, timeout: float) -> BatchResult | None:
        with self._errors():
            try:
                done: BatchResult = job.result(timeout)
            except (TimeoutError, asyncio.TimeoutError):
                return None
        return done

    def close(self) -> None:
        self._cleanup.close()

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except self._killed as error:
            raise InputError("workers keep dying: have they gr-icsrc and enough memory?") from error
        except ImportError as error:
            raise InputError(f"the scheduler and every worker need gr-icsrc: {error}") from error
        except (Exception, asyncio.CancelledError) as error:
            cut_off = (OSError, asyncio.CancelledError, concurrent.futures.CancelledError)
            if isinstance(error, cut_off) or self._client.status != "running":
                raise InputError(f"lost the scheduler {self._address!r}") from error
            if isinstance(error, RuntimeError):
                cause = " ".join(str(error.__cause__ or error).split())
                raise InputError(f"the cluster cannot run the job: {cause}") from error
            raise
