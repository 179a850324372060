# SPDX-License-Identifier: GPL-3.0-or-later
"""State evolution, the design of lambda, and bounds. See docs/design.md."""

from .bounds import normal_approximation_db, shannon_limit_db
from .chart import draw_chart, measure_trajectory
from .evolution import Prediction, predict, threshold_db
from .planner import ClosedTunnelError
from .promise import design_code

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
