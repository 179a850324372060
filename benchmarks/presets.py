# SPDX-License-Identifier: GPL-3.0-or-later
"""Measure each preset's error rates and decoding cost, and plot the rate-1/2 codes.

Simulations are kept in the output folder, so the same command resumes or redraws. The folder's
costs.csv is the one that ships in python/icsrc/presets for `icsrc codes`.
"""

import re
import time
from pathlib import Path
from typing import Any

import click
import numpy as np
from gnuradio import icsrc
from gnuradio.icsrc import design, sim
from gnuradio.icsrc.channel.awgn import add_noise
from matplotlib.figure import Figure

SEED = 4242  # not one that the presets were chosen on
CURVES = {
    "tent-r0.5": [0.3, 0.4, 0.5, 0.55],
    "fold-r0.5": [0.4, 0.5, 0.6, 0.65],
    "radio-r0.5": [0.6, 0.7, 0.75, 0.8],
    "clip-r0.5": [1.0, 1.1, 1.2, 1.25],
    "paper-r0.5": [1.3, 1.4, 1.5, 1.55],
}


# The SNR and the frames at which a preset is measured, where that is not its operating point.
POINTS = {
    "radio-r0.5": [(0.85, 3000), (1.2, 30_000)],
    "fast-r0.5": [(0.87, 3000), (1.25, 30_000)],
    "radio-r0.25": [(-3.05, 1000)],
    "radio-r0.1": [(-7.6, 600)],
    "tent-r0.5": [(0.55, 3000), (0.9, 30_000)],
    "tent-r1.0": [(5.55, 3000)],
    "tent-r1.5": [(9.7, 2000)],
    "tent-r2.0": [(13.35, 2000)],
    "tent-r3.0": [(20.0, 500), (20.5, 1000)],
    "long-tent-32768": [(0.42, 600)],
    "fold-r0.5": [(0.7, 5000), (1.0, 20_000)],
}


def points_of(name: str) -> list[tuple[Any, int]]:
    frames = 10_000 if name.startswith("short") else 2000
    return POINTS.get(name, [(icsrc.load_code(name).snr_db, frames)])


def lost_with_a_gap(name: str, snr_db: float, frames: int) -> int:
    """Frames lost when an unbroken tenth of each is erased, at places from first to last."""
    code, rng = icsrc.load_code(name), np.random.default_rng(SEED)
    encoder, decoder, gap, lost = icsrc.Encoder(code), icsrc.Decoder(code), code.length // 10, 0
    for start in np.linspace(0, code.length - gap, frames).astype(int):
        payload = rng.bytes(code.payload_bytes)
        y = add_noise(encoder.encode_frame(icsrc.Frame(payload)), snr_db, rng)
        y[start : start + gap] = np.nan
        result = decoder.decode(y)
        lost += not (result.ok and result.payload == payload)
    return lost


def relative_costs(rounds: int = 40) -> dict[str, float]:
    """Time per bit at each operating point over that of paper-r0.5, taken in turns."""
    rng = np.random.default_rng(SEED)
    codes = [icsrc.load_code(name) for name in icsrc.preset_names()]
    links = [(code, icsrc.Encoder(code), icsrc.Decoder(code)) for code in codes]
    seconds: dict[str, list[float]] = {code.name: [] for code in codes}
    for _ in range(rounds):
        for code, encoder, decoder in links:
            frame = encoder.encode_frame(icsrc.Frame(rng.bytes(code.payload_bytes)))
            y = add_noise(frame, code.snr_db or 0, rng)
            start = time.process_time()
            decoder.decode(y)
            seconds[code.name].append((time.process_time() - start) / code.bits)
    medians = {name: float(np.median(times)) for name, times in seconds.items()}
    return {name: median / medians["paper-r0.5"] for name, median in medians.items()}


def plot(out: Path, workers: int) -> None:
    figure = Figure(figsize=(7.5, 4.6), constrained_layout=True)
    axes = figure.subplots()
    bounds: dict[str, Any] = {
        "shannon_limit": design.shannon_limit_db,
        "normal_approximation": design.normal_approximation_db,
    }
    for name, snrs in CURVES.items():
        path, frames = (
            out / f"{name}-curve.json",
            2000 if name.startswith(("clip", "paper")) else 5000,
        )
        results = sim.simulate(
            name, snrs, frames=frames, errors=25, seed=SEED, path=path, workers=workers
        )
        for point in results.points:
            print(f"{name} at {point.snr_db:g} dB: {point.frame_errors} of {point.frames}")
        sim.draw_curves(axes, results, **bounds)
        bounds = {}
    axes.set(title="Rate 1/2, 12,288 bits", xlabel="SNR = Eb/N0 (dB)", ylim=(3e-4, 1))
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncol=3, frameon=False)
    figure.savefig(out / "error-rates.png", dpi=110)


@click.command(help=__doc__)
@click.option("--out", type=click.Path(path_type=Path), default="build/presets", show_default=True)
@click.option("--workers", default=0, help="Processes.  [default: one for each core]")
@click.option("--only", metavar="REGEX", help="Just the table, for the presets that match.")
def main(out: Path, workers: int, only: str | None) -> None:
    out.mkdir(parents=True, exist_ok=True)
    ours = [name for name in icsrc.preset_names() if re.search(only or "^(?!paper)", name)]
    points = [(name, *point) for name in ours for point in points_of(name)]
    print(
        "| preset | SNR | frames lost | SER | iterations | threshold | peak |\n" + "|---" * 7 + "|"
    )
    for name, snr_db, frames in points:
        path = out / f"{name}-{snr_db:g}.json"
        (point,) = sim.simulate(
            name, snr_db, frames=frames, seed=SEED, path=path, workers=workers
        ).points
        print(
            f"| `{name}` | {snr_db:g} | {point.frame_errors} / {point.frames:,} | {point.ser:.1e} "
            f"| {point.mean_iterations:.0f} | {design.threshold_db(point.code):.2f} "
            f"| {point.code.peak_db:.1f} |",
            flush=True,
        )
    for name, snr_db in ("radio-r0.5", 1.9), ("fast-r0.5", 1.95):
        if name in ours:
            lost = lost_with_a_gap(name, snr_db, 1000)
            print(f"{name} at {snr_db:g} dB, with a tenth erased: {lost} / 1,000")
    if only:
        return
    plot(out, workers)
    costs = "".join(f"{name},{cost:.2f}\n" for name, cost in relative_costs().items())
    (out / "costs.csv").write_text(f"name,relative_cost\n{costs}")


if __name__ == "__main__":
    main()
