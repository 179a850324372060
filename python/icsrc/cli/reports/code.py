# SPDX-License-Identifier: GPL-3.0-or-later
"""The report and the chart that ``icsrc design`` and ``icsrc analyze`` share."""

import math
from dataclasses import asdict
from typing import Any

import click

from ..._support.text import printable
from ...codec import Code
from ...codec.code import HADAMARD
from ...codec.codefile import code_to_dict
from ...design import (
    draw_chart,
    measure_trajectory,
    normal_approximation_db,
    predict,
    shannon_limit_db,
    threshold_db,
)
from ...design.checked_design import Design
from ...design.information import MAX_SNR_DB, MIN_SNR_DB
from ...design.map_chart import draw_maps
from ...sim.plot import save_figure
from .. import options
from .console import print_json, print_table

SNR_DB = options.Number(MIN_SNR_DB, MAX_SNR_DB)
plot_option = click.option(
    "--plot", metavar="FILE", help="Draw the transfer chart as .png, .svg or .pdf."
)

_BOUND_FER = 1e-2
# A code that names no operating SNR is shown this far above its threshold.
_USUAL_MARGIN_DB = 0.4


def report(
    code: Code, snr_db: float | None, as_json: bool, extra: dict[str, Any] | None = None
) -> float:
    """Print what state evolution says of a code, and return the SNR that it is shown at."""
    threshold = threshold_db(code)
    if snr_db is None:
        snr_db = round(threshold + _USUAL_MARGIN_DB, 1) if code.snr_db is None else code.snr_db
        snr_db = min(max(snr_db, MIN_SNR_DB), MAX_SNR_DB)
    prediction = predict(code, snr_db)
    fields: dict[str, Any] = {
        "code": code_to_dict(code),
        "rate": code.rate,
        "bits": code.bits,
        "payload_bytes": code.payload_bytes,
        "threshold_db": threshold if math.isfinite(threshold) else None,
        "shannon_limit_db": shannon_limit_db(code.rate),
        "normal_approximation_db": normal_approximation_db(code.rate, code.length, _BOUND_FER),
        "peak_db": code.peak_db,
        **asdict(prediction),
        **(extra or {}),
    }
    if as_json:
        print_json(fields)
    else:
        _print_text(code, fields)
    return snr_db


def design_fields(design: Design) -> dict[str, Any]:
    return {
        "target_fer": design.fer,
        "modelled_snr_db": design.modelled_snr_db,
        "measured": [point._asdict() for point in design.measured],
    }


def _promise_lines(fields: dict[str, Any]) -> dict[str, str]:
    """What the model says of a design, apart from what was measured."""
    if "measured" not in fields:
        return {}
    fer, points, lines = fields["target_fer"], fields["measured"], {}
    if fields["modelled_snr_db"] is not None:
        lines["modelled"] = f"FER {fer:g} at {fields['modelled_snr_db']:g} dB"
    counts: dict[float, tuple[int, int]] = {}
    for point in sorted(points, key=lambda point: point["snr_db"]):
        errors, frames = counts.get(point["snr_db"], (0, 0))
        counts[point["snr_db"]] = errors + point["errors"], frames + point["frames"]
    rows = [
        f"{errors} of {frames:,} frames lost at {snr:g} dB"
        for snr, (errors, frames) in counts.items()
    ]
    lines["measured"] = (
        f"\n{'':13}".join(rows) or "nothing, so simulate the code before you rely on it"
    )
    if points and fields["modelled_snr_db"] is not None:
        is_seen = sum(point["frames"] for point in points) * fer >= 3
        how = "fitted to" if is_seen else "extrapolated from"
        lines["SNR"] = f"{fields['snr_db']:g} dB for FER {fer:g}, {how} those measurements"
    elif points and points[0]["errors"] > 3 * fer * points[0]["frames"]:
        lines["warning"] = f"that is more than FER {fer:g}: raise the SNR, or lower the rate"
    return lines


def _print_text(code: Code, fields: dict[str, Any]) -> None:
    threshold, iterations = fields["threshold_db"], fields["iterations"]
    signed = "signed " * code.signed
    lines = {
        "code": printable(str(code)),
        "geometry": f"{code.sections:,} {signed}sections of {code.section_size}, "
        f"{code.length:,} samples",
        "rate": f"{code.rate:.4g}: {code.bits:,} bits, {code.payload_bytes:,} bytes of payload",
        "peak ratio": f"{code.peak_db:.1f} dB",
        "threshold": "none: no SNR opens the tunnel"
        if threshold is None
        else f"{threshold:.2f} dB",
        "limits": f"Shannon {fields['shannon_limit_db']:.2f} dB; for FER {_BOUND_FER:g} at this "
        f"length {fields['normal_approximation_db']:.2f} dB",
        f"at {fields['snr_db']:g} dB": f"tunnel {'open' if fields['open'] else 'closed'}; "
        + (f"{iterations} iterations; " if iterations else "")
        + f"modelled FER {fields['fer']:.1e}, SER {fields['ser']:.1e}",
    }
    if code.transform == HADAMARD:
        lines["geometry"] += "; Hadamard transform"
    if code.energies:
        spread_db = 10 * math.log10(max(code.energies) / min(code.energies))
        lines["geometry"] += f"; {len(code.energies)} energies over {spread_db:.1f} dB"
    lines |= _promise_lines(fields)
    for label, text in lines.items():
        click.echo(f"{label:<12} {text}")
    click.echo()
    print_table([("map", "lambda"), *((str(g.map), f"{g.fraction:.5f}") for g in code.groups)])


def save_chart(code: Code, snr_db: float, path: str, decode_seed: int | None = None) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 5), constrained_layout=True)
    measured = None if decode_seed is None else measure_trajectory(code, snr_db, decode_seed)
    draw_chart(figure.subplots(), code, snr_db, measured)
    save_figure(figure, path)


def save_maps(code: Code, path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure()
    draw_maps(figure, code)
    save_figure(figure, path)
