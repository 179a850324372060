# SPDX-License-Identifier: GPL-3.0-or-later
"""The Transmitter's output: frames as tagged bursts, at a level that may change."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait

import pmt

from .._support.errors import InputError, real_number
from ..codec import Frame
from ..modem import Transmitter
from ..modem.transmit.transmitter import shortfall
from ._base import Pmt
from ._log import BlockLog
from ._stream import Outbox
from ._times import TX_TIME

_START = (pmt.intern("tx_sob"), pmt.PMT_T)
_END = (pmt.intern("tx_eob"), pmt.PMT_T)
_QUICK_SECONDS = 0.03


class Level:
    """Holds the modem for the latest back-off.

    A limiter takes most of a second to calibrate, so a new modem is made on a thread of its own,
    and the old one serves until then.
    """

    def __init__(
        self, make_modem: Callable[[float | None], Transmitter], backoff_db: float | None
    ) -> None:
        self.log = BlockLog("transmitter")
        self.on_change: Callable[[Transmitter], None] = lambda modem: None
        self._make_modem, self._asked_db = make_modem, backoff_db
        self._worker = ThreadPoolExecutor(1, "icsrc-level")
        self._job: Future[None] | None = None
        self._adopt(backoff_db)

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
        self.modem = self._make_modem(backoff_db)
        self.on_change(self.modem)
        if warning := shortfall(backoff_db, self.modem):
            self.log.warn("%s", warning)


class BurstWriter:
    """Queues frames' samples, tagged for gr-uhd's and gr-soapy's sinks.

    Both read the length, a PMT integer, on the first sample. Without one, gr-uhd reads `tx_sob`
    there and `tx_eob` on the last sample. Continuous frames are one burst of unknown length.
    """

    def __init__(self, level: Level, length_tag: str, continuous: bool) -> None:
        self.outbox = Outbox()
        self._level, self._modem = level, level.modem
        self._length_key = pmt.intern(length_tag) if length_tag else None
        self._continuous = continuous
        self._running = False

    @property
    def tags_lengths(self) -> bool:
        return self._length_key is not None and not self._continuous

    def send(self, frame: Frame, time: Pmt | None = None) -> None:
        tags = [_START]
        if time is not None:
            self.end()  # a radio reads a time only at the start of a burst
            tags.append((TX_TIME, time))
        if (modem := self._level.modem) is not self._modem:
            if self._running:
                self.outbox.put(self._modem.flush())
            self._modem = modem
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
