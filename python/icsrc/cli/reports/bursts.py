# SPDX-License-Identifier: GPL-3.0-or-later
"""What ``icsrc rx`` says of bursts, of a link test, and when nothing decodes."""

import json
from dataclasses import asdict
from tempfile import SpooledTemporaryFile
from typing import Any

import click

from ...codec import Code
from ...messages.linktest import LinkTest, Loss
from ...modem import Burst
from ...recordings.iq import Recording
from ...recordings.sigmf_metadata import Annotator
from .console import JSON_VERSION, count, note, print_table
from .recovery import Tally

_FIGURES = (
    *("ok", "start", "length", "snr_db", "frequency_offset", "clock_offset_ppm"),
    *("level_db", "saturation", "iterations", "attempts"),
)
_SPOOL_BYTES = 1 << 20
_SATURATED = 0.01  # of a burst's samples


class BurstLog:
    """Takes note of every burst. The JSON entries wait in a file, so that memory stays flat."""

    def __init__(self, verbose: bool, as_json: bool) -> None:
        self._verbose, self._as_json = verbose, as_json
        self._entries = SpooledTemporaryFile(_SPOOL_BYTES, "w+")  # noqa: SIM115
        self._saturated = 0
        self.annotator: Annotator | None = None
        self.tally = Tally()
        self.best_snr_db = float("-inf")

    def add(self, burst: Burst) -> Burst:
        entry = {"sequence": burst.sequence if burst.ok else None}
        entry |= {name: getattr(burst, name) for name in _FIGURES}
        if self._as_json:
            self._entries.write(", " * bool(self.tally.frames) + json.dumps(entry, allow_nan=False))
        if self._verbose:
            note(_describe(burst))
        if self.annotator:
            self.annotator.add(entry)
        self.tally.add(burst)
        self._saturated += burst.saturation > _SATURATED and not burst.ok
        self.best_snr_db = max(self.best_snr_db, burst.snr_db)
        return burst

    def warn(self, dropped: int) -> None:
        if self._saturated:
            note(f"{count(self._saturated, 'failed burst')} reached full scale: lower the gain")
        if dropped:
            note(f"{count(dropped, 'possible burst')} went untried: is there interference?")

    def print_json(self, fields: dict[str, Any]) -> None:
        report = json.dumps({"format_version": JSON_VERSION, **fields}, allow_nan=False)
        click.echo(f'{report[:-1]}, "bursts": [', nl=False)
        self._entries.seek(0)
        while text := self._entries.read(_SPOOL_BYTES):
            click.echo(text, nl=False)
        click.echo("]}")

    def close(self) -> None:
        self._entries.close()


def _describe(burst: Burst) -> str:
    verdict = f"frame {burst.sequence}" if burst.ok else "FAILED"
    return (
        f"sample {burst.start:>9.0f}  {verdict:<10} SNR {burst.snr_db:4.1f} dB  "
        f"frequency {burst.frequency_offset:+.4f}  clock {burst.clock_offset_ppm:+4.0f} ppm  "
        f"level {burst.level_db:.1f} dB  saturated {burst.saturation:.1%}  "
        f"{count(burst.iterations, 'iteration')}"
    )


def likely_cause(
    log: BurstLog, code: Code, sps: int, recording: Recording, cure: str | None
) -> str:
    found = f"none of {count(log.tally.frames, 'burst')} decoded"
    if not log.tally.frames:
        found = f"no burst found in {count(recording.samples_read, 'sample')}"
    if cure:
        return f"{found}; try {cure}, with which one decodes"
    needs = "" if code.snr_db is None else f", and the code needs about {code.snr_db:g} dB"
    if log.tally.frames:
        return (
            f"{found}: the best has an SNR of {log.best_snr_db:.1f} dB{needs}; "
            f"if that is enough, check --code (now {code})"
        )
    return (
        f"{found}: check --sps (now {sps}), --code (now {code}), --format (now "
        f"{recording.type.name}), the tuning and the gain; I and Q may be swapped (--swap-iq)"
    )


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
