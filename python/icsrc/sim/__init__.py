# SPDX-License-Identifier: GPL-3.0-or-later
"""Monte Carlo runs and their result files. See docs/simulation.md."""

from .plot import draw_curves
from .radio import RadioTrial
from .resultfile import load_results
from .results import Point, Results
from .run import replay, simulate
from .trial import AwgnTrial

__all__ = [
    "AwgnTrial",
    "Point",
    "RadioTrial",
    "Results",
    "draw_curves",
    "load_results",
    "replay",
    "simulate",
]
