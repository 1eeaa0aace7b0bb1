"""A plain logistic regression whose outcomes may be fractions, on the solvers' Newton method."""

import numpy as np

from riskscore._utils.blocks import row_blocks
from riskscore._utils.stopping import Checkpoint, never_stop
from riskscore._utils.types import Bools, Floats
from riskscore.solvers.newton import regress
from riskscore.solvers.subproblem import Subproblem


def fit_logistic(
    design: Floats | Bools,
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
    both = np.concatenate([shares * targets, shares * (1.0 - targets)])
    used = np.flatnonzero(both)
    row, sign = used % rows, np.where(used < rows, -1.0, 1.0)
    centre = sum((shares[part] @ design[part] for part in row_blocks(design)), np.zeros(size))
    signed = np.ones((len(row), size + 1))
    for part in row_blocks(signed):
        np.subtract(design[row[part]], centre, out=signed[part, :-1])
    signed *= sign[:, None]
    sub = Subproblem(
        signed=signed,
        offset=sign * np.broadcast_to(offset, rows)[row],
        group=np.arange(len(row)),
        centre=centre,
        ridge=np.append(np.broadcast_to(ridge, size), 0.0),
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
