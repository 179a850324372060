# SPDX-License-Identifier: GPL-3.0-or-later
"""Set our codes beside Sionna's 5G NR LDPC code at equal length, for docs/comparison.md.

The first run installs Sionna and PyTorch in an environment of their own. Designs and frame counts
are kept in the output folder, so the same command resumes or redraws.
"""

import math
import time
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from statistics import mean
from typing import NamedTuple

import click
import numpy as np
from comparison_fit import TARGET_FER, Count, Crossing, crossing, lead
from comparison_ldpc import AUDIT_EVERY, Outcome, Peer
from gnuradio import icsrc
from gnuradio.icsrc import design, sim
from gnuradio.icsrc.sim.intervals import binomial_interval
from matplotlib.figure import Figure
from speed_decoder import noisy_frames

SEED = 8675  # not one that a design or a decoder was tuned on
ERRORS, OUR_FRAMES = 30, 3000  # a point ends at the first limit that it meets
LAYERED_ITERATIONS, FLOODING_ITERATIONS = 50, 200
TIMED_FRAMES = 100
PEAK_LIMITS_DB = {"fold": None, "low-peak": 2}
MODULATIONS = {2: "QPSK", 4: "16-QAM", 6: "64-QAM", 8: "256-QAM"}
COLOURS = {"5g": "black", "fold": "tab:blue", "low-peak": "tab:orange"}


class Contest(NamedTuple):
    """One length and rate, with the SNRs at which the 5G code and each of ours are measured."""

    bits: int
    rate: float
    symbol_bits: int
    ldpc_snrs: tuple[float, ...]
    our_snrs: dict[str, tuple[float, ...]]
    ldpc_frames: int = 1000

    @property
    def name(self) -> str:
        return f"{self.bits}-r{self.rate:g}"

    @property
    def length(self) -> int:
        return round(self.bits / self.rate)


CONTESTS = (
    Contest(8448, 0.5, 2, (0.65, 0.72), {"fold": (0.5, 0.55, 0.6), "low-peak": (0.8, 0.85, 0.9)}),
    Contest(8448, 1, 4, (5.95, 6.05), {"fold": (5.5, 5.55, 5.6)}),
    Contest(8448, 2, 6, (13.3, 13.42, 13.5), {"fold": (13.3, 13.4, 13.5)}),
    Contest(8448, 3, 8, (19.85, 20.0), {"fold": (20.3, 20.5, 20.7)}, ldpc_frames=200),
    Contest(1024, 0.5, 2, (1.2, 1.4), {"fold": (1.2, 1.3, 1.4, 1.5)}),
)


@dataclass
class Curve:
    """What was measured of one code. The times are those at its last point."""

    kind: str
    label: str
    counts: list[Count]
    payload_bits: int
    peak_db: float
    milliseconds: str

    @cached_property
    def fit(self) -> Crossing:
        return crossing(self.counts)


def measure_ldpc(contest: Contest, out: Path, venv: Path) -> Curve:
    counts, everything = [], []
    with Peer(
        out / f"5g-{contest.name}.json",
        venv,
        bits=contest.bits,
        length=contest.length,
        symbol_bits=contest.symbol_bits,
        layered=LAYERED_ITERATIONS,
        flooding=FLOODING_ITERATIONS,
        seed=SEED,
    ) as peer:
        for snr_db in contest.ldpc_snrs:
            outcomes, lost = [], 0
            for outcome in peer.outcomes(snr_db):
                outcomes.append(outcome)
                lost += outcome.lost
                if lost == ERRORS or len(outcomes) == contest.ldpc_frames:
                    break
            counts.append(Count(snr_db, lost, len(outcomes)))
            everything += outcomes
    report_audit(contest, everything)
    sionna = mean(outcome.sionna_seconds for outcome in outcomes[::AUDIT_EVERY])
    first = mean(outcome.first_seconds for outcome in outcomes)
    levels = 2 ** (contest.symbol_bits // 2)
    return Curve(
        "5g",
        f"5G, {MODULATIONS[contest.symbol_bits]}",
        counts,
        contest.bits,
        10 * math.log10(3 * (levels - 1) / (levels + 1)),
        f"{1e3 * sionna:.0f} (NumPy: {1e3 * first:.0f})",
    )


def report_audit(contest: Contest, outcomes: list[Outcome]) -> None:
    both = [each for each in outcomes if None not in (each.first_lost, each.sionna_lost)]
    differ = sum(each.first_lost != each.sionna_lost for each in both)
    alone = sum(each.first_lost is True and each.sionna_lost is None for each in outcomes)
    click.echo(
        f"5G, {contest.name}: Sionna overturned {differ} of {len(both)} audited verdicts of the "
        f"first stage, and did not see {alone} of the lost frames",
        err=True,
    )


def measure_ours(contest: Contest, kind: str, out: Path, workers: int) -> Curve:
    code_path, path = (out / f"{kind}-{contest.name}{end}.json" for end in ("-code", ""))
    if not code_path.exists():
        designed = design.design_code(
            contest.rate,
            bits=contest.bits,
            maps="fold",
            fer=TARGET_FER,
            peak_db=PEAK_LIMITS_DB[kind],
            check=False,
        )
        icsrc.save_code(designed, code_path)
    code, snrs = icsrc.load_code(code_path), contest.our_snrs[kind]
    if (code.bits, code.length) != (contest.bits, contest.length):
        raise click.ClickException(f"{code_path} differs from the 5G code in its bits or samples")
    results = sim.simulate(
        code, snrs, frames=OUR_FRAMES, errors=ERRORS, seed=SEED, path=path, workers=workers
    )
    counts = [Count(point.snr_db, point.frame_errors, point.frames) for point in results.points]
    decoder, frames = icsrc.Decoder(code), noisy_frames(code, TIMED_FRAMES, snrs[-1])
    start = time.process_time()
    for frame in frames:
        decoder.decode(frame)
    seconds = (time.process_time() - start) / TIMED_FRAMES
    return Curve(
        kind, f"ours, {kind}", counts, 8 * code.payload_bytes, code.peak_db, f"{1e3 * seconds:.1f}"
    )


Measured = list[tuple[Contest, list[Curve]]]  # the 5G code's curve comes first


def print_table(headings: str, rows: list[list[str]]) -> None:
    print(f"\n| {headings} |\n" + "|---" * len(rows[0]) + "|")
    for row in rows:
        print(f"| {' | '.join(row)} |")


def print_tables(measured: Measured) -> None:
    snrs, costs, counts = [], [], []
    for contest, curves in measured:
        for curve in curves:
            start, fit = [f"{contest.bits:,}", f"{contest.rate:g}", curve.label], curve.fit
            leads = ["", ""]
            if curve is not curves[0]:
                gain, low, high = lead(fit, curves[0].fit)
                overhead = 10 * math.log10(contest.bits / curve.payload_bits)
                leads = [f"{gain:+.2f} ({low:+.2f} to {high:+.2f})", f"{gain - overhead:+.2f}"]
            snrs.append([*start, "{:.2f} ({:.2f} to {:.2f})".format(*fit), *leads])
            peaks = f"{curve.peak_db:.1f}", f"{fit.snr_db + curve.peak_db:.1f}"
            costs.append([*start, *peaks, curve.milliseconds])
            points = (f"{lost} / {frames:,} at {snr:g}" for snr, lost, frames in curve.counts)
            counts.append([*start, "; ".join(points)])
    print_table("bits | rate | code | SNR for FER 1e-2 | our lead | lead per payload bit", snrs)
    print_table("bits | rate | code | peak over mean | peak SNR | ms a frame", costs)
    print_table("bits | rate | code | frames lost, at each SNR", counts)


def plot(measured: Measured, path: Path) -> None:
    figure = Figure(figsize=(10, 6.2), constrained_layout=True)
    *panels, key = figure.subplots(2, math.ceil((len(measured) + 1) / 2), sharey=True).flat
    legend = {}
    for axes, (contest, curves) in zip(panels, measured, strict=False):
        for curve in curves:
            colour, (snrs, lost, frames) = COLOURS[curve.kind], np.transpose(curve.counts)
            margins = np.transpose(list(map(binomial_interval, lost, frames))) - lost / frames
            legend["5G NR LDPC" if curve.kind == "5g" else curve.label] = axes.errorbar(
                snrs, lost / frames, abs(margins), fmt="o", ms=4, color=colour, lw=1
            )
            span = np.linspace(min(*snrs, curve.fit.snr_db), max(*snrs, curve.fit.snr_db))
            axes.plot(span, curve.fit.fer(span), color=colour)
        bound = design.normal_approximation_db(contest.rate, contest.length, TARGET_FER)
        (legend["the best any code can do, roughly"],) = axes.plot(
            bound, TARGET_FER, "*", ms=10, color="tab:green"
        )
        legend["FER 1e-2"] = axes.axhline(TARGET_FER, color="grey", ls=":")
        title = f"{contest.bits:,} bits, rate {contest.rate:g} ({curves[0].label})"
        axes.set(title=title, xlabel="SNR (dB)", yscale="log", ylim=(3e-4, 0.3))
        axes.locator_params("x", nbins=5)
        axes.grid(alpha=0.3)
    for axes in figure.axes:
        if axes.get_subplotspec().is_first_col():
            axes.set_ylabel("frame error rate")
        if not axes.has_data():
            axes.set_axis_off()
    key.legend(legend.values(), legend.keys(), loc="center", frameon=False)
    figure.savefig(path, dpi=100)


@click.command(help=__doc__, context_settings={"show_default": True})
@click.option("--out", type=click.Path(file_okay=False, path_type=Path), default="build/comparison")
@click.option(
    "--venv",
    type=click.Path(file_okay=False, path_type=Path),
    default="build/sionna-venv",
    help="Sionna's environment.",
)
@click.option("--workers", default=0, help="Processes for our codes; 0 is one for each core.")
@click.option(
    "--only",
    multiple=True,
    type=click.Choice([contest.name for contest in CONTESTS]),
    help="Just the tables, for these bits and this rate. May be repeated.",
)
def main(out: Path, venv: Path, workers: int, only: tuple[str, ...]) -> None:
    measured: Measured = []
    try:
        out.mkdir(parents=True, exist_ok=True)
        for contest in CONTESTS:
            if contest.name in only or not only:
                curves = [measure_ldpc(contest, out, venv)]
                curves += [measure_ours(contest, kind, out, workers) for kind in contest.our_snrs]
                measured.append((contest, curves))
    except (icsrc.InputError, OSError) as error:
        raise click.ClickException(str(error)) from error
    print_tables(measured)
    if not only:
        plot(measured, out / "comparison.png")


if __name__ == "__main__":
    main()
