# SPDX-License-Identifier: GPL-3.0-or-later
"""The Receiver block."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from .._support.arguments import flag
from .._support.errors import InputError, real_number, whole_number
from ..codec import Code, load_code
from ..codec.codefile import FLEX
from ..codec.framing import SENDER_BITS
from ..modem import Receiver, flex
from ..modem.detect.rates import Rates, complete_rates, in_hertz
from ._receiver_core import ReceiverCore
from ._stream import StreamShell

_DEFAULT_SPS = 2


class receiver(StreamShell):
    """Complex samples in; packets on `ok`, failed bursts on `fail`, every burst on `status`.

    `symbols` has each burst's equalised symbols, for a constellation display. `frames` feeds a
    `file_sink`.

    `output_type="bytes"` adds a byte stream for files of any size, and `ok` then gets single
    frames. In that stream, `on_failure="zeros"` writes zeros for lost frames, and `join_late`
    starts it at the first frame heard. `drop_when_busy` is for live radios: it drops a burst
    rather than hold up the samples.

    Any two of `sps`, `sample_rate` and `symbol_rate` fix the third. `offset` is the signal's
    centre in the input, and `max_offset` how far from there to search. Both are in Hz if a rate
    is given, and otherwise in symbol rates.

    With any flex code it hears every flex rate, down to `slowest` if that is given.

    `ignore_sender` leaves out one station's bursts, so that a station does not hear itself. It is
    a Transmitter block, a sender's number, or a function that returns the number.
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
        join_late: bool = False,
        slowest: str | None = None,
        ignore_sender: Any = None,
    ) -> None:
        if output_type not in ("pdus", "bytes"):
            raise InputError(f"output_type must be 'pdus' or 'bytes', not {output_type!r}")
        if on_failure not in ("drop", "zeros"):
            raise InputError(f"on_failure must be 'drop' or 'zeros', not {on_failure!r}")
        sender_to_ignore = _sender_of(ignore_sender)
        code = load_code(code)
        if flex.rate_of(code):
            code = load_code(FLEX)  # whichever rate was named, the largest frames may come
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
            slowest=slowest,
        )
        streaming = output_type == "bytes"
        self._core = ReceiverCore(
            code,
            self._modem,
            rates,
            streaming,
            on_failure == "zeros",
            flag("join_late", join_late),
            sender_to_ignore,
        )
        super().__init__(
            self._core, ["ok", "fail", "status", "symbols", "frames"], stream_output=streaming
        )
        self.backend: str = self._modem.backend

    @property
    def dropped(self) -> int:
        """How many bursts were dropped because every decoder was busy."""
        return self._modem.dropped

    @property
    def ignored(self) -> int:
        """How many bursts were left out because of `ignore_sender`."""
        return self._core.ignored

    @property
    def fastest_rate(self) -> str | None:
        """The fastest flex rate that the latest burst's SNR would carry, if any would."""
        burst = self._core.latest
        return None if burst is None else self._core.fastest_rate(burst)

    def set_offset(self, offset: float) -> None:
        """Moves the centre while the flowgraph runs."""
        rates = self._core.rates
        rates = replace(rates, offset=real_number("offset", offset) / (rates.symbol_rate or 1))
        self._modem.offset, self._core.rates = rates.offset, rates

    def status_text(self) -> str:
        """The latest burst's figures and age as one line, for a label."""
        burst = self._core.latest
        if burst is None:
            return "no burst yet"
        parts = ["CRC ok" if burst.ok else f"CRC failed (cause: {burst.cause})"]
        if self._core.is_flex and burst.code:
            parts.append(burst.code)
        if not math.isnan(burst.snr_db):
            hertz = self._core.rates.hertz_figures(burst)["frequency_hz"]
            frequency = f"{burst.frequency_offset:+.2%}" if hertz is None else in_hertz(hertz)
            parts.append(f"SNR {burst.snr_db:.1f} dB")
            if self._core.is_flex:
                parts.append(f"fastest rate {self._core.fastest_rate(burst) or 'none'}")
            parts += [f"frequency {frequency}", f"clock {burst.clock_offset_ppm:+.0f} ppm"]
        parts += [f"level {burst.level_db:.0f} dBFS", f"{burst.saturation:.1%} saturated"]
        age = _in_words(time.monotonic() - self._core.latest_at)
        return f"{', '.join(parts)}; {self.dropped} dropped; last burst {age} ago"


def _sender_of(station: Any) -> Callable[[], int | None]:
    """A function, because a Transmitter's sender can change from one run to the next."""
    if hasattr(station, "sender"):
        return lambda: station.sender
    if callable(station):
        return lambda: station()
    if station is not None:
        name = "ignore_sender, unless it is a Transmitter,"
        station = whole_number(name, station, 0, (1 << SENDER_BITS) - 1)
    return lambda: station


def _in_words(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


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
