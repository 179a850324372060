# SPDX-License-Identifier: GPL-3.0-or-later
"""The picture that ``icsrc rx --plot`` draws of one burst's way through the receiver."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ..._support.arrays import Floats
from ..._support.text import plot_text
from ..._support.vectors import power
from ...codec.frame_decoder import FrameDecoder
from ...modem import Burst
from ...modem.demodulate.attempts import Attempt, decode_burst
from ...modem.demodulate.causes import operating_snr_db
from ...modem.demodulate.unnamed import guesses
from ...modem.detect.detector import Candidate
from .console import note

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SLICE_SYMBOLS, _MOST_SLICES, _MOST_POINTS = 32, 100, 4000
_DEPTH_DB, _LONGEST_NAME = 30, 24
_TIME = "symbols from the burst's start"


class StagePicture:
    """Keeps the first burst that failed, or else the first, and draws it when the input ends."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._kept: tuple[Burst, Candidate] | None = None

    def offer(self, burst: Burst, candidate: Candidate) -> None:
        if self._kept is None or (self._kept[0].ok and not burst.ok):
            self._kept = burst, candidate

    def save(self, quietly: bool) -> None:
        if self._kept is None:
            note(f"there is no burst to draw, so {self._path!r} was not written")
            return
        _draw(*self._kept, self._path)
        if not quietly:
            note(f"drew the burst at sample {self._kept[0].start:,} in {self._path!r}")


def _draw(burst: Burst, candidate: Candidate, path: str) -> None:
    from matplotlib.figure import Figure

    from ...sim.plot import save_figure

    # A flex burst whose name was lost has been tried as several, and is drawn as the one reported.
    reported = (each for each in guesses(candidate) if str(each.layout.code) == burst.code)
    candidate = next(reported, candidate)
    # The kernel shows no stages, so every burst goes through NumPy's once more.
    attempts: list[Attempt] = []
    decoder = FrameDecoder(candidate.layout.code, backend="numpy")
    decode_burst(decoder, candidate, on_attempt=attempts.append)

    figure = Figure(figsize=(11, 7.5), constrained_layout=True)
    figure.suptitle(_title(burst))
    panels = figure.subplot_mosaic("ab\ncd\ned", gridspec_kw={"width_ratios": (2, 1)})
    _draw_spectrum(panels["a"], panels["b"], candidate)
    for key, title, draw in (
        ("c", "Taps: each path's power over the noise", _draw_taps),
        ("e", "Weights: each symbol's SNR, as the decoder is told", _draw_weights),
        ("d", "Constellation, equalised", _draw_constellation),
    ):
        axes = panels[key]
        axes.set_title(title)
        if attempts:
            draw(axes, candidate, attempts[-1])
        else:
            axes.set(xticks=[], yticks=[])
            axes.text(0.5, 0.5, "no pilots were found", ha="center", transform=axes.transAxes)
    save_figure(figure, path)


def _title(burst: Burst) -> str:
    snr = "SNR unknown" if math.isnan(burst.snr_db) else f"SNR {burst.snr_db:.1f} dB"
    verdict = f"decoded, frame {burst.sequence}" if burst.ok else f"failed, cause: {burst.cause}"
    code = f" of {plot_text(burst.code, _LONGEST_NAME)}" if burst.code else ""
    return (
        f"Burst{code} at sample {burst.start:,}, {snr}, level {burst.level_db:.0f} dBFS: {verdict}"
    )


def _decibels(powers: Floats) -> Floats:
    return 10 * np.log10(powers + 1e-30)


def _draw_spectrum(over_time: "Axes", overall: "Axes", candidate: Candidate) -> None:
    layout, samples = candidate.layout, candidate.samples
    size = _SLICE_SYMBOLS * layout.sps
    slices = np.lib.stride_tricks.sliding_window_view(samples, size)[:: size // 2]
    cells = power(np.fft.fftshift(np.fft.fft(slices * np.hanning(size)), axes=1))
    groups = np.array_split(cells, min(len(cells), _MOST_SLICES))
    spectrum = _decibels(cells.mean(axis=0))
    image = _decibels(np.array([group.mean(axis=0) for group in groups])).T
    first, edge = -candidate.start / 2, layout.sps / 2
    extent = first, first + len(samples) / layout.sps, -edge, edge
    least = spectrum.min() - 3
    over_time.imshow(image, aspect="auto", origin="lower", extent=extent, vmin=least)
    over_time.set(title="Spectrum over time", xlabel=_TIME, xlim=(0, layout.symbols))
    over_time.set_ylabel("frequency, symbol rates")
    overall.plot(np.linspace(-edge, edge, size, False), spectrum - spectrum.max())
    overall.set(title="Spectrum", xlabel="frequency, symbol rates", ylabel="dB")
    overall.grid(alpha=0.3)


def _draw_taps(axes: "Axes", candidate: Candidate, attempt: Attempt) -> None:
    taps = attempt.fit.taps
    levels = _decibels(power(taps.mix.T @ taps.gains) / attempt.fit.floor)
    for index in np.argsort(taps.delays):
        axes.plot(taps.times, levels[index], label=f"{taps.delays[index]:+.1f}")
    axes.legend(title="delay, symbols", fontsize="small", ncol=4, loc="lower right")
    _over_time(axes, candidate, levels.max())


def _draw_weights(axes: "Axes", candidate: Candidate, attempt: Attempt) -> None:
    layout, levels = candidate.layout, _decibels(attempt.snrs[::2])
    top = max(levels.max(), needed := operating_snr_db(layout.code))
    # An erased symbol is drawn at the bottom.
    axes.plot(layout.data_places[: len(levels)], np.maximum(levels, top - _DEPTH_DB), linewidth=0.8)
    axes.axhline(needed, color="0.3", linestyle="--", label="what the code needs throughout")
    axes.legend(fontsize="small", loc="lower right")
    _over_time(axes, candidate, top)


def _over_time(axes: "Axes", candidate: Candidate, top: float) -> None:
    axes.set(xlabel=_TIME, xlim=(0, candidate.layout.symbols))
    axes.set(ylabel="dB", ylim=(top - _DEPTH_DB - 1, top + 3))
    axes.grid(alpha=0.3)


def _draw_constellation(axes: "Axes", candidate: Candidate, attempt: Attempt) -> None:
    layout, snrs = candidate.layout, attempt.snrs[::2]
    symbols = layout.insert(attempt.samples)[layout.data_places][: len(snrs)]
    # Symbols with next to no weight are amplified noise.
    symbols = symbols[snrs >= 0.1 * snrs.mean()]
    symbols = symbols[:: len(symbols) // _MOST_POINTS + 1]
    axes.plot(symbols.real, symbols.imag, ".", markersize=2, alpha=0.5)
    reach = 1.2 * np.quantile(np.abs(symbols), 0.99) + 1e-3
    axes.set(xlabel="I", ylabel="Q", xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
