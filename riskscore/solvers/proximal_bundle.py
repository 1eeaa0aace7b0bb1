"""The proximal bundle method for the worst-case loss of a convex subproblem.

Each call of the oracle gives weights in U, and so a whole weighted loss that lies under the worst
case. Any mixture of those weights is in U too, so one regression gives a true lower bound.

References
----------
Kiwiel (1990), "Proximity control in bundle methods for convex nondifferentiable minimization".
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from riskscore._utils.stopping import Checkpoint, never_stop
from riskscore._utils.types import Floats
from riskscore.solvers.newton import Regression, proximal_step, regress
from riskscore.solvers.subproblem import Subproblem
from riskscore.uncertainty.oracle import Oracle, Slack, narrow_slack, wide_slack

MOST_CALLS = 2_000
_MOST_IDLE_CUTS = 25
_NEAR_RIVAL = 2e-4
_STALL_CALLS = 40  # So many calls without progress mean that rounding error allows no more.


class Pace(NamedTuple):
    """How finely the steps on the way are taken.

    A regression may leave its share of the tolerance, and the oracle its share of the gap.
    """

    regression_share: float
    oracle_share: float
    slack: Slack


QUICK = Pace(0.03, 0.15, wide_slack)
REPEATABLE = Pace(0.0, 0.05, narrow_slack)  # For an answer that no order of the rows can change.


class Goal(NamedTuple):
    """Close the bracket to within `tolerance`, or until its lower end reaches `cutoff`.

    Attributes
    ----------
    rival
        The best objective known. The further the optimum lies above it, the wider the tolerance.
        No limit is proven for a point that is clearly above it.
    needs_upper
        False where only the lower bound is wanted, which spares the oracle its proofs.
    """

    tolerance: float
    cutoff: float = np.inf
    rival: float = np.inf
    needs_upper: bool = True
    most_calls: int = MOST_CALLS
    pace: Pace = QUICK


@dataclass(frozen=True)
class Bracket:
    """What is known of a subproblem's optimum.

    Attributes
    ----------
    theta, upper
        The best point, and a proven limit on its worst case. Infinite where none was proven.
    lower, weights, minimiser
        No point has a loss under `lower` with these weights in U; `minimiser` has the least,
        or at a quick pace lies on the way there.
    radius
        The size of standardised coefficients up to which `lower` holds; nearly always infinite.
    calls
        How often the oracle was asked.
    estimate
        The worst case at the best point, proven or not.
    """

    theta: Floats
    upper: float
    lower: float
    weights: Floats
    minimiser: Floats
    radius: float
    calls: int = 0
    estimate: float = np.inf


def minimise(
    sub: Subproblem,
    oracle: Oracle,
    goal: Goal,
    known_weights: Sequence[Floats] = (),
    start: Floats | None = None,
    checkpoint: Checkpoint = never_stop,
    report: Callable[[Bracket], None] | None = None,
) -> Bracket:
    """Narrow the bracket, and `report` it at each step.

    Parameters
    ----------
    known_weights
        Weights in U from similar problems, the most telling first.
    start
        A feasible point to try first; by default the regression under the first weights.
    """
    tolerance, cutoff, rival, needs_upper, most_calls, pace = goal
    weightings = list(known_weights) or [oracle.centre]

    def regression(weights: Floats, theta: Floats | None) -> Regression:
        gap = pace.regression_share * tolerance
        return regress(sub, weights, theta, checkpoint, tolerance / 2, gap=gap, cutoff=cutoff)

    first = regression(sub.pooled(weightings[0]), start)
    trial = first.theta if start is None else start
    best = Bracket(trial, np.inf, first.bound, weightings[0], first.theta, first.radius)
    cuts = np.array([sub.pooled(weights) for weights in weightings])
    mixture = np.eye(1, len(cuts))[0]
    # The worst case at the best point, and the cuts' value at the trial.
    value = predicted = np.inf
    proximal_weight, gaps = 2.0, [np.inf] * _STALL_CALLS
    # The gap that sets the oracle's first accuracy. A model that gets here with a cutoff is close.
    widest = 0.002 if needs_upper and cutoff < np.inf else 0.01
    worth_proving = min(cutoff, rival + _NEAR_RIVAL) if needs_upper else -np.inf

    while best.lower < cutoff and best.calls < most_calls:
        penalty, tolerance = sub.penalty(trial), max(tolerance, 0.15 * (best.lower - rival))
        worst = oracle.worst_case(
            sub.losses(trial)[sub.group],
            max(0.2 * tolerance, pace.oracle_share * min(value - best.lower, widest)),
            checkpoint,
            certify_below=min(value, worth_proving) - penalty,
            slack=pace.slack,
        )
        reached = penalty + (worst.upper if worst.upper < np.inf else worst.lower)
        if value < np.inf:
            proximal_weight = _adapted(
                proximal_weight, gained=value - reached, predicted=value - predicted
            )
        best = replace(best, calls=best.calls + 1)
        if reached < value:
            value = reached
            best = replace(best, theta=trial, upper=penalty + worst.upper, estimate=value)

        if value - best.lower > tolerance:
            idle = np.flatnonzero(mixture == 0)[:-_MOST_IDLE_CUTS]
            weightings = [w for k, w in enumerate(weightings) if k not in idle] + [worst.weights]
            cuts = np.vstack([np.delete(cuts, idle, axis=0), sub.pooled(worst.weights)])
            step = proximal_step(
                sub, cuts, best.theta, np.append(np.delete(mixture, idle), 0), proximal_weight
            )
            trial, predicted, mixture = step.theta, step.value, step.mixture

            # The regression cannot pass the cuts' value, so it is run only where it could matter.
            if predicted > min(value - tolerance, cutoff) or best.calls % 4 == 1:
                fit = regression(mixture @ cuts, trial)
                if fit.bound > best.lower:
                    parts = np.flatnonzero(mixture)
                    mixed = mixture[parts] @ np.array([weightings[part] for part in parts])
                    best = replace(
                        best, lower=fit.bound, weights=mixed, minimiser=fit.theta, radius=fit.radius
                    )
        if report:
            report(best)
        gaps.append(value - best.lower)
        if gaps[-1] <= tolerance or gaps[-1] > 0.99 * gaps[-_STALL_CALLS]:
            break
    return best


def _adapted(proximal_weight: float, gained: float, predicted: float) -> float:
    """Take longer steps while the cuts predict the gain well, and shorter ones when they do not."""
    if gained > 0.5 * predicted:
        return max(proximal_weight / 2, 0.05)
    return min(proximal_weight * 1.5, 50.0) if gained < -0.5 * predicted else proximal_weight
