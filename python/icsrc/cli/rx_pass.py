# SPDX-License-Identifier: GPL-3.0-or-later
"""One pass of ``icsrc rx`` over a recording, and what it leaves for the report."""

import time
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from .._support.arrays import Complexes
from .._support.errors import InputError
from ..modem import Burst, Receiver
from ..modem.burst import PULSE_REACH
from ..modem.demodulate.saturation import clipped_count
from ..modem.detect.detector import Candidate
from ..modem.receiver import EARLY_TRIES
from ..recordings.tape import Tape
from .files.recordings import Source
from .reports.bursts import BurstLog
from .reports.console import count, note, progress
from .reports.failure import failure_lines
from .rx_search import Settings


class RecordingPass:
    """Without ``read``, the recording is left unread, and only the report is made."""

    def __init__(
        self,
        source: Source,
        tape: Tape,
        settings: Settings,
        log: BurstLog,
        *,
        swap_iq: bool,
        threads: int,
        backend: str,
        read: bool,
    ) -> None:
        self.source, self.settings, self.log = source, settings, log
        self._tape, self._swap_iq, self._read = tape, swap_iq, read
        self._threads, self._backend = threads, backend
        self._clipped = self._cut_off = 0
        self.fields: dict[str, Any] = {}
        self.on_burst: Callable[[Burst, Candidate], object] = lambda *_: None

    def run(
        self, take: Callable[[Burst], object], meanwhile: Callable[[], object] = lambda: None
    ) -> None:
        """Gives ``take`` each burst, but for one that fails since the input ends inside it.

        ``meanwhile`` is called often on a live input, whether or not samples come.
        """
        recording, started = self.source.recording, time.perf_counter()
        code, rates = self.settings.code, self.settings.rates
        tries: list[tuple[float, float]] = []

        def deliver(bursts: Iterable[Burst]) -> None:
            for burst in bursts:
                if burst.ok:
                    self._tape.stop_keeping()
                self.log.add(burst)
                if self._is_cut_off(burst):
                    self._cut_off += 1
                else:
                    take(burst)

        def waiting(seconds: float) -> None:
            deliver(receiver.collect())
            if tries and seconds >= tries[0][0] and not receiver.pending:
                deliver(receiver.try_unfinished(tries.pop(0)[1]))
            meanwhile()

        with (
            Receiver(
                code,
                rates.sps,
                offset=-rates.offset if self._swap_iq else rates.offset,
                max_offset=rates.max_offset,
                threads=self._threads,
                backend=self._backend,
                slowest=self.settings.slowest,
            ) as receiver,
            progress(recording.size) as advance,
            self.source.file.watched(waiting),
        ):
            receiver.on_burst = self.on_burst
            for block in recording.blocks() if self._read else ():
                self._clipped += clipped_count(block)
                deliver(receiver.push(_swapped(block) if self._swap_iq else block))
                tries[:] = EARLY_TRIES
                advance(block.size * recording.type.sample_bytes)
            deliver(receiver.finish())
        if not (recording.samples_read or len(self._tape.read(0, 1))):
            raise InputError(f"{recording.name} holds no samples")
        self.fields.update(
            code=code.name,
            sps=rates.sps,
            format=self.source.format,
            datatype=recording.type.name,
            samples=recording.samples_read,
            sample_rate=rates.sample_rate,
            symbol_rate=rates.symbol_rate,
            offset=rates.offset,
            offset_hz=rates.hertz(rates.offset),
            mirrored=self.log.mirrored,
            causes=dict(self.log.causes),
            flex_rates=dict(self.log.flex_rates),
            fastest_rate=self.log.fastest_rate,
            false_alarms=receiver.false_alarms,
            dropped=receiver.dropped,
            truncated=bool(self._cut_off),
            stopped=self.source.file.stopped,
            backend=receiver.backend,
            seconds=time.perf_counter() - started,
            suggested_options=None,
        )

    def explain(self) -> None:
        log, tally = self.log, self.log.tally
        if log.mirrored and not self._swap_iq:
            note("the spectrum is mirrored, as when I and Q are swapped; that does no harm")
        if not tally.decoded or tally.frames - tally.decoded > self._cut_off:
            form = self.settings.other_format()
            # Where most bursts decode, the settings are right.
            in_doubt = form or 2 * tally.decoded <= tally.frames
            cure = self.settings.cure(log.failed_at, form) if in_doubt else None
            self.fields["suggested_options"] = cure and cure.flags
            facts = (
                self.source.recording,
                cure,
                form,
                self._clipped / max(self.source.recording.samples_read, 1),
            )
            note("\n".join(failure_lines(log, self.settings, *facts)))
        if self._cut_off and tally.decoded:
            note("the input ends inside a burst, which is left out")
        if dropped := self.fields["dropped"]:
            note(f"{count(dropped, 'possible burst')} went untried: is there interference?")

    def _is_cut_off(self, burst: Burst) -> bool:
        last_symbol = burst.start + burst.length - 2 * PULSE_REACH * self.settings.rates.sps
        return not burst.ok and last_symbol > self.source.recording.samples_read


def _swapped(samples: Complexes) -> Complexes:
    return samples.view(np.float32).reshape(-1, 2)[:, ::-1].ravel().view(np.complex64)
