# SPDX-License-Identifier: GPL-3.0-or-later
"""What ``icsrc rx`` says of bursts, and of a link test."""

import json
import math
from collections import Counter
from dataclasses import asdict
from tempfile import SpooledTemporaryFile
from typing import Any

import click

from ...codec.codefile import FLEX_RATES, flex_rate_in
from ...messages.linktest import LinkTest, Loss
from ...modem import Burst, flex
from ...modem.demodulate import causes
from ...modem.detect.rates import Rates, in_hertz
from ...recordings.sigmf_metadata import Annotator
from .console import JSON_VERSION, count, note, print_table
from .recovery import Tally

_FIGURES = (
    *("ok", "start", "length", "snr_db", "frequency_offset", "clock_offset_ppm"),
    *("level_db", "saturation", "iterations", "attempts", "cause", "code"),
)
_SPOOL_BYTES = 1 << 20
_PLACES_KEPT = 2


class BurstLog:
    """Takes note of every burst. The JSON entries wait in a file, so that memory stays flat.

    Attributes:
        failed_at: the first samples of the first bursts that failed.
        best_low_snr: of the bursts that failed for their SNR, the highest, and that one's code.
        flex_rates: the bursts that decoded at each flex rate.
    """

    def __init__(
        self, rates: Rates, is_flex: bool, swap_iq: bool, verbose: bool, as_json: bool
    ) -> None:
        self._rates, self._is_flex, self._swap_iq = rates, is_flex, swap_iq
        self._verbose, self._as_json = verbose, as_json
        self._entries = SpooledTemporaryFile(_SPOOL_BYTES, "w+")  # noqa: SIM115
        self.annotator: Annotator | None = None
        self.tally = Tally()
        self.causes: Counter[str] = Counter()
        self.failed_at: list[int] = []
        self.best_low_snr: tuple[float, str] | None = None
        self.flex_rates: Counter[str] = Counter()
        self._flex_bytes = 0
        self.mirrored = False

    def add(self, burst: Burst) -> Burst:
        entry: dict[str, Any] = {"sequence": burst.sequence if burst.ok else None}
        entry |= {name: _known(getattr(burst, name)) for name in _FIGURES}
        entry |= self._rates.hertz_figures(burst, self._swap_iq)
        entry["mirrored"] = burst.mirrored != self._swap_iq
        if self._as_json:
            self._entries.write(", " * bool(self.tally.frames) + json.dumps(entry, allow_nan=False))
        if self._verbose:
            note(_describe(entry, self._is_flex))
        if self.annotator:
            self.annotator.add(entry)
        self.tally.add(burst)
        if burst.ok:
            self.mirrored |= entry["mirrored"]
            if self._is_flex and (rate := flex_rate_in(burst.code)):
                self.flex_rates[rate] += 1
                self._flex_bytes += len(burst.payload)
        else:
            self._add_failure(burst)
        return burst

    def _add_failure(self, burst: Burst) -> None:
        self.causes[burst.cause or causes.UNKNOWN] += 1
        if len(self.failed_at) < _PLACES_KEPT:
            self.failed_at.append(burst.start)
        if burst.cause == causes.LOW_SNR and not math.isnan(burst.snr_db):
            heard = burst.snr_db, burst.code or ""
            self.best_low_snr = max(self.best_low_snr or heard, heard)

    @property
    def fastest_rate(self) -> str | None:
        """For packets of the mean size that was heard, at the mean SNR."""
        if not self.flex_rates or (snr_db := self.tally.mean_snr_db) is None:
            return None
        return flex.fastest_rate(snr_db, self._flex_bytes // self.flex_rates.total())

    def rates_line(self) -> str:
        counts = ((rate, self.flex_rates[rate]) for rate in FLEX_RATES)
        heard = ", ".join(f"{count(n, 'burst')} of {rate}" for rate, n in counts if n)
        if fastest := self.fastest_rate:
            return f"heard {heard}; the fastest rate that this SNR would carry is {fastest}"
        return f"heard {heard}; this SNR leaves no margin at any rate"

    def print_json(self, fields: dict[str, Any]) -> None:
        report = json.dumps({"format_version": JSON_VERSION, **fields}, allow_nan=False)
        click.echo(f'{report[:-1]}, "bursts": [', nl=False)
        self._entries.seek(0)
        while text := self._entries.read(_SPOOL_BYTES):
            click.echo(text, nl=False)
        click.echo("]}")

    def close(self) -> None:
        self._entries.close()


def _known(figure: Any) -> Any:
    return None if isinstance(figure, float) and math.isnan(figure) else figure


def _describe(entry: dict[str, Any], with_code: bool) -> str:
    verdict = f"frame {entry['sequence']}" if entry["ok"] else "FAILED"
    parts = [f"sample {entry['start']:>9.0f}  {verdict:<10}"]
    if with_code and entry["code"]:
        parts.append(f"{entry['code']:<14}")
    if entry["snr_db"] is not None:
        parts.append(f"SNR {entry['snr_db']:4.1f} dB")
    if entry["frequency_hz"] is not None:
        parts.append(f"frequency {in_hertz(entry['frequency_hz'])}")
    elif entry["frequency_offset"] is not None:
        parts.append(f"frequency {entry['frequency_offset']:+.4f}")
    if entry["clock_offset_ppm"] is not None:
        parts.append(f"clock {entry['clock_offset_ppm']:+4.0f} ppm")
    parts += [f"level {entry['level_db']:.1f} dB", f"saturated {entry['saturation']:.1%}"]
    parts.append(count(entry["iterations"], "iteration"))
    if entry["cause"]:
        parts.append(f"cause: {entry['cause']}")
    return "  ".join(parts)


def link_test_fields(test: LinkTest) -> dict[str, Any]:
    def figures(loss: Loss) -> dict[str, Any]:
        return {"frames": loss.frames, **asdict(loss), "loss": loss.rate}

    return {
        "ok": test.total.decoded > 0,
        **figures(test.total),
        "by_snr": [{"snr_db": snr_db, **figures(loss)} for snr_db, loss in test.rows],
        "passes": test.passes,
        "stray_bursts": test.stray,
        "foreign_bursts": test.foreign,
    }


def print_link_test(test: LinkTest) -> None:
    def row(label: str, loss: Loss) -> list[str]:
        counts = loss.frames, loss.decoded, loss.failed, loss.missed
        return [label, *map(str, counts), f"{loss.rate:.2%}"]

    if test.rows:
        rows = [row("ends" if snr is None else f"{snr:.1f}", loss) for snr, loss in test.rows]
        head = ["SNR dB", "frames", "decoded", "failed", "missed", "loss"]
        print_table([head, *rows, row("all", test.total)])
    if test.rows and test.rows[-1][0] is None:
        note("ends: frames before the first that decoded or after the last, at no known SNR")
    if test.passes > 1:
        note(f"the test was heard {test.passes:,} times over")
    if test.stray:
        note(f"left out {count(test.stray, 'failed burst')} where no frame is lacking")
    if test.foreign:
        note(f"left out {count(test.foreign, 'frame')} that `icsrc tx --link-test` did not send")
