# SPDX-License-Identifier: GPL-3.0-or-later
"""Measure each preset's error rates and decoding cost, and plot the rate-1/2 codes.

Simulations are kept in the output folder, so the same command resumes or redraws. The folder's
costs.csv is the one that ships in python/icsrc/presets for `icsrc codes`.
"""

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
    "fold-r0.5": [0.3, 0.4, 0.5, 0.55, 0.6, 0.7],
    "clip-r0.5": [1.0, 1.1, 1.2, 1.3],
    "paper-r0.5": [1.2, 1.3, 1.4, 1.5, 1.6],
}
# 5G NR LDPC of 8,448 bits at FER 1e-2, by sum-product with layered and flooding schedules.
LDPC_DB = (0.73, 0.80)


def frames_for(name: str) -> int:
    if name.startswith("short"):
        return 10_000
    return 5000 if name.startswith("clip") or name == "fold-r0.5" else 2000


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
        path, frames = out / f"{name}-curve.json", 5000 if name.startswith("fold") else 2000
        results = sim.simulate(
            name, snrs, frames=frames, errors=40, seed=SEED, path=path, workers=workers
        )
        for point in results.points:
            print(f"{name} at {point.snr_db:g} dB: {point.frame_errors} of {point.frames}")
        sim.draw_curves(axes, results, **bounds)
        bounds = {}
    axes.plot(LDPC_DB, [1e-2] * 2, "k*", ms=9, label="5G NR LDPC, 8,448 bits")
    axes.set(title="Rate 1/2, 12,288 bits", xlabel="SNR = Eb/N0 (dB)", ylim=(3e-4, 1))
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncol=3, frameon=False)
    figure.savefig(out / "error-rates.png", dpi=110)


@click.command(help=__doc__)
@click.option("--out", type=click.Path(path_type=Path), default="build/presets", show_default=True)
@click.option("--workers", default=0, help="Processes.  [default: one for each core]")
def main(out: Path, workers: int) -> None:
    out.mkdir(parents=True, exist_ok=True)
    ours = [name for name in icsrc.preset_names() if not name.startswith("paper")]
    points = [(name, icsrc.load_code(name).snr_db, frames_for(name)) for name in ours]
    print(
        "| preset | SNR | frames lost | SER | iterations | threshold | peak |\n" + "|---" * 7 + "|"
    )
    for name, snr_db, frames in [*points, ("fold-r0.5", 1.0, 50_000)]:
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
    plot(out, workers)
    costs = "".join(f"{name},{cost:.2f}\n" for name, cost in relative_costs().items())
    (out / "costs.csv").write_text(f"name,relative_cost\n{costs}")


if __name__ == "__main__":
    main()
