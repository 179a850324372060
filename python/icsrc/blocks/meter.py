# SPDX-License-Identifier: GPL-3.0-or-later
"""The Error Rate Meter block."""

import math
import threading
from collections import deque

import numpy as np
import pmt
from gnuradio import gr

from .._support.errors import InputError
from ._base import Block, Buffers, Pmt

_MAX_WINDOW = 1_000_000
_MAX_WAITING_READINGS = 16384
_OUTPUTS = 4
_KEYS = [pmt.intern(key) for key in ("crc_ok", "iterations", "snr_db")]
_MISSED, _NOT_MISSED, _SPLICED = map(pmt.intern, ("missed", "not_missed", "spliced"))
_REBUILT = pmt.intern("rebuilt")


class error_rate_meter(Block):
    """Counts the frames that a decoder reports on its `status` port.

    Bursts that a receiver reports as missed count as frame errors, until it takes them back.
    `splices` counts the places where a byte stream goes on with another message's tail.
    `rebuilt` counts the frames that repair frames brought back. They stay frame errors of the link.

    Four optional float outputs give an item a frame: the frame error rate over the last `window`
    frames, the rate over all frames, and the frame's iterations and SNR in dB. A burst
    with no SNR is left out of the mean, and the output repeats the one before.
    """

    def __init__(self, window: int = 100, print_summary: bool = False) -> None:
        if not 1 <= window <= _MAX_WINDOW:
            raise InputError(f"window must be from 1 to {_MAX_WINDOW} frames, not {window}")
        super().__init__("error_rate_meter", None, gr.py_io_signature(0, _OUTPUTS, [np.float32]))
        self._print_summary = print_summary
        self._lock = threading.Lock()
        self._window = int(window)
        self._recent: deque[bool] = deque(maxlen=self._window)
        self._readings: deque[tuple[float, ...]] = deque(maxlen=_MAX_WAITING_READINGS)
        self.reset()
        self.listen("status", self._count)

    def reset(self) -> None:
        """Forgets every frame counted so far."""
        with self._lock:
            self._recent.clear()
            self._frames = self._reported = self._errors = self._recent_errors = 0
            self._missed = self.splices = self.rebuilt = 0
            self._iteration_sum = self._snr_sum = 0.0
            self._measured, self._latest_snr_db = 0, math.nan

    def summary(self) -> dict[str, float]:
        """Totals since the last reset. With no frames yet, the rate and the means are NaN."""
        with self._lock:
            frames, reported = self._frames or math.nan, self._reported or math.nan
            return {
                "frames": self._frames,
                "frame_errors": self._errors,
                "fer": self._errors / frames,
                "mean_iterations": self._iteration_sum / reported,
                "mean_snr_db": self._snr_sum / (self._measured or math.nan),
            }

    def summary_text(self) -> str:
        """The summary as one line."""
        summary = self.summary()
        if not summary["frames"]:
            return "no frames yet"
        snr = "" if math.isnan(summary["mean_snr_db"]) else "SNR {mean_snr_db:.2f} dB, "
        return (
            "{frame_errors} of {frames} frames failed (FER {fer:.3g}); mean "
            + snr
            + "{mean_iterations:.1f} iterations"
            + (f"; splices of messages: {self.splices}" if self.splices else "")
            + (f"; frames rebuilt: {self.rebuilt}" if self.rebuilt else "")
        ).format(**summary)

    def stop(self) -> bool:
        if self._print_summary:
            print(self.summary_text(), flush=True)
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return []

    def process(self, inputs: Buffers, outputs: Buffers) -> int:
        count = min(len(self._readings), len(outputs[0]))
        for index in range(count):
            for output, value in zip(outputs, self._readings.popleft(), strict=False):
                output[index] = value
        return count

    def _count(self, message: Pmt) -> None:
        status = pmt.car(message) if pmt.is_pdu(message) else message
        failed, iterations, snr_db = _read_status(status)
        missed = _count_in(status, _MISSED)
        with self._lock:
            self._take_back(min(_count_in(status, _NOT_MISSED), self._missed))
            self._missed += missed
            self.splices += pmt.eq(pmt.dict_ref(status, _SPLICED, pmt.PMT_F), pmt.PMT_T)
            self.rebuilt += _count_in(status, _REBUILT)
            self._reported += 1
            self._frames += 1 + missed
            self._errors += failed + missed
            self._iteration_sum += iterations
            if not math.isnan(snr_db):
                self._measured += 1
                self._snr_sum += snr_db
                self._latest_snr_db = snr_db
            for lost in [True] * min(missed, self._window) + [failed]:
                if len(self._recent) == self._window:
                    self._recent_errors -= self._recent[0]
                self._recent.append(lost)
                self._recent_errors += lost
            rates = self._recent_errors / len(self._recent), self._errors / self._frames
        self._readings.append((*rates, iterations, self._latest_snr_db))

    def _take_back(self, count: int) -> None:
        self._missed -= count
        self._frames -= count
        self._errors -= count
        kept = []
        while count and self._recent_errors:
            if self._recent.pop():
                count -= 1
                self._recent_errors -= 1
            else:
                kept.append(False)
        self._recent.extend(kept)


def _count_in(status: Pmt, key: Pmt) -> int:
    entry = pmt.dict_ref(status, key, pmt.PMT_NIL)
    return max(pmt.to_long(entry), 0) if pmt.is_integer(entry) else 0


def _read_status(status: Pmt) -> tuple[bool, float, float]:
    if pmt.is_dict(status):
        ok, iterations, snr_db = (pmt.dict_ref(status, key, pmt.PMT_NIL) for key in _KEYS)
        if pmt.is_null(snr_db):
            snr_db = pmt.from_double(math.nan)
        if pmt.is_bool(ok) and pmt.is_integer(iterations) and pmt.is_real(snr_db):
            return not pmt.to_bool(ok), pmt.to_long(iterations), pmt.to_double(snr_db)
    raise InputError("it is not a decoder's status (crc_ok, iterations and any snr_db)")
