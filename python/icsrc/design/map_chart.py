# SPDX-License-Identifier: GPL-3.0-or-later
"""A picture of a code's maps."""

import math
import textwrap
from typing import Any

import numpy as np

from .._support.text import plot_text
from ..codec import Code
from ..codec.maps import PEAK_INPUT, Fold

_PANEL_INCHES = 2.7, 2.3
_HEADING_INCHES, _FOOT_INCHES = 1.15, 0.65
_MOST_PERIODS = 5  # more of a fast fold would be a solid block


def draw_maps(figure: Any, code: Code) -> None:
    """Size a Matplotlib figure, and fill it with one panel for each group's map."""
    count = len(code.groups)
    columns = min(count, max(4, math.ceil(math.sqrt(count))))
    rows = -(-count // columns)
    width, height = columns * _PANEL_INCHES[0] + 1, rows * _PANEL_INCHES[1] + 1
    figure.set_size_inches(width, height)
    margins = {"top": 1 - _HEADING_INCHES / height, "bottom": _FOOT_INCHES / height}
    grid = figure.add_gridspec(rows, columns, hspace=0.65, left=0.8 / width, right=0.99, **margins)
    for place, group in enumerate(code.groups):
        reach = PEAK_INPUT
        if isinstance(group.map, Fold):
            reach = min(reach, _MOST_PERIODS * math.pi / group.map.frequency)
        z = np.linspace(-reach, reach, 1601)
        axes = figure.add_subplot(grid[divmod(place, columns)])
        axes.plot(z, group.map(z), lw=1.3)
        words = textwrap.fill(str(group.map), 36, max_lines=2, placeholder=" ...")
        zoomed = " (zoomed in)" if reach < PEAK_INPUT else ""
        axes.set_title(f"{100 * group.fraction:.3g}% of the samples{zoomed}\n{words}", fontsize=9)
        axes.set_xlim(-reach, reach)
        axes.tick_params(labelsize=8)
        axes.grid(alpha=0.25)
    figure.suptitle(f"The maps of {plot_text(str(code), 60)}", y=1 - 0.2 / height)
    figure.supxlabel("input z, of unit variance", y=0.1 / height, fontsize=10)
    figure.supylabel("output, of unit power", x=0.1 / width, fontsize=10)
