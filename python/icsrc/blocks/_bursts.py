# SPDX-License-Identifier: GPL-3.0-or-later
"""The Transmitter's output: frames as tagged bursts, at a level and rate that may change."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import NamedTuple

import pmt

from .._support.errors import InputError, real_number
from ..codec import Code, Frame, load_code
from ..codec.codefile import FLEX_RATES, CodeLike
from ..modem import Transmitter, flex
from ..modem.transmit.transmitter import shortfall
from ._base import Pmt
from ._log import BlockLog
from ._stream import Outbox
from ._times import TX_TIME

_START = (pmt.intern("tx_sob"), pmt.PMT_T)
_END = (pmt.intern("tx_eob"), pmt.PMT_T)
_QUICK_SECONDS = 0.03


class Output(NamedTuple):
    """What a modem sends at one rate."""

    code: Code
    power: float
    backoff_db: float
    burst_samples: int


class Tuning:
    """Holds the modem for the latest back-off, and the flex rate of the messages to come.

    A limiter takes most of a second to calibrate, so a new modem is made on a thread of its own,
    and the old one serves until then. It is calibrated for every rate, so that no packet waits.
    """

    def __init__(
        self,
        code: Code,
        make_modem: Callable[[float | None], Transmitter],
        backoff_db: float | None,
    ) -> None:
        self.log = BlockLog("transmitter")
        self.on_change: Callable[[Output], None] = lambda output: None
        self.rate = flex.rate_of(code)
        self._lock = threading.Lock()
        self._make_modem, self._asked_db = make_modem, backoff_db
        self._worker = ThreadPoolExecutor(1, "icsrc-level")
        self._job: Future[None] | None = None
        self._adopt(backoff_db)

    def set_rate(self, rate: str) -> None:
        """Sets the flex rate of the messages that have not begun."""
        if self.rate is None:
            raise InputError(f"only a flex code can change its rate, and this is {self.modem.code}")
        with self._lock:
            self.rate = flex.checked_rate(rate)
            self.on_change(self.outputs[self.rate])

    def set_code(self, code: CodeLike) -> None:
        """For GRC's Code field. A refusal is logged, since an exception ends a Qt program."""
        try:
            code = load_code(code)
            if self.rate and (rate := flex.rate_of(code)):
                self.set_rate(rate)
            elif code != self.outputs[self.rate].code:
                raise InputError("a running block can change only from one flex rate to another")
        except (InputError, OSError) as error:
            self.log.warn("kept the old code: %s", error)

    def set_backoff_db(self, backoff_db: float | None) -> None:
        """Sets the level of the bursts to come; None suits the code."""
        if backoff_db is not None:
            backoff_db = real_number("the back-off in dB", backoff_db, 0, 100)
        if backoff_db == self._asked_db:
            return
        self._asked_db, earlier = backoff_db, self._job
        was_idle = earlier is None or earlier.done()
        if earlier is not None:
            earlier.cancel()  # a slider passes many values on its way
        self._job = self._worker.submit(self._change, backoff_db)
        if was_idle:
            wait([self._job], _QUICK_SECONDS)  # a level with no limiter then holds on return

    def _change(self, backoff_db: float | None) -> None:
        try:
            self._adopt(backoff_db)
        except InputError as error:
            self.log.warn("kept the old back-off: %s", error)
        except Exception:
            self.log.crashed("kept the old back-off after an error")

    def _adopt(self, backoff_db: float | None) -> None:
        modem = self._make_modem(backoff_db)
        outputs: dict[str | None, Output] = {}
        for rate in FLEX_RATES if self.rate else (None,):
            if rate:
                modem.set_rate(rate)
            outputs[rate] = Output(modem.code, modem.power, modem.backoff_db, modem.burst_samples)
            if rate == self.rate and (warning := shortfall(backoff_db, modem)):
                self.log.warn("%s", warning)
        with self._lock:
            self.modem, self.outputs = modem, outputs
            self.on_change(outputs[self.rate])


class BurstWriter:
    """Queues frames' samples, tagged for gr-uhd's and gr-soapy's sinks.

    Both read the length, a PMT integer, on the first sample. Without one, gr-uhd reads `tx_sob`
    there and `tx_eob` on the last sample. Continuous frames are one burst of unknown length.
    """

    def __init__(self, tuning: Tuning, length_tag: str, continuous: bool) -> None:
        self.outbox = Outbox()
        self.tuning, self._modem = tuning, tuning.modem
        self._rate = tuning.rate
        self._length_key = pmt.intern(length_tag) if length_tag else None
        self._continuous = continuous
        self._running = False

    @property
    def tags_lengths(self) -> bool:
        return self._length_key is not None and not self._continuous

    def begin(self, rate: str | None = None) -> Code:
        """Fixes the next message's rate, by default the block's, and returns its largest code."""
        self._rate = rate or self.tuning.rate
        return self.tuning.outputs[self._rate].code

    def send(self, frame: Frame, time: Pmt | None = None) -> None:
        tags = [_START]
        if time is not None:
            self.end()  # a radio reads a time only at the start of a burst
            tags.append((TX_TIME, time))
        if (modem := self.tuning.modem) is not self._modem:
            if self._running:
                self.outbox.put(self._modem.flush())
            self._modem = modem
        if self._rate and self._rate != modem.code.name:
            modem.set_rate(self._rate)
        samples = modem.burst(frame)
        if self._continuous:
            self.outbox.put(samples, [] if self._running else tags)
            self._running = True
            return
        if self._length_key is not None:
            tags.append((self._length_key, pmt.from_long(len(samples))))
        self.outbox.put(samples[:-1], tags)
        self.outbox.put(samples[-1:], [_END])

    def end(self) -> None:
        """Ends a run of continuous frames."""
        if self._running:
            self._running = False
            tail = self._modem.flush()
            self.outbox.put(tail[:-1])
            self.outbox.put(tail[-1:], [_END])

    def discard(self) -> None:
        """Forgets what is unsent, so that the next sample starts a burst."""
        self.end()
        self.outbox.clear()
