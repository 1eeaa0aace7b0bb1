"""A plain logistic regression whose outcomes may be fractions, on the solvers' Newton method."""

from functools import lru_cache

import numpy as np

from riskscore._utils.stopping import Checkpoint, never_stop
from riskscore._utils.types import Bools, Floats
from riskscore.loss import derivatives, expected_losses
from riskscore.matrix.features import FeatureMatrix
from riskscore.solvers.newton import regress
from riskscore.solvers.subproblem import Subproblem

# Past this many coefficients a Hessian is slow to factor, and large. Where the rows are not far
# more, the ridge matters, and then conjugate gradients need few steps.
_MOST_FOR_HESSIAN, _MOST_ROWS_FOR_EACH = 500, 10


def fit_logistic(
    design: Floats | Bools | FeatureMatrix,
    targets: Floats | Bools,
    weights: Floats,
    *,
    offset: Floats | float = 0.0,
    ridge: Floats | float = 0.0,
    checkpoint: Checkpoint = never_stop,
) -> tuple[Floats, float]:
    """Minimise the weighted mean log loss of `offset + design @ coefficients + intercept`.

    A row counts as adverse with the weight of its target, and as not adverse with the rest.
    scikit-learn takes neither such targets nor an offset. The objective gains
    `ridge @ coefficients ** 2 / 2`.

    Returns
    -------
    coefficients, intercept
    """
    shares, (rows, size) = weights / weights.sum(), design.shape
    matrix, ridges = FeatureMatrix.of(design), np.append(np.broadcast_to(ridge, size), 0.0)
    centre = shares @ matrix
    matrix = matrix.less(centre).with_constant()
    if size > _MOST_FOR_HESSIAN and rows < _MOST_ROWS_FOR_EACH * size and ridges[:-1].all():
        theta = _without_hessian(matrix, targets.astype(float), shares, offset, ridges, checkpoint)
        return theta[:-1], float(theta[-1] - centre @ theta[:-1])

    both = np.concatenate([shares * targets, shares * (1.0 - targets)])
    used = np.flatnonzero(both)
    row, sign = used % rows, np.where(used < rows, -1.0, 1.0)
    sub = Subproblem(
        design=matrix.take(row),
        sign=sign,
        offset=sign * np.broadcast_to(offset, rows)[row],
        group=np.arange(len(row)),
        centre=centre,
        ridge=ridges,
        constant=0.0,
        lower=np.full(size + 1, -np.inf),
        upper=np.full(size + 1, np.inf),
        rows=np.zeros((0, size + 1)),
        limit=np.zeros(0),
        base=np.zeros(size),
        directions=np.eye(size),
    )
    # Targets outside 0 to 1 give negative weights, and then the loss can be negative too.
    negligible = 1e-9 if both.min() >= 0 else -np.inf
    return sub.model(regress(sub, both[used], np.zeros(size + 1), checkpoint, negligible).theta)


def _without_hessian(
    design: FeatureMatrix,
    targets: Floats,
    shares: Floats,
    offset: Floats | float,
    ridge: Floats,
    checkpoint: Checkpoint,
) -> Floats:
    """Take Newton's steps by conjugate gradients, which need only products with the design."""
    from scipy.optimize import minimize  # It is slow to import.

    unit = (design.square_sums(shares) / 4 + ridge) ** -0.5  # In these, curvatures are alike.
    design, ridge = design.times(unit), ridge * unit**2

    @lru_cache(1)
    def expanded(point: bytes) -> tuple[float, Floats, Floats]:
        checkpoint()
        theta = np.frombuffer(point)
        log_odds = design @ theta + offset
        risks, curvatures = derivatives(log_odds)
        value = shares @ expected_losses(log_odds, targets) + ridge @ theta**2 / 2
        gradient = (shares * (risks - targets)) @ design + ridge * theta
        return float(value), gradient, shares * curvatures

    def curved(theta: Floats, step: Floats) -> Floats:
        return (expanded(theta.tobytes())[2] * (design @ step)) @ design + ridge * step

    def objective(theta: Floats) -> tuple[float, Floats]:
        return expanded(theta.tobytes())[:2]

    found = minimize(
        objective,
        np.zeros(len(ridge)),
        args=(),
        jac=True,
        hessp=curved,
        method="trust-ncg",
        options={"gtol": 1e-8},
    )
    return np.asarray(found.x * unit)
