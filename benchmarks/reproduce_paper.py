# SPDX-License-Identifier: GPL-3.0-or-later
"""Redraw the three result figures and the table of Li, Liu and Kurkoski's paper.

Simulations are kept in the output folder, so the same command resumes or redraws.
"""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import click
from gnuradio import icsrc
from gnuradio.icsrc import design, sim
from matplotlib.figure import Figure

SIZES: dict[str, Any] = {"sections": 2048, "section_size": 64}
REGULAR = replace(icsrc.clipped_code(2048, 64, 24576, [-13], [1]), name="regular, CR -13 dB")
UNCLIPPED = replace(icsrc.clipped_code(2048, 64, 24576, [300], [1]), name="unclipped")
RATES = ("0.2", "0.4", "0.5", "0.6", "0.8", "1.0")
SEED = 2021


class Runner(NamedTuple):
    folder: Path
    settings: dict[str, Any]

    def curve(self, name: str, rate: float, snrs: list[float], how: icsrc.Code | str) -> list[Any]:
        """``how`` is a code, or an objective by which to design one for each SNR."""
        points = []
        for snr_db in snrs:
            path = self.folder / "runs" / f"{name}-{rate:g}-{snr_db:g}.json"
            if path.exists():
                (code,) = sim.load_results(path).codes
            elif isinstance(how, str):
                code = design.design_code(rate, snr_db, objective=how, **SIZES)
            else:
                code = how
            (point,) = sim.simulate(code, snr_db, seed=SEED, path=path, **self.settings).points
            print(
                f"{name}, rate {rate:g}, {snr_db:g} dB: "
                f"{point.frame_errors} of {point.frames} frames, SER {point.ser:.1e}",
                flush=True,
            )
            points.append(point)
        return points

    def save(self, figure: Figure, name: str) -> None:
        figure.savefig(self.folder / f"paper-{name}.png", dpi=110)


def draw_ser(axes: Any, points: list[Any], label: str) -> None:
    """An open triangle marks a point with no errors, at one wrong section in the whole run."""
    seen = [point for point in points if point.ser]
    (line,) = axes.semilogy(
        [p.snr_db for p in seen], [p.ser for p in seen], "o-", ms=4, label=label
    )
    for point in points:
        if not point.ser:
            least = 1 / (point.frames * point.code.sections)
            axes.plot(point.snr_db, least, "v", color=line.get_color(), fillstyle="none")
    axes.axvline(design.shannon_limit_db(points[0].code.rate), c=line.get_color(), ls="--", lw=0.8)
    axes.set(xlabel="SNR (dB); dashed: Shannon limit; triangle: no errors", ylabel="SER")
    axes.grid(True, alpha=0.3)
    axes.legend(fontsize="small")


def crossing_db(points: list[Any], ser: float) -> float:
    """Where a curve last falls through ``ser``, interpolated in log scale."""
    rates = [point.ser or 1 / (point.frames * point.code.sections) for point in points]
    above = max((place for place, rate in enumerate(rates) if rate > ser), default=-1)
    if above in (-1, len(points) - 1):
        return math.nan
    share = math.log(rates[above] / ser) / math.log(rates[above] / rates[above + 1])
    return float(points[above].snr_db + share * (points[above + 1].snr_db - points[above].snr_db))


def transfer_charts(runner: Runner) -> None:
    figure = Figure(figsize=(11, 4.4), constrained_layout=True)
    irregular = design.design_code(0.5, 1.3, objective="paper", **SIZES)
    left, right = figure.subplots(1, 2, sharey=True)
    design.draw_chart(left, REGULAR, 2.0)
    design.draw_chart(right, replace(irregular, name="irregular, P2"), 1.3)
    runner.save(figure, "transfer")


def clipping_compared(runner: Runner) -> list[str]:
    curves = {
        "unclipped": runner.curve("unclipped", 0.5, [2, 3, 4, 5, 5.5, 6, 6.5], UNCLIPPED),
        REGULAR.name: runner.curve("regular", 0.5, [1.5, 1.7, 1.8, 1.9, 2, 2.1], REGULAR),
        "irregular, P2": runner.curve("p2", 0.5, [1.3, 1.4, 1.5, 1.6, 1.7], "paper"),
        "irregular, finite objective": runner.curve("finite", 0.5, [1.3, 1.4, 1.5, 1.6], "finite"),
    }
    figure = Figure(figsize=(7, 4.6), constrained_layout=True)
    axes = figure.subplots()
    for label, points in curves.items():
        draw_ser(axes, points, label)
    runner.save(figure, "clipping")
    return [
        "| code | SNR for SER 1e-3 | for 1e-4 | for 1e-5 |",
        "|---|---|---|---|",
        *(
            f"| {label} | "
            + " | ".join(f"{crossing_db(points, ser):.2f}" for ser in (1e-3, 1e-4, 1e-5))
            + " |"
            for label, points in curves.items()
        ),
    ]


def rates_compared(runner: Runner) -> None:
    figure = Figure(figsize=(7, 4.6), constrained_layout=True)
    axes = figure.subplots()
    for name in RATES:
        if name != "0.5":
            snr_db = icsrc.load_code(f"paper-r{name}").snr_db or 0.0
            snrs = [round(snr_db + step, 1) + 0.0 for step in (-0.25, -0.14, 0)]
            draw_ser(axes, runner.curve("p2", float(name), snrs, "paper"), f"R = {name}")
    runner.save(figure, "rates")


def table(runner: Runner) -> list[str]:
    lines = [
        "| R | SNR | lambda from | CR in dB: lambda | threshold | frames lost | SER |",
        "|---|---|---|---|---|---|---|",
    ]
    for name in RATES:
        printed = icsrc.load_code(f"paper-r{name}")
        snrs = [printed.snr_db or 0.0]
        for source, (point,) in (
            ("Table I", runner.curve("table", float(name), snrs, printed)),
            ("our P2", runner.curve("p2", float(name), snrs, "paper")),
        ):
            groups = ", ".join(
                f"{group.map.ratio_db:g}: {group.fraction:.3f}"
                for group in point.code.groups
                if group.fraction >= 0.005
            )
            lines.append(
                f"| {name} | {point.snr_db:g} | {source} | {groups} "
                f"| {design.threshold_db(point.code):.2f} "
                f"| {point.frame_errors} / {point.frames} | {point.ser:.1e} |"
            )
    return lines


@click.command(help=__doc__)
@click.option("--out", type=click.Path(path_type=Path), default="build/paper", show_default=True)
@click.option("--frames", default=2000, show_default=True, help="The most at one point.")
@click.option("--errors", default=30, show_default=True, help="Frame errors that end a point.")
@click.option("--workers", default=0, help="Processes.  [default: one for each core]")
def main(out: Path, **settings: int) -> None:
    (out / "runs").mkdir(parents=True, exist_ok=True)
    runner = Runner(out, settings)
    transfer_charts(runner)
    text = "\n".join(table(runner))
    rates_compared(runner)
    text += "\n\n" + "\n".join(clipping_compared(runner)) + "\n"
    (out / "tables.md").write_text(text)
    print(f"\n{text}\nThe figures are in {out}")


if __name__ == "__main__":
    main()
