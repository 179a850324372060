# SPDX-License-Identifier: GPL-3.0-or-later
"""Error curves. Matplotlib is imported only to make a figure."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._support.arguments import check_function, flag, instance
from .._support.errors import InputError, brief
from .._support.files import PathLike, atomic_write
from .._support.text import plot_text, suggest
from .results import Point, Results

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PLOT_FORMATS = ("png", "svg", "pdf")
_METRICS = {"fer": "Frame error rate", "ser": "Section error rate", "ber": "Bit error rate"}
_MARKERS = "osD^PXh"
_MAX_LABEL = 60


def draw_curves(
    axes: "Axes",
    results: Results,
    metric: str = "fer",
    *,
    ebn0: bool = False,
    shannon_limit: Callable[[float], float] | None = None,
    normal_approximation: Callable[[float, int, float], float] | None = None,
    **style: Any,
) -> None:
    """Draw each code's "fer", "ser" or "ber" with its intervals. The legend is the caller's.

    The abscissa is the SNR, or Eb/N0 if ``ebn0``. A point with no errors is an open triangle at
    the FER's upper bound, and is left out of the other curves. ``shannon_limit(rate)`` and
    ``normal_approximation(rate, length, fer)`` give SNRs in dB; the second bounds the FER only.
    ``style`` goes to ``Axes.plot``.
    """
    from matplotlib.axes import Axes

    instance("axes", axes, Axes)
    instance("results", results, Results)
    ebn0 = flag("ebn0", ebn0)
    check_function("shannon_limit", shannon_limit)
    check_function("normal_approximation", normal_approximation)
    if not isinstance(metric, str) or metric not in _METRICS:
        raise InputError(f"unknown metric {brief(metric)}; {suggest(str(metric), _METRICS)}")
    axes.set_yscale("log")
    curves: dict[str, list[Point]] = {}
    for point in results.points:
        curves.setdefault(point.code.name, []).append(point)
    sizes: dict[tuple[float, int], tuple[float, Any]] = {}
    for index, (name, points) in enumerate(curves.items()):
        code, shift = points[0].code, (points[0].ebn0_db - points[0].snr_db) * ebn0
        code = points[0].packet.code if points[0].packet else code
        label = plot_text(name, _MAX_LABEL)
        own = {"label": label, "marker": _MARKERS[index % len(_MARKERS)], "markersize": 4}
        color = _draw_curve(axes, points, metric, shift, {**own, **style})
        sizes.setdefault((code.rate, code.length), (shift, color))

    if not any(getattr(point, metric) for point in results.points) and metric != "fer":
        axes.update_datalim([(_first_x(results, ebn0), 1e-6), (_first_x(results, ebn0), 1.0)])
    deepest = min((point.fer_interval[1] for point in results.points), default=1.0) / 10
    fers = np.geomspace(deepest, 0.9, 40)
    for place, ((rate, length), (shift, color)) in enumerate(sizes.items()):
        line: dict[str, Any] = {"color": color if len(sizes) > 1 else "0.3", "linewidth": 1}
        hidden = "_" if place else ""  # one legend entry serves all rates
        if shannon_limit:
            limit = shannon_limit(rate) + shift
            axes.axvline(limit, linestyle="--", label=f"{hidden}Shannon limit", **line)
        if normal_approximation and metric == "fer":
            snrs = [normal_approximation(rate, length, fer) + shift for fer in fers]
            axes.plot(snrs, fers, linestyle=":", label=f"{hidden}Normal approximation", **line)
    axes.autoscale_view()
    axes.set_xlabel("Eb/N0 (dB)" if ebn0 else "SNR (dB)")
    axes.set_ylabel(_METRICS[metric])
    axes.grid(True, alpha=0.3)


def plot_format(path: PathLike) -> str:
    suffix = Path(path).suffix.lower().lstrip(".")
    if suffix not in PLOT_FORMATS:
        raise InputError(f"a plot's name must end in .png, .svg or .pdf, unlike {str(path)!r}")
    return suffix


def save_plot(results: Results, path: PathLike, **options: Any) -> None:
    """FER and SER side by side. ``options`` are those of ``draw_curves``."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 4.8), constrained_layout=True)
    frames = figure.add_subplot(1, 2, 1)
    sections = figure.add_subplot(1, 2, 2, sharex=frames)
    draw_curves(frames, results, "fer", **options)
    draw_curves(sections, results, "ser", **options)
    if any(not point.frame_errors for point in results.points):
        frames.plot([], [], "v", color="0.3", fillstyle="none", label="No errors: upper bound")
    figure.legend(
        *frames.get_legend_handles_labels(), loc="upper left", bbox_to_anchor=(1, 1), frameon=False
    )
    save_figure(figure, path)


def save_figure(figure: "Figure", path: PathLike) -> None:
    """Write a figure whole or not at all, in the format that the name ends in."""
    with atomic_write(path) as file:
        figure.savefig(file, format=plot_format(path), dpi=150, bbox_inches="tight")


def _draw_curve(
    axes: "Axes", points: list[Point], metric: str, shift: float, style: dict[str, Any]
) -> Any:
    """Draw one code's curve, and return its colour."""
    seen = [point for point in points if getattr(point, metric)]
    snrs = [point.snr_db + shift for point in seen]
    rates = [getattr(point, metric) for point in seen]
    try:
        (line,) = axes.plot(snrs, rates, **style)
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(f"cannot draw in this style: {' '.join(str(error).split())}") from error
    color = line.get_color()
    if seen:
        lows, highs = zip(*(getattr(point, f"{metric}_interval") for point in seen), strict=True)
        axes.vlines(snrs, lows, highs, color=color, linewidth=1, alpha=0.6)
        # On a log axis, vlines alone leaves the bars' ends out of view.
        axes.update_datalim([(snrs[0], min(lows)), (snrs[0], max(highs))])
    if metric == "fer" and (clean := [point for point in points if not point.frame_errors]):
        bounds = [point.fer_interval[1] for point in clean]
        snrs = [point.snr_db + shift for point in clean]
        axes.plot(snrs, bounds, "v", color=color, fillstyle="none")
    return color


def _first_x(results: Results, ebn0: bool) -> float:
    return next((point.ebn0_db if ebn0 else point.snr_db for point in results.points), 0.0)
