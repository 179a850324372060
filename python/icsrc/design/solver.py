# SPDX-License-Identifier: GPL-3.0-or-later
"""Convex programs over lambda, through cvxpy."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from .._support.arrays import Floats
from .._support.errors import InputError

# The second is for the rare problem on which the first one's steps stall.
_SOLVERS = ("CLARABEL", "SCS")


def maximise(count: int, build: Callable[[Any, Any], tuple[Any, list[Any]]]) -> Floats:
    """The best distribution over ``count`` maps.

    ``build(cvxpy, fractions)`` gives the objective and any further constraints.
    """
    import cvxpy as cp  # a second to load, which analysis alone does not need

    fractions = cp.Variable(count, nonneg=True)
    objective, limits = build(cp, fractions)
    problem = cp.Problem(cp.Maximize(objective), [cp.sum(fractions) == 1, *limits])
    for solver in _SOLVERS:
        try:
            with warnings.catch_warnings():
                # An inaccurate optimum will do: every design is checked by state evolution.
                warnings.simplefilter("ignore")
                problem.solve(solver=solver)
        except cp.SolverError:
            continue
        if problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            shares: Floats = np.maximum(np.asarray(fractions.value), 0)
            return shares / shares.sum()
    raise InputError(
        f"cvxpy found no design (its status is {problem.status}); try other candidates"
    )
