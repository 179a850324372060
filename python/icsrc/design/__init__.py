# SPDX-License-Identifier: GPL-3.0-or-later
"""State evolution, the design of lambda, and bounds. See docs/design.md."""

from .bounds import normal_approximation_db, shannon_limit_db
from .chart import draw_chart, measure_trajectory
from .checked_design import design_code
from .code_search import ClosedTunnelError
from .evolution import Prediction, predict, threshold_db

__all__ = [
    "ClosedTunnelError",
    "Prediction",
    "design_code",
    "draw_chart",
    "measure_trajectory",
    "normal_approximation_db",
    "predict",
    "shannon_limit_db",
    "threshold_db",
]
