# SPDX-License-Identifier: GPL-3.0-or-later
"""The part of the Receiver block that the scheduler runs."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from .._support.errors import InputError
from ..codec import Code
from ..codec.framing import Repair
from ..messages.nameless import Doubts
from ..messages.sender_tracker import Step
from ..messages.tracker import Tracker
from ..modem import Burst, Receiver, flex
from ..modem.burst import PULSE_REACH
from ..modem.detect.rates import Rates
from ..modem.receiver import EARLY_TRIES
from ._base import Pmt
from ._byte_output import ByteOutput
from ._frames import FramePort
from ._messages import MessageOutputs
from ._pdu import make_dict, make_pdu
from ._reports import leaves_message_open
from ._stream import FrameBlock
from ._times import RX_RATE, RX_TIME, SampleClock

_POLL_SECONDS = 0.001
_CHUNK_SAMPLES = 32768
_PIECES_AT_STOP = 1024
_SATURATION_TO_WARN = 0.01
_ADVICE = "both ends use the same code and symbol rate, and that the SNR is high enough"
# How long bursts wait for proof that a jump in the sequence was no loss. A count can be taken back
# later, but zeros cannot.
_DOUBT_SECONDS, _DOUBT_SECONDS_WITH_ZEROS = 0.3, 10.0


class ReceiverCore(FrameBlock):
    def __init__(
        self,
        code: Code,
        modem: Receiver,
        rates: Rates,
        streaming: bool,
        fill_gaps: bool,
        join_late: bool,
        sender_to_ignore: Callable[[], int | None],
    ) -> None:
        super().__init__("receiver", np.complex64, _CHUNK_SAMPLES, np.uint8, code.payload_bytes)
        self._frame_bytes = code.payload_bytes
        self.is_flex = flex.rate_of(code) is not None
        self._modem, self.rates = modem, rates
        self._streaming = streaming
        self._fill_gaps = fill_gaps and streaming
        self._join_late = join_late
        self._sender_to_ignore = sender_to_ignore
        self._frames = FramePort(
            self, code.payload_bytes, unseen_losses=True, sizes_vary=self.is_flex
        )
        self._outputs = MessageOutputs(self, self._frames, advice=_ADVICE, reassemble=not streaming)
        self._publish_symbols = self.add_output("symbols")
        self.restart()

    def restart(self) -> None:
        super().restart()
        self._modem.finish()
        self._outputs.restart()
        self._tracker = Tracker(
            self._frame_bytes,
            keep_repeats=True,
            join_late=self._join_late and self._streaming,
            unseen_losses=True,
        )
        self._bytes = ByteOutput(
            self._tracker,
            self.outbox,
            self.log,
            "gap" if self._fill_gaps else None,
            tag_failures=False,
        )
        self._doubts = Doubts(from_start=self._fill_gaps and not self._join_late)
        self._held: deque[Burst] = deque()  # those whose steps the doubts hold
        self._clock = SampleClock(self.rates.sample_rate)
        self._taken = self.ignored = 0
        self._early_tries: list[tuple[float, float]] = []
        self._held_until = self.latest_at = 0.0
        self.latest: Burst | None = None
        self._mirror_logged = self._message_open = False
        self._drops_logged = self._modem.dropped

    def realign(self) -> None:
        readers = self.message_subscribers(pmt.intern("symbols"))
        self._modem.keep_constellation = not pmt.is_null(readers)

    def wanted(self) -> int:
        return 0 if self._modem.pending or self._doubt_has_run_out() else 1

    def take(self, items: NDArray[Any]) -> int:
        # A copy, since the scheduler reuses its buffer while the decoders still work.
        samples = items[:_CHUNK_SAMPLES].copy()
        if len(samples):
            self._note_times(len(samples))
            self._early_tries = list(EARLY_TRIES)
        bursts = self._modem.push(samples) if len(samples) else self._modem.collect()
        if self._modem.pending and not len(samples) and not bursts:
            # Waiting for the result would hold up the samples that come meanwhile.
            time.sleep(_POLL_SECONDS)
        self._count(bursts)
        return len(samples)

    def patience(self) -> float | None:
        return self._early_tries[0][0] if self._early_tries else None

    def paused(self) -> None:
        _, least_share = self._early_tries.pop(0)
        self._count(self._modem.try_unfinished(least_share))

    def finish(self) -> None:
        self._early_tries.clear()
        self._count(self._modem.finish())
        self.outbox.defer(self._end())

    def _end(self) -> Iterator[None]:
        yield from self._release()
        if self._streaming:
            yield from self._bytes.finish(self._tracker.finish())
        if self.latest is None and not self.ignored:
            self.log.warn("no burst was found: check that %s", _ADVICE)
        elif self._message_open:
            self.log.warn("the stream ended before the last frame of its message")
        self._outputs.finish()

    def stop(self) -> bool:
        self.outbox.defer(self._release())
        self.outbox.work_ahead(_PIECES_AT_STOP)
        return super().stop()

    def fastest_rate(self, burst: Burst) -> str | None:
        """The fastest flex rate that would carry a frame of this one's size at its SNR."""
        if not self.is_flex or math.isnan(burst.snr_db):
            return None
        return flex.fastest_rate(burst.snr_db, len(burst.payload))

    def _note_times(self, count: int) -> None:
        tags = [
            tag for key in (RX_RATE, RX_TIME) for tag in self.get_tags_in_window(0, 0, count, key)
        ]
        for tag in sorted(tags, key=lambda each: each.offset):
            try:
                self._clock.note(self._taken + tag.offset - self.nitems_read(0), tag.key, tag.value)
            except InputError as error:
                self.log.warn("ignored a tag: %s", error)
        self._taken += count

    def _doubt_has_run_out(self) -> bool:
        return self._doubts.holding and time.monotonic() > self._held_until

    def _count(self, bursts: list[Burst]) -> None:
        if self._modem.dropped > self._drops_logged:
            self._drops_logged = self._modem.dropped
            self.log.warn("the decoders are behind: %d bursts dropped", self._drops_logged)
        for burst in bursts:
            if burst.ok and burst.sender is not None and burst.sender == self._sender_to_ignore():
                self.ignored += 1
                continue
            self.latest_at, self.latest = time.monotonic(), burst
            self._frames.publish(burst)
            self.outbox.defer(self._track(burst))
        if self._doubt_has_run_out() and not self._modem.pending:
            self.outbox.defer(self._release(only_if_due=True))

    def _track(self, burst: Burst) -> Iterator[None]:
        if not self._doubts.holding:
            seconds = _DOUBT_SECONDS_WITH_ZEROS if self._fill_gaps else _DOUBT_SECONDS
            self._held_until = time.monotonic() + seconds
        self._held.append(burst)
        yield from self._deliver(self._doubts.push(self._tracker.push(burst)))

    def _release(self, only_if_due: bool = False) -> Iterator[None]:
        if self._doubt_has_run_out() or not only_if_due:
            yield from self._deliver(self._doubts.release())

    def _deliver(self, steps: list[Step]) -> Iterator[None]:
        for step in steps:
            burst = self._held.popleft()
            self._warn_of(burst, step)
            if burst.ok:
                self._message_open = leaves_message_open(step)
            if self._streaming:
                yield from self._bytes.write(step, partial(self._report, burst, step))
            else:
                self._report(burst, step, {})

    def _warn_of(self, burst: Burst, step: Step) -> None:
        warn = self.log.warn
        if burst.ok and burst.mirrored and not self._mirror_logged:
            self._mirror_logged = True
            warn("the spectrum is mirrored, as when I and Q are swapped; it decodes")
        if burst.saturation > _SATURATION_TO_WARN:
            warn("%.0f%% of a burst is at full scale or over", 100 * burst.saturation)
        if step.not_missed:
            warn("%d bursts were not missed after all: two stations take turns", step.not_missed)
        if step.missed:
            if isinstance(burst.protection, Repair):
                warn("missed %d bursts before a repair frame", step.missed)
            else:
                warn("missed %d bursts before sequence number %d", step.missed, burst.sequence)

    def _report(self, burst: Burst, step: Step, entries: dict[str, int]) -> Pmt:
        counts = {"missed": step.missed} | entries
        if step.not_missed:
            counts["not_missed"] = step.not_missed
        # A tag on the burst's first sample must count even if `start` is a little early.
        first_symbol = burst.start + round(PULSE_REACH * self.rates.sps)
        metadata = self._clock.metadata(burst.start, tagged_by=first_symbol)
        if rate := self.fastest_rate(burst):
            metadata = make_dict({"fastest_rate": rate}, metadata)
        status = self._outputs.publish(
            burst,
            step,
            metadata,
            frequency_offset=float(burst.frequency_offset),
            clock_offset_ppm=float(burst.clock_offset_ppm),
            saturation=float(burst.saturation),
            level_db=float(burst.level_db),
            start=int(burst.start),
            mirrored=bool(burst.mirrored),
            dropped=self._modem.dropped,
            **counts,
            **self.rates.hertz_figures(burst),
        )
        if burst.constellation is not None:
            self._publish_symbols(make_pdu(status, burst.constellation))
        return status
