import numpy as np
import pytest
from scipy.optimize import linprog, minimize_scalar
from scipy.special import logit
from scipy.stats import entropy

from riskscore.errors import InputError
from riskscore.uncertainty.intervals import RiskIntervals

MU, PI = np.array([0.02, 0.3, 0.5, 0.85, 0.4]), np.array([0.6, 0.1, 0.9, 0.5, 0.0])
SHARE = np.array([0.1, 0.3, 0.2, 0.15, 0.25])
FREE, RATIONAL = (-np.inf, np.inf), (0.0, np.inf)


def literal_interval(mu, pi, gamma, rational):
    """Weight the untreated of one distinct row, as the paper does, to stand for all of it."""
    mass, odds = (1 - pi) * np.array([mu, 1 - mu]), pi / (1 - pi)
    adverse = mass * [1, 0]
    conditions = {
        "A_eq": [mass],
        "b_eq": [1],
        "bounds": (1 + odds / gamma, 1 + odds * gamma),
        **({"A_ub": [-adverse], "b_ub": [-mu]} if rational else {}),
    }
    return linprog(adverse, **conditions).fun, -linprog(-adverse, **conditions).fun


def regret(risk, low, high):
    return max(entropy([true, 1 - true], [risk, 1 - risk]) for true in np.linspace(low, high, 21))


@pytest.mark.parametrize("gamma", [1, 1.5, 4, 100])
@pytest.mark.parametrize("added", [FREE, RATIONAL])
def test_the_intervals_are_those_of_the_literal_lp(gamma, added):
    found = RiskIntervals.of(MU, PI, SHARE, gamma, added)
    expected = [
        literal_interval(*row, gamma, added == RATIONAL) for row in zip(MU, PI, strict=True)
    ]
    assert np.column_stack([found.low, found.high]) == pytest.approx(np.array(expected), abs=1e-9)


@pytest.mark.parametrize("gamma", [1, 1 + 1e-9, 1 + 1e-5, 2, 50])
def test_the_risks_are_those_of_a_numerical_minimax(gamma):
    found = RiskIntervals.of(MU, PI, SHARE, gamma, FREE)
    best = [
        minimize_scalar(regret, bounds=(1e-6, 1 - 1e-6), args=ends, options={"xatol": 1e-9})
        for ends in zip(found.low, found.high, strict=True)
    ]
    risks = found.least_regret()
    assert risks == pytest.approx([each.x for each in best], abs=1e-6)
    least = SHARE @ [each.fun for each in best]
    assert found.worst_case_regret(logit(risks)) == pytest.approx(least, abs=1e-7)


@pytest.mark.parametrize("added", [(0.03, 0.05), (-0.04, -0.02), (0.0, 0.0), (-0.01, 0.01)])
def test_rationality_bounds_the_share_that_is_added(added):
    found = RiskIntervals.of(MU, PI, SHARE, 3, added)
    widest = RiskIntervals.of(MU, PI, SHARE, 3, FREE)
    assert (
        added[0] - 1e-9 <= SHARE @ (found.low - MU) <= SHARE @ (found.high - MU) <= added[1] + 1e-9
    )
    assert (widest.low - 1e-12 <= found.low).all()
    assert (found.high <= widest.high + 1e-12).all()


@pytest.mark.parametrize("gamma", [1, 3])
@pytest.mark.parametrize("rate", [0.35, 0.55])
def test_the_risks_average_to_a_base_rate(gamma, rate):
    risks = RiskIntervals.of(MU, PI, SHARE, gamma, RATIONAL, rate).least_regret()
    assert SHARE @ risks == pytest.approx(rate)
    assert risks[-1] == pytest.approx(MU[-1])  # Nobody like them is treated.


def test_what_no_risks_can_meet_is_refused():
    with pytest.raises(InputError, match=r"No risks meet rationality=\(0.5, 0.6\)"):
        RiskIntervals.of(MU, PI, SHARE, 2, (0.5, 0.6))
    with pytest.raises(
        InputError, match=r"base_rate=0\.9 contradicts.* between 0\.2556 and 0\.6005"
    ):
        RiskIntervals.of(MU, PI, SHARE, 2, RATIONAL, 0.9)
