"""A whole call at 1,500 × 10, against the paper's cone program as printed, on Clarabel."""

import clarabel
import numpy as np
from common import begin, parser_for, show, simulated, timed
from scipy import sparse
from scipy.spatial.distance import cdist

from riskscore import fit_risk_score
from riskscore.spec.fit_spec import FitSpec
from riskscore.weighting.weighted_study import WeightedStudy


def solve_literally(covariates, untreated, adverse, nominal, gamma, epsilon):
    """Minimise the negative of the paper's objective over n; return the value and the status."""
    n, rows = len(covariates), len(nominal)
    y = np.where(adverse, -1.0, 1.0)
    signed = y[:, None] * np.column_stack([covariates[untreated], np.ones(rows)])
    distances = cdist(covariates[untreated], covariates).reshape(-1, 1)
    unit, column = sparse.eye_array(rows), np.ones((rows, 1))
    sizes = {"beta": signed.shape[1], "tau": 1, "kappa": 1, "rho": 1, "phi": n}
    sizes |= dict.fromkeys(["psi", "low", "high", "loss", "u", "v"], rows)

    def block(**parts):
        height = next(iter(parts.values())).shape[0]
        return sparse.hstack([
            sparse.coo_array(parts.get(name, (height, size))) for name, size in sizes.items()
        ])  # fmt: skip

    gain = block(
        low=(nominal[None] - 1) / gamma + 1,
        high=-gamma * (nominal[None] - 1) - 1,
        kappa=np.array([[-nominal @ y]]),
        tau=np.array([[-epsilon]]),
        phi=np.full((1, n), 1 / n),
        rho=np.array([[float(n)]]),
    )
    arcs = block(
        phi=sparse.kron(column, sparse.eye_array(n)),
        psi=sparse.kron(unit, np.ones((n, 1))),
        tau=-distances,
    )
    signs = ("low", "high", "tau", "kappa")
    linear = sparse.vstack([
        block(u=unit, v=unit),
        block(loss=unit, low=unit, high=-unit, kappa=-y[:, None], psi=-unit / n, rho=column),
        arcs,
        *(block(**{name: -sparse.eye_array(sizes[name])}) for name in signs),
    ])  # fmt: skip
    # exp(margin - loss) <= u and exp(-loss) <= v, the three members of each cone side by side.
    members = sparse.vstack([
        sparse.vstack([block(beta=-signed, loss=unit), block(loss=unit)]),
        sparse.coo_array((2 * rows, linear.shape[1])),
        sparse.vstack([block(u=-unit), block(v=-unit)]),
    ]).tocsr()[np.arange(6 * rows).reshape(3, -1).T.ravel()]  # fmt: skip
    limits = np.concatenate([np.ones(rows), np.zeros(linear.shape[0] - rows), [0, 1, 0] * 2 * rows])
    cones = [clarabel.NonnegativeConeT(linear.shape[0])] + [clarabel.ExponentialConeT()] * 2 * rows

    settings = clarabel.DefaultSettings()
    settings.verbose, settings.direct_solve_method = False, "qdldl"
    matrix = sparse.csc_matrix(sparse.vstack([linear, members]))
    no_quadratic = sparse.csc_matrix((matrix.shape[1],) * 2)
    cost = -gain.toarray()[0] / n
    solution = clarabel.DefaultSolver(no_quadratic, cost, matrix, limits, cones, settings).solve()
    return solution.obj_val, str(solution.status)


def main():
    parser_for(__doc__).parse_args()
    begin()
    X, y, treated = simulated(1500, 10)
    records = WeightedStudy.of(X, y, treated, FitSpec.of({}))
    study, results = records.study, []
    for gamma in (np.e, np.e**2):
        calls = [timed(fit_risk_score, X, y, treated, gamma=gamma, ridge=0) for _ in range(5)]
        certificate, ours = calls[0][0].certificate, np.median([seconds for _, seconds in calls])
        data = study.covariates, study.untreated, study.adverse[study.untreated], 1 + records.odds
        (value, status), theirs = timed(solve_literally, *data, gamma, certificate.epsilon)
        results.append({
            "gamma": gamma,
            "ours (s)": ours,
            "literal (s)": theirs,
            "ratio": theirs / ours,
            "literal status": status,
            "literal - ours": value - certificate.objective,
        })  # fmt: skip
    show(results)


if __name__ == "__main__":
    main()
