# SPDX-License-Identifier: GPL-3.0-or-later
"""Optimisation over lambda: convex programs through cvxpy, and smooth ones through SciPy."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import minimize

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


def minimise(risk: Callable[[Floats], tuple[float, Floats]], start: Floats) -> Floats:
    """The distribution near ``start`` at which a smooth function is least, given its gradient.

    The shares are squares of the variables, which keeps them positive and resolves small ones.
    """

    def of_roots(roots: Floats) -> tuple[float, Floats]:
        total = float(roots @ roots)
        shares = roots**2 / total
        value, slopes = risk(shares)
        return value, 2 * roots / total * (slopes - slopes @ shares)

    options = {"maxiter": 1000, "maxcor": 30, "ftol": 1e-9, "gtol": 1e-5}
    first = np.sqrt(start + 1e-3 / len(start))
    roots = minimize(of_roots, first, jac=True, method="L-BFGS-B", options=options).x
    found: Floats = roots**2 / (roots @ roots)
    return found if risk(found)[0] <= risk(start)[0] else start
