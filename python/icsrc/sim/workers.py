# SPDX-License-Identifier: GPL-3.0-or-later
"""Worker processes on this machine.

They are plain subprocesses on pipes rather than a multiprocessing pool: one ends by itself when
its parent is killed, and the caller's script is never imported a second time.
"""

import os
import pickle
import queue
import subprocess
import sys
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Any, Protocol

from .._support.errors import InputError
from .batch import Batch, BatchResult, run_batch

MAX_WORKERS = 1024
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_CLOSED_PIPE = (OSError, EOFError, pickle.UnpicklingError)  # Windows gives EINVAL, not EPIPE
_SERVE = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"


class Workers(Protocol):
    """Where batches run."""

    batch_seconds: float  # long enough to hide the cost of handing a batch over

    def slots(self) -> int:
        """How many batches can run at once."""

    def submit(self, batch: Batch) -> Any:
        """Start a batch, and return a job that has a ``cancel`` method."""

    def collect(self, job: Any, timeout: float) -> BatchResult | None:
        """The job's result, or None if it is not ready in time."""

    def close(self) -> None: ...


class LocalWorkers:
    batch_seconds = 0.1

    def __init__(self, count: int) -> None:
        self._count = count
        self._threads = ThreadPoolExecutor(count, "icsrc-simulate")
        self._idle: queue.SimpleQueue[subprocess.Popen[bytes]] = queue.SimpleQueue()
        self._processes: list[subprocess.Popen[bytes]] = []

    def slots(self) -> int:
        return self._count

    def submit(self, batch: Batch) -> Future[BatchResult]:
        if len(self._processes) < self._count:
            process = subprocess.Popen(
                [sys.executable, "-c", _SERVE, *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env={**os.environ, **_ONE_THREAD},
                # Ctrl-C is for the parent alone: on POSIX, and on Windows.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
            self._processes.append(process)
            self._idle.put(process)
        return self._threads.submit(self._exchange, batch)

    def collect(self, job: Future[BatchResult], timeout: float) -> BatchResult | None:
        return job.result() if wait([job], timeout).done else None

    def close(self) -> None:
        for process in self._processes:
            process.kill()
        self._threads.shutdown(cancel_futures=True)
        for process in self._processes:
            with suppress(OSError), process:  # closes the pipes and waits
                pass

    def _exchange(self, batch: Batch) -> BatchResult:
        process = self._idle.get()
        assert process.stdin and process.stdout
        try:
            process.stdin.write(pickle.dumps(batch))
            process.stdin.flush()
            reply: BatchResult | Exception = pickle.load(process.stdout)
        except _CLOSED_PIPE as error:
            raise InputError(
                f"a worker ended with status {process.wait()}; if memory ran out, use fewer workers"
            ) from error
        finally:
            self._idle.put(process)
        if isinstance(reply, Exception):
            raise reply
        return reply


def serve() -> None:
    """A worker's life: answer batches until the parent's pipes close."""
    replies = os.dup(1)
    os.dup2(2, 1)  # a stray print must not get among the replies
    with suppress(*_CLOSED_PIPE), open(replies, "wb") as out:
        while True:
            batch = pickle.load(sys.stdin.buffer)
            try:
                reply: BatchResult | Exception = run_batch(batch)
            except (InputError, MemoryError, OSError) as error:
                reply = error
            out.write(pickle.dumps(reply))
            out.flush()
