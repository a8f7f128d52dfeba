"""Finding the maximum of the likelihood, after showing that there is one."""

import math
from dataclasses import dataclass

import numpy as np

from lifetime.data import Floats
from lifetime.likelihood import Likelihood

MOST_STEPS = 200


class NoEstimate(ValueError):
    """The data admit no answer. The message says why, and what would help."""


@dataclass(frozen=True)
class Maximum:
    theta: Floats
    value: float
    hessian: Floats


def require_finite_maximum(likelihood: Likelihood, *, fixed_shape: bool = False) -> None:
    """Refuse data whose likelihood never falls along some direction d of the parameters.

    The likelihood is concave, so that is so exactly when d leaves z alone at each exact failure,
    does not raise it at any time a unit was seen good, does not lower it at any time a unit was
    found failed, and does not lower τ. That is a linear programme.
    """
    size, exact = likelihood.size, likelihood.exact
    free = exact[:, : size - fixed_shape]
    if len(free) >= free.shape[1] and np.linalg.svd(free, compute_uv=False)[-1] > 1e-9:
        return
    from scipy.optimize import linprog

    keeps_tau = -np.eye(size)[-1:]
    never_rises = np.unique(
        np.vstack([likelihood.survived, likelihood.lower[likelihood.has_lower], -likelihood.upper, keeps_tau]),
        axis=0,
    )
    exact = np.unique(exact, axis=0)
    found = linprog(
        never_rises.sum(axis=0),
        A_ub=never_rises,
        b_ub=np.zeros(len(never_rises)),
        A_eq=exact if len(exact) else None,
        b_eq=np.zeros(len(exact)) if len(exact) else None,
        bounds=[*[(-1, 1)] * (size - 1), (0, 0) if fixed_shape else (-1, 1)],
    )
    if found.status != 0 or found.fun > -1e-7:
        return
    if found.x[-1] > 1e-7:
        raise NoEstimate(
            "the data do not fix a shape: all failures could have happened at one instant for each "
            "condition. More failures, at distinct times or between more read points, would help"
        )
    if size == 2:
        raise NoEstimate(
            "no part was ever seen good, so the life could be any shorter. An earlier read point would help"
        )
    raise NoEstimate(
        "the data do not fix how life depends on stress: the legs that failed are too few, or failed "
        "whole before their first read point. Failures at another level of each stress would help"
    )


def _newton_step(curvature: Floats, slope: Floats) -> Floats:
    """With a slight ridge, so that a flat direction gives a long step and not an error."""
    if len(slope) == 2:  # the usual case, where calling LAPACK would take a fifth of the fit's time
        a, b, _, d, x, y = curvature.ravel().tolist() + slope.tolist()
        a, d = a + (ridge := 1e-13 * (a + d + 1e-9)), d + ridge
        if 0 < (determinant := a * d - b * b) < 1e200:
            return np.array([(d * x - b * y) / determinant, (a * y - b * x) / determinant])
    return np.asarray(np.linalg.solve(curvature + 1e-13 * (curvature.trace() + 1e-9) * np.eye(len(slope)), slope))


def maximise(likelihood: Likelihood, start: Floats, directions: Floats | None = None) -> Maximum:
    """Damped Newton steps from `start`, along the columns of `directions` (default: all)."""
    basis = np.eye(likelihood.size) if directions is None else directions
    theta = start
    value, gradient, hessian = likelihood(theta)
    if not basis.shape[1] and math.isfinite(value):
        return Maximum(theta, value, hessian)
    against = -basis.T
    for _ in range(MOST_STEPS):
        if not math.isfinite(value):
            break
        step = basis.dot(_newton_step(against.dot(hessian).dot(basis), gradient.dot(basis)))
        gain = abs(float(gradient.dot(step)))
        # Close to the top, rounding hides the gain of a step that is still worth taking.
        near = gain < 1e-10 * (1 + abs(value))
        for _ in range(60):
            trial = likelihood(theta + step)
            if trial[0] > value or (near and math.isfinite(trial[0])):
                break
            step = step / 2
        else:
            break
        theta = theta + step
        value, gradient, hessian = trial
        if near:
            return Maximum(theta, value, hessian)
    raise NoEstimate(
        "the likelihood has no finite maximum: the share that has failed does not grow with time. "
        "Failure times, or more read points on the same parts, would help"
    )
