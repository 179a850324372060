# SPDX-License-Identifier: GPL-3.0-or-later
"""Optimisation over lambda: convex programs through cvxpy, and smooth ones through SciPy."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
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


def minimise(
    risk: Callable[[Floats, Floats], tuple[float, Floats]],
    start: Floats,
    others: ArrayLike = (),
    bound: float = 0.0,
    steps: int = 1000,
) -> tuple[Floats, Floats]:
    """The distribution and the ``others``, each within ``bound``, where a smooth function is least.

    ``risk`` gives the value and the gradient by both. The shares are squares of the variables,
    which keeps them positive and resolves small ones.
    """
    count, others = len(start), np.asarray(others, float)

    def of_roots(variables: Floats) -> tuple[float, Floats]:
        roots = variables[:count]
        total = float(roots @ roots)
        shares = roots**2 / total
        value, slopes = risk(shares, variables[count:])
        by_roots = 2 * roots / total * (slopes[:count] - slopes[:count] @ shares)
        return value, np.concatenate([by_roots, slopes[count:]])

    found = minimize(
        of_roots,
        np.concatenate([np.sqrt(start + 1e-3 / count), others]),
        jac=True,
        method="L-BFGS-B",
        bounds=[(None, None)] * count + [(-bound, bound)] * len(others),
        options={"maxiter": steps, "maxfun": 2 * steps, "maxcor": 30, "ftol": 1e-9, "gtol": 1e-5},
    )
    if not found.fun <= risk(start, others)[0]:
        return start, others
    return found.x[:count] ** 2 / np.sum(found.x[:count] ** 2), found.x[count:]
