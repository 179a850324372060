# SPDX-License-Identifier: GPL-3.0-or-later
"""The Receiver block."""

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from .._support.errors import InputError, real_number
from ..codec import Code, load_code
from ..codec.framing import SEQUENCE_MODULUS
from ..modem import Burst, Receiver
from ..modem.rates import Rates, complete_rates, in_hertz
from ._base import Pmt
from ._messages import MessageOutputs
from ._pdu import make_pdu
from ._reports import FRAME_TAG
from ._stream import FrameBlock, StreamShell

_DEFAULT_SPS = 2
_POLL_SECONDS = 0.001
_CHUNK_SAMPLES = 32768
_MAX_GAP_FRAMES = 1 << 16  # any other step in the sequence is taken for a new transmission
_SATURATION_TO_WARN = 0.01
_ADVICE = "both ends use the same code and symbol rate, and that the SNR is high enough"


class receiver(StreamShell):
    """Complex samples in; packets on `ok`, failed bursts on `fail`, every burst on `status`.

    output_type="bytes" adds a byte stream for files of any size, and `ok` then gets single
    frames. In that stream, on_failure="zeros" writes zeros for lost frames. `drop_when_busy`
    is for live radios: it drops a burst rather than hold up the samples.

    Any two of `sps`, `sample_rate` and `symbol_rate` fix the third. `offset` is the signal's
    centre in the input, and `max_offset` how far from there to search. Both are in Hz if a rate
    is given, and otherwise in symbol rates.
    """

    def __init__(
        self,
        code: Code | str,
        sps: float = _DEFAULT_SPS,
        *,
        sample_rate: float | None = None,
        symbol_rate: float | None = None,
        offset: float = 0.0,
        max_offset: float | None = None,
        output_type: str = "pdus",
        on_failure: str = "drop",
        drop_when_busy: bool = False,
        threads: int = 0,
        backend: str = "auto",
        max_iterations: int | None = None,
    ) -> None:
        if output_type not in ("pdus", "bytes"):
            raise InputError(f"output_type must be 'pdus' or 'bytes', not {output_type!r}")
        if on_failure not in ("drop", "zeros"):
            raise InputError(f"on_failure must be 'drop' or 'zeros', not {on_failure!r}")
        code = load_code(code)
        rates = _rates(sps, sample_rate, symbol_rate, offset, max_offset)
        self._modem = Receiver(
            code,
            rates.sps,
            offset=rates.offset,
            max_offset=rates.max_offset,
            threads=threads,
            backend=backend,
            max_iterations=max_iterations,
            drop_when_busy=drop_when_busy,
        )
        streaming = output_type == "bytes"
        self._core = _ReceiverCore(
            code, self._modem, rates, streaming, fill_gaps=on_failure == "zeros"
        )
        super().__init__(self._core, ["ok", "fail", "status", "symbols"], stream_output=streaming)
        self.backend: str = self._modem.backend

    @property
    def dropped(self) -> int:
        """How many bursts were dropped because every decoder was busy."""
        return self._modem.dropped

    def set_offset(self, offset: float) -> None:
        """Moves the centre while the flowgraph runs."""
        rates = self._core.rates
        rates = replace(rates, offset=real_number("offset", offset) / (rates.symbol_rate or 1))
        self._modem.offset, self._core.rates = rates.offset, rates

    def status_text(self) -> str:
        """The latest burst's figures as one line, for a Function Probe."""
        burst = self._core.latest
        if burst is None:
            return "no burst yet"
        parts = ["CRC ok" if burst.ok else f"CRC failed (cause: {burst.cause})"]
        if not math.isnan(burst.snr_db):
            hertz = self._core.rates.hertz_figures(burst)["frequency_hz"]
            frequency = f"{burst.frequency_offset:+.2%}" if hertz is None else in_hertz(hertz)
            parts += [f"SNR {burst.snr_db:.1f} dB", f"frequency {frequency}"]
            parts.append(f"clock {burst.clock_offset_ppm:+.0f} ppm")
        parts += [f"level {burst.level_db:.0f} dBFS", f"{burst.saturation:.1%} saturated"]
        return f"{', '.join(parts)}; {self.dropped} dropped"


def _rates(
    sps: float,
    sample_rate: float | None,
    symbol_rate: float | None,
    offset: float,
    max_offset: float | None,
) -> Rates:
    sample_rate = real_number("sample_rate", sample_rate or 0, 0, 1e12)
    symbol_rate = real_number("symbol_rate", symbol_rate or 0, 0, 1e12)
    sps = real_number("samples per symbol", sps)
    is_left_out = sample_rate and symbol_rate and sps == _DEFAULT_SPS
    ratio, rate = complete_rates(None if is_left_out else sps, sample_rate, symbol_rate)
    rates = Rates(ratio or sps, rate or None)
    unit = rates.symbol_rate or 1
    if max_offset is not None:
        rates = replace(rates, max_offset=real_number("max_offset", max_offset) / unit)
    return replace(rates, offset=real_number("offset", offset) / unit)


class _ReceiverCore(FrameBlock):
    def __init__(
        self, code: Code, modem: Receiver, rates: Rates, streaming: bool, fill_gaps: bool
    ) -> None:
        super().__init__("receiver", np.complex64, _CHUNK_SAMPLES, np.uint8, code.payload_bytes)
        self._frame_bytes = code.payload_bytes
        self._code, self._modem, self.rates = code, modem, rates
        self._streaming = streaming
        self._fill_gaps = fill_gaps
        self._outputs = MessageOutputs(self, advice=_ADVICE, reassemble=not streaming)
        self._publish_symbols = self.add_output("symbols")
        self.restart()

    def restart(self) -> None:
        super().restart()
        self._modem.finish()
        self._outputs.restart()
        self._mirror_logged = False
        self.latest: Burst | None = None
        self._next_sequence: int | None = None
        self._failures = 0  # since the last good burst
        self._message_open = False
        self._drops_logged = self._modem.dropped

    def realign(self) -> None:
        self._modem.keep_constellation = not pmt.is_null(
            self.message_subscribers(pmt.intern("symbols"))
        )

    def wanted(self) -> int:
        return 0 if self._modem.pending else 1

    def take(self, items: NDArray[Any]) -> int:
        # A copy, since the scheduler reuses its buffer while the decoders still work.
        samples = items[:_CHUNK_SAMPLES].copy()
        bursts = self._modem.push(samples) if len(samples) else self._modem.collect()
        if self._modem.pending and not len(samples) and not bursts:
            # Waiting for the result would hold up the samples that come meanwhile.
            time.sleep(_POLL_SECONDS)
        self._deliver(bursts)
        return len(samples)

    def finish(self) -> None:
        self._deliver(self._modem.finish())
        if self.latest is None:
            self.log.warn("no burst was found: check that %s", _ADVICE)
        elif self._message_open:
            self.log.warn("the stream ended before the last frame of its message")
        self._outputs.finish()

    def _deliver(self, bursts: list[Burst]) -> None:
        if self._modem.dropped > self._drops_logged:
            self._drops_logged = self._modem.dropped
            self.log.warn("the decoders are behind: %d bursts dropped", self._drops_logged)
        for burst in bursts:
            self.latest = burst
            if burst.ok and burst.mirrored and not self._mirror_logged:
                self._mirror_logged = True
                self.log.warn("the spectrum is mirrored, as when I and Q are swapped; it decodes")
            if burst.saturation > _SATURATION_TO_WARN:
                self.log.warn("%.0f%% of a burst is at full scale or over", 100 * burst.saturation)
            if burst.ok:
                self._accept(burst)
            else:
                self._failures += 1
                self._report(burst, missed=0)

    def _accept(self, burst: Burst) -> None:
        joining = self._next_sequence is None
        gap = (burst.sequence - (self._next_sequence or 0)) % SEQUENCE_MODULUS
        if gap > _MAX_GAP_FRAMES:
            gap = 0
        # What was sent before the receiver began to listen is not the link's loss.
        missed = 0 if joining else max(gap - self._failures, 0)
        if missed:
            self.log.warn("missed %d bursts before sequence number %d", missed, burst.sequence)
        status = self._report(burst, missed)
        if self._streaming:
            if not burst.first and not self._message_open:
                self.log.warn("the start of a message is missing")
            if self._fill_gaps and gap:
                self.outbox.put(np.broadcast_to(np.uint8(0), gap * self._frame_bytes))
            if burst.payload:
                self.outbox.put(np.frombuffer(burst.payload, np.uint8), [(FRAME_TAG, status)])
        self._next_sequence = (burst.sequence + 1) % SEQUENCE_MODULUS
        self._failures = 0
        self._message_open = not burst.last

    def _report(self, burst: Burst, missed: int) -> Pmt:
        status = self._outputs.publish(
            burst,
            frequency_offset=float(burst.frequency_offset),
            clock_offset_ppm=float(burst.clock_offset_ppm),
            saturation=float(burst.saturation),
            level_db=float(burst.level_db),
            start=int(burst.start),
            mirrored=bool(burst.mirrored),
            missed=missed,
            dropped=self._modem.dropped,
            **self.rates.hertz_figures(burst),
        )
        if burst.constellation is not None:
            self._publish_symbols(make_pdu(status, burst.constellation))
        return status
