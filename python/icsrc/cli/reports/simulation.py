# SPDX-License-Identifier: GPL-3.0-or-later
"""What ``icsrc simulate`` shows: its progress bar, its table and a replayed frame."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import click

from ..._support.text import printable
from ...codec import Code
from ...sim import Point, Results, replay
from ...sim.history import versions_of
from ...sim.own_channel import MAX_NAME
from ...sim.trial import Trial
from .console import can_show_progress, count, print_json, print_table

_LISTED_FAILURES = 3


@contextmanager
def progress_bar(frames: int | None) -> Iterator[Callable[[Point], None]]:
    """Give a function that shows the point in hand, if standard error is a terminal."""
    if not can_show_progress():
        yield lambda _: None
        return
    from tqdm import tqdm

    bar = shown = None

    def show(point: Point) -> None:
        nonlocal bar, shown
        title = f"{printable(point.code.name)} at {point.snr_db:g} dB"
        if bar is None or title != shown:
            if bar is not None:
                bar.close()
            bar = tqdm(desc=title, total=frames, initial=point.frames, unit=" frames", leave=False)
            shown = title
        bar.set_postfix_str(count(point.frame_errors, "error"), refresh=False)
        bar.update(point.frames - bar.n)

    try:
        yield show
    finally:
        if bar is not None:
            bar.close()


def print_results(results: Results) -> None:
    head = ["SNR dB", "Eb/N0", "frames", "errors", "undet.", "FER", "FER 95%", "SER", "BER"]
    points = results.points
    if results.trial["kind"] == "radio":
        click.echo("Radio channel: the SNR is Es/N0, and missed bursts count as errors.")
    elif results.trial["kind"] == "channel":
        name = printable(str(results.trial.get("channel", "unnamed")))[:MAX_NAME]
        click.echo(f"Own channel: {name}. The SNR is the value that it was given.")
    if len(versions := versions_of(results)) > 1:
        names = printable(" and ".join(versions))[:100]
        click.echo(f"Mixed versions: these counts come from gr-icsrc {names}; see runs in --json.")
    for code in results.codes:
        if not (own := [point for point in points if point.code.name == code.name]):
            continue
        overhead = own[0].payload_ebn0_db - own[0].ebn0_db
        power = sum(point.power_sum for point in own) / sum(point.frames for point in own)
        sent, energy = f"rate {code.rate:.4g}", f"per payload bit is {overhead:.2f} dB higher"
        if packet := own[0].packet:
            sent = f"{count(packet.payload_bytes, 'byte')} in {count(packet.symbols, 'symbol')}"
            energy = "is the whole burst's, per payload bit"
        click.echo(
            f"{printable(code.name)}: {sent}, mean power {power:.3f}, "
            f"seed {results.seed}; Eb/N0 {energy}"
        )
        print_table([[*head, "iter.", "failed"], *map(_row, own)])


def _row(point: Point) -> list[str]:
    failed = ",".join(map(str, point.failed_frames[:_LISTED_FAILURES])) or "-"
    return [
        f"{point.snr_db:g}",
        f"{point.ebn0_db:.2f}",
        *map(str, (point.frames, point.frame_errors, point.undetected_errors)),
        _rate(point.fer),
        "..".join(_rate(end, 1) for end in point.fer_interval),
        _rate(point.ser),
        _rate(point.ber),
        f"{point.mean_iterations:.1f}",
        failed + ",.." * (point.frame_errors > _LISTED_FAILURES),
    ]


def _rate(value: float, decimals: int = 2) -> str:
    return f"{value:g}" if value in (0, 1) else f"{value:.{decimals}e}".replace("e-0", "e-")


def print_replays(
    places: list[tuple[Code, float]], frame: int, seed: int, trial: Trial, as_json: bool
) -> None:
    reports = []
    for code, snr_db in places:
        outcome, trace = replay(code, snr_db, frame, seed=seed, trial=trial)
        if as_json:
            where = {"code": str(code), "snr_db": snr_db, "seed": seed, "frame": frame}
            reports.append({**where, **outcome._asdict(), "trace": [s._asdict() for s in trace]})
            continue
        verdict = "wrong, yet passed" if outcome.undetected else "failed" if outcome.failed else ""
        click.echo(
            f"{printable(str(code))} at {snr_db:g} dB, frame {frame}: {verdict or 'decoded'}, "
            f"{count(outcome.section_errors, 'wrong section')}, "
            f"{count(outcome.bit_errors, 'wrong bit')}, power {outcome.power:.3f}"
        )
        rows = [
            [str(s.number), *(f"{v:.3e}" for v in (s.v_z, s.v_x, s.v_post)), f"{s.snr_db:.2f}"]
            for s in trace
        ]
        print_table([["iteration", "v_z", "v_x", "v_post", "assumed SNR dB"], *rows])
    if as_json:
        print_json({"replays": reports})
