# SPDX-License-Identifier: GPL-3.0-or-later
"""A run of consecutive frames: the unit of work, wherever it is done."""

import struct
import threading
import time
from typing import NamedTuple

import numpy as np

from .._support.errors import InputError
from .._support.version import __version__
from ..codec import Code, Frame
from ..codec.framing import SEQUENCE_MODULUS
from .trial import Callback, Link, Outcome, Trial

_thread = threading.local()


class Batch(NamedTuple):
    code: Code
    trial: Trial
    seed: int
    snr_db: float
    numbers: range
    version: str


class BatchResult(NamedTuple):
    outcomes: list[Outcome]
    seconds: float


def run_batch(batch: Batch) -> BatchResult:
    if batch.version != __version__:
        raise InputError(f"a worker has gr-icsrc {__version__}, and this is {batch.version}")
    key = batch.code, batch.code.name, batch.trial  # only its name makes a code a flex rate
    if getattr(_thread, "key", None) != key:
        _thread.link = batch.trial.link(batch.code)
        _thread.key = key
    started = time.perf_counter()
    outcomes = [
        run_frame(_thread.link, batch.code, batch.seed, batch.snr_db, number)
        for number in batch.numbers
    ]
    return BatchResult(outcomes, time.perf_counter() - started)


def run_frame(
    link: Link, code: Code, seed: int, snr_db: float, number: int, callback: Callback | None = None
) -> Outcome:
    """Send frame ``number``, whose payload and noise depend on it, the seed and the SNR alone."""
    words = struct.unpack("<6I", struct.pack("<QdQ", seed, snr_db, number))
    rng = np.random.Generator(np.random.PCG64(words))
    frame = Frame(rng.bytes(code.payload_bytes), number % SEQUENCE_MODULUS)
    return link(frame, snr_db, rng, callback)
