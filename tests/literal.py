"""The paper's problem as it is printed, with no reduction and none of the package's code."""

import itertools
import math

import numpy as np
from scipy import sparse
from scipy.optimize import linprog, minimize
from scipy.spatial.distance import cdist
from scipy.special import entr, expit, logit

METRICS = {1: "cityblock", 2: "euclidean", np.inf: "chebyshev"}


class LiteralSet:
    """U over the weights of the untreated rows, with a transport variable for every pair."""

    def __init__(
        self,
        covariates,
        adverse,
        treated,
        propensity,
        gamma,
        epsilon="auto",
        rationality=True,
        norm=2,
    ):
        covariates = np.asarray(covariates, dtype=float)
        self.untreated = np.asarray(treated) == 0
        self.adverse = np.asarray(adverse)[self.untreated] == 1
        self.n = n = len(covariates)
        self.size = size = int(self.untreated.sum())
        odds = 1 / np.asarray(propensity, dtype=float)[self.untreated] - 1
        self.nominal = 1 + (odds * (n - size) / odds.sum() if n > size else 0 * odds)
        self.lower, self.upper = 1 + (self.nominal - 1) / gamma, 1 + (self.nominal - 1) * gamma

        distances = cdist(covariates[self.untreated], covariates, METRICS[norm])
        self.cost = np.concatenate([np.zeros(size), distances.ravel() / n])
        self.equalities = sparse.block_array([
            [None, sparse.kron(np.ones((1, size)), sparse.eye(n))],
            [-sparse.eye(size), sparse.kron(sparse.eye(size), np.ones((1, n)))],
        ]).tocsr()  # fmt: skip
        self.totals = np.concatenate([np.ones(n), np.zeros(size)])

        low, high = {True: (0, 1), False: (-1, 1)}.get(rationality, rationality)
        share = self._padded(self.adverse / n)
        nominal_share = self.nominal @ self.adverse / n
        self.rows = [share, -share]
        self.limits = [nominal_share + min(high, 1), -nominal_share - max(low, -1)]
        self.epsilon = 1.025 * self.distance(self.nominal) if epsilon == "auto" else epsilon
        if epsilon is not None:
            self.rows.append(self.cost)
            self.limits.append(self.epsilon)

    def distance(self, weights):
        """The Wasserstein distance from the weighted untreated rows to the whole sample."""
        return self._solve(self.cost, weights, weights, rows=0).fun

    def least_distance(self):
        return self._solve(self.cost, self.lower, self.upper, rows=2).fun

    def worst_case(self, losses):
        """Return the greatest mean of the untreated rows' losses, and its weights."""
        result = self._solve(self._padded(-np.asarray(losses) / self.n), self.lower, self.upper)
        return -result.fun, result.x[: self.size]

    def share_range(self, group):
        """The least and greatest adverse share in a group of untreated rows, by bisection."""
        ends = []
        for marked in (~self.adverse, self.adverse):
            low, high = 0.0, 1.0
            for _ in range(22):
                middle = (low + high) / 2
                reached = self.worst_case(group * (marked - middle))[0] >= 0
                low, high = (middle, high) if reached else (low, middle)
            ends.append(low)
        return 1 - ends[0], ends[1]

    def violation(self, weights):
        """By how much weights miss the conditions of U."""
        misses = [*(self.lower - weights), *(weights - self.upper), abs(weights.sum() - self.n)]
        shares = zip(self.rows[:2], self.limits, strict=False)
        misses += [row[: self.size] @ weights - limit for row, limit in shares]
        if self.epsilon is not None:
            misses.append(self.distance(weights * self.n / weights.sum()) - self.epsilon)
        return max(misses)

    def losses(self, scores):
        """The log loss of each untreated row, given their scores."""
        return np.logaddexp(0, np.where(self.adverse, -scores, scores))

    def _padded(self, values):
        return np.concatenate([values, np.zeros(self.size * self.n)])

    def _solve(self, objective, lower, upper, rows=3):
        result = linprog(
            objective,
            A_ub=np.array(self.rows[:rows]) if rows else None,
            b_ub=self.limits[:rows] if rows else None,
            A_eq=self.equalities,
            b_eq=self.totals,
            bounds=np.column_stack(
                [self._padded(lower), np.append(upper, [np.inf] * self.size * self.n)]
            ),
            options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
        )
        assert result.success, result.message
        return result


class LiteralRegret:
    """The regret objective in the same form: each row twice, under one weighting."""

    n = 1

    def __init__(self, risks, propensity, gamma):
        most = np.minimum(gamma * risks, 1 - (1 - risks) / gamma)
        low, high = risks, risks + (1 - propensity) * (most - risks)
        if gamma > 1:
            risks = expit((entr(low) + entr(1 - low) - entr(high) - entr(1 - high)) / (high - low))
        self.weights, self.size = np.append(risks, 1 - risks) / len(risks), 2 * len(risks)
        self.adverse = np.arange(self.size) < len(risks)

    losses = LiteralSet.losses

    def worst_case(self, losses):
        return self.weights @ losses, self.weights


def best_choice(literal, choices, precision=2e-6):
    """Return the least worst-case loss over choices of (design, bounds, ridge) on untreated rows.

    A fourth member bounds the intercept. Each is solved by cutting planes. Weights found for one
    choice also bound the others below.
    """
    pool, best = [literal.worst_case(np.ones(literal.size))[1] / literal.n], np.inf
    floors = [_minimax(literal, pool, *choice)[0] for choice in choices]
    for number in np.argsort(floors):
        if floors[number] >= best - precision:
            break
        for _ in range(300):
            floor, losses, penalty = _minimax(literal, pool, *choices[number])
            if floor >= best - precision:
                break
            value, weights = literal.worst_case(losses)
            best = min(best, value + penalty)
            pool.append(weights / literal.n)
    return best


def all_cards(lines, max_points, sparsity):
    cards = np.array(list(itertools.product(range(-max_points, max_points + 1), repeat=lines)))
    return cards[np.count_nonzero(cards, axis=1) <= sparsity]


def card_choices(features, cards, scale_range):
    return [((features @ card)[:, None], [scale_range], np.zeros(1)) for card in cards]


def with_intercepts(literal, choices, kind):
    """Hold the intercept at zero, or at each whole number of points that could be the best."""
    if kind != "integer":
        return choices if kind == "real" else [(*choice, (0, 0)) for choice in choices]
    # The best intercept makes the mean risk equal an adverse share that lies within these.
    found, (low, high) = [], (literal.worst_case(x * literal.adverse)[0] * x for x in (-1, 1))
    for design, bounds, ridge in choices:
        scale = bounds[0][0]
        ends = logit(low) / scale - design.max(), logit(high) / scale - design.min()
        for points in range(math.floor(ends[0]), math.ceil(ends[1]) + 1):
            found.append((design, bounds, ridge, (scale * points,) * 2))
    return found


def _minimax(literal, pool, design, bounds, ridge, intercept=(None, None)):
    sign = np.where(literal.adverse, -1.0, 1.0)
    signed, cuts = np.column_stack([design, np.ones(len(design))]) * sign[:, None], np.array(pool)
    ridge = np.append(ridge, 0)

    def values(x):
        return cuts @ np.logaddexp(0, signed @ x[:-1]) + ridge @ x[:-1] ** 2 / 2

    def slopes(x):
        gradients = (cuts * np.exp(-np.logaddexp(0, -signed @ x[:-1]))) @ signed + ridge * x[:-1]
        return np.column_stack([-gradients, np.ones(len(cuts))])

    start = np.array([*(np.clip(0, *pair) for pair in bounds), intercept[0] or 0, 0], dtype=float)
    start[-1] = values(start).max()
    if all(low == high is not None for low, high in [*bounds, intercept]):  # Nothing is free.
        return start[-1], np.logaddexp(0, signed @ start[:-1]), ridge @ start[:-1] ** 2 / 2
    x = minimize(
        lambda x: x[-1],
        start,
        jac=lambda x: np.eye(len(x))[-1],
        bounds=[*bounds, intercept, (None, None)],
        constraints={"type": "ineq", "fun": lambda x: x[-1] - values(x), "jac": slopes},
        method="SLSQP",
        options={"ftol": 1e-12, "maxiter": 300},
    ).x
    return values(x).max(), np.logaddexp(0, signed @ x[:-1]), ridge @ x[:-1] ** 2 / 2
