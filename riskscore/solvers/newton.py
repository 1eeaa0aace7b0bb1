"""Newton's method for the largest of several weighted logistic losses, under linear rows.

References
----------
Boyd and Vandenberghe (2004), "Convex Optimization", section 9.5, for the Newton decrement.
Lawson and Hanson (1974), "Solving Least Squares Problems", chapter 23, for the step.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtrs

from riskscore._utils.stopping import Checkpoint, never_stop
from riskscore._utils.types import Floats
from riskscore.loss import entropy
from riskscore.solvers.subproblem import Subproblem

_CONVERGED = 1e-12
_DAMPING = 1e-12
_MOST_STEPS = 150


@dataclass(frozen=True)
class Regression:
    """The fit under one weighting, and a value that no θ goes under with that weighting.

    Attributes
    ----------
    radius
        The size of standardised coefficients up to which the bound holds.
    """

    theta: Floats
    bound: float
    radius: float = np.inf


@dataclass(frozen=True)
class ProximalStep:
    """A trial point, the cuts' value there, and the mixture of cuts that holds it in place."""

    theta: Floats
    value: float
    mixture: Floats


def regress(
    sub: Subproblem,
    weights: Floats,
    start: Floats | None,
    checkpoint: Checkpoint = never_stop,
    negligible: float = 0.0,
    *,
    gap: float = 0.0,
    cutoff: float = np.inf,
) -> Regression:
    """Fit a weighted logistic regression. `weights` are by group; `start` must be feasible.

    Separable rows have no optimum, so the fit ends once the loss is `negligible`. It also ends
    once its bound is within `gap` of the loss, or has reached `cutoff`.
    """
    theta = feasible_start(sub, weights) if start is None else start

    def objective(point: Floats) -> float:
        return float(weights @ sub.losses(point)) + sub.penalty(point)

    value = objective(theta)
    for _ in range(_MOST_STEPS):
        if value < negligible:
            break
        checkpoint()
        first, second = sub.slopes(theta)
        gradient = sub.gradient(weights * first) + sub.ridge * theta
        hessian = _hessian(sub, weights * second)
        # A variable at its bound stays there. More curvature tells it from a duplicate.
        at_bound = np.where(gradient > 0, theta <= sub.lower, theta >= sub.upper)
        hessian.flat[:: len(theta) + 1] *= 1 + at_bound
        step, _ = _minimax_step(sub, theta, _cholesky(hessian), gradient[None], np.zeros(1))
        decrement = -float(gradient @ step)
        if decrement < -1e-8:
            break  # Rounding error has spoilt the step, which therefore proves nothing.
        if decrement < _CONVERGED:
            return Regression(theta, value - 2 * _CONVERGED)
        if decrement < 1e-7 and _DAMPING * hessian.diagonal() @ step**2 > 0.9 * decrement:
            # The step runs along columns that are collinear but for the rounding in the data.
            # The slope there is under sqrt(decrement * damping), so little is to be had nearby.
            return Regression(theta, value - 1e-6, radius=1_000.0)
        moved = _line_search(sub, objective, theta, step, value, decrement)
        if moved is None:
            # Stop: the step is below rounding error. That gives a bound only near the optimum.
            return Regression(theta, value - 10 * decrement if decrement < 1e-9 else 0.0)
        target = theta + step
        theta, value = moved
        # The gap that a step leaves is about the square of its decrement.
        if decrement**2 < max(gap, value - cutoff):
            slopes = first + second * sub.sign * (sub.design @ step)
            if (bound := dual_bound(sub, weights, slopes, target)) >= min(value - gap, cutoff):
                return Regression(theta, bound)
    return Regression(theta, 0.0)


def dual_bound(sub: Subproblem, weights: Floats, slopes: Floats, theta: Floats) -> float:
    """Return the least, within the bounds, of the tangents with these slopes, and the ridge's at θ.

    Any slopes give a true bound, as the weights are not negative. Those that a Newton step
    predicts nearly cancel, which makes it tight.
    """
    slopes, is_adverse = slopes.clip(0.0, 1.0), sub.sign < 0
    # The intercept has no bounds, so the slopes of the two outcomes must cancel exactly.
    totals = np.bincount(is_adverse, weights * slopes, 2)
    slopes *= np.where(is_adverse, *(totals.min() / np.maximum(totals[::-1], 1e-300)))
    gradient = (sub.gradient(weights * slopes) + sub.ridge * theta)[:-1]
    corner = np.where(gradient > 0, sub.lower[:-1], np.where(gradient < 0, sub.upper[:-1], 0.0))
    at_zero = weights @ (slopes * sub.offset + entropy(slopes)) - sub.ridge @ theta**2 / 2
    return float(at_zero + gradient @ corner) + sub.constant - 2 * _CONVERGED


def _line_search(
    sub: Subproblem,
    objective: Callable[[Floats], float],
    theta: Floats,
    step: Floats,
    value: float,
    decrement: float,
) -> tuple[Floats, float] | None:
    """Return a lower point along a Newton step, with its value."""
    for length in 0.25 ** np.arange(24):
        point = sub.clipped(theta + length * step)
        if (reached := objective(point)) < value - 1e-4 * length * decrement:
            break
    else:
        return None
    # Where rows separate, the loss decays exponentially and a Newton step is far too short.
    for stretch in (2, 4, 8) if length == 1 and value - reached > 0.6 * decrement else ():
        beyond = sub.clipped(theta + stretch * step)
        if (sub.rows @ beyond > sub.limit).any() or not (further := objective(beyond)) < reached:
            break
        point, reached = beyond, further
    return point, reached


def proximal_step(
    sub: Subproblem, cuts: Floats, centre: Floats, mixture: Floats, proximal_weight: float
) -> ProximalStep:
    """Roughly minimise the largest cut plus `proximal_weight / 2` times a squared distance.

    `cuts` has one weighting a row. The distance is from `centre`, by their `mixture`'s Hessian.
    """
    hessian = _hessian(sub, (mixture @ cuts) * sub.slopes(centre)[1])
    root = _cholesky((1 + proximal_weight) * hessian)

    def values_at(point: Floats) -> Floats:
        away = point - centre
        values: Floats = cuts @ sub.losses(point)
        return values + sub.penalty(point) + proximal_weight * float(away @ hessian @ away) / 2

    theta, values = centre, values_at(centre)
    for _ in range(2):
        shared = sub.ridge * theta + proximal_weight * hessian @ (theta - centre)
        gradients = sub.gradient(cuts * sub.slopes(theta)[0]) + shared
        step, mixture = _minimax_step(sub, theta, root, gradients, values - values.max())
        for length in 0.25 ** np.arange(12):
            point = sub.clipped(theta + length * step)
            if (reached := values_at(point)).max() <= values.max():
                theta, values = point, reached
                break
    return ProximalStep(
        theta, float((cuts @ sub.losses(theta)).max()) + sub.penalty(theta), mixture
    )


def feasible_start(sub: Subproblem, weights: Floats) -> Floats:
    """Return a point within the rows that is near zero."""
    theta = sub.clipped(np.zeros(len(sub.lower)))
    if (sub.rows @ theta > sub.limit).any():
        root = _cholesky(np.diag(sub.design.square_sums(weights) + sub.least_curvature))
        theta = sub.clipped(
            theta + _minimax_step(sub, theta, root, 0 * theta[None], np.zeros(1))[0]
        )
    # Centre the scores: where every row is saturated, Newton's method has no curvature to use.
    theta[-1] = -weights @ (sub.margins(theta) * sub.sign)
    return sub.clipped(theta)


def _hessian(sub: Subproblem, curvature: Floats) -> Floats:
    hessian = sub.design.gram(curvature)
    hessian.flat[:: len(hessian) + 1] += sub.ridge + sub.least_curvature
    return hessian


def _cholesky(hessian: Floats) -> Floats:
    """Return a lower triangular root, damped by as little as collinear columns allow."""
    for damping in (_DAMPING, 1e-9, 1e-6, 1e-3):
        damped = hessian.copy()
        damped.flat[:: len(hessian) + 1] += damping * hessian.diagonal()
        root, failed = dpotrf(damped.T, lower=True, overwrite_a=True)
        if not failed:
            break
    return np.asarray(root)


def _minimax_step(
    sub: Subproblem, theta: Floats, root: Floats, gradients: Floats, gaps: Floats
) -> tuple[Floats, Floats]:
    """Minimise `max(gaps + gradients @ step) + |root.T @ step|² / 2` within the rows.

    Return the step, and the multipliers of the pieces. Rows enter only once they are broken.
    """
    matrix, limit = sub.inequalities
    room = limit - matrix @ theta
    slopes = dtrtrs(root, gradients.T, lower=True)[0]
    held = np.zeros(len(limit), dtype=bool)
    while True:
        if len(gaps) == 1 and not held.any():
            whitened, mixture = -slopes[:, 0], np.ones(1)
        else:
            normals = dtrtrs(root, matrix[held].T, lower=True)[0] if held.any() else slopes[:, :0]
            whitened, mixture = _least_distance(slopes, gaps, normals, room[held])
        step = dtrtrs(root, whitened, lower=True, trans=1)[0]
        broken = (matrix @ step > room) & ~held
        if not broken.any():
            return step, mixture
        held |= broken | (room < 1e-9)


def _least_distance(
    slopes: Floats, gaps: Floats, normals: Floats, room: Floats
) -> tuple[Floats, Floats]:
    """Solve the step's quadratic program by Lawson and Hanson's reduction to NNLS.

    The level t of the largest piece is charged t + t² / (2 size) in place of t, which makes the
    program a projection. `size` is so large that this shortens the step only a little.
    """
    from scipy.optimize import nnls  # It is slow to import, and many fits meet no constraint.

    lengths = np.linalg.norm(normals, axis=0)
    size = max(1.0, 4 * float((slopes[:, gaps.argmax()] ** 2).sum()))
    unit = np.sqrt(size)
    pieces = np.vstack([-slopes / unit, np.ones(len(gaps)), 1 + gaps / size])
    constraints = np.vstack([-normals / lengths, np.zeros(len(room)), -room / lengths / unit])
    system = np.hstack([pieces, constraints / np.linalg.norm(constraints, axis=0)])
    target = np.zeros(len(system))
    target[-1] = 1.0
    multipliers = nnls(system, target, maxiter=50 * system.shape[1])[0]
    residual = system @ multipliers - target
    mixture = multipliers[: len(gaps)]
    mixture = mixture if mixture.any() else (gaps == gaps.max()).astype(float)
    return -unit * residual[:-2] / residual[-1], mixture / mixture.sum()
