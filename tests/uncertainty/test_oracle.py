import re

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from riskscore import RiskScoreError
from riskscore.uncertainty import warm_starts
from riskscore.uncertainty.oracle import oracle_for, wide_slack
from riskscore.uncertainty.transport import distances, network
from tests.literal import METRICS
from tests.problems import Data, random_data

CONDITIONS = [
    {},
    {"rationality": False},
    {"rationality": (-0.01, 0.01)},
    {"rationality": (0.0, 0.0)},
    {"rationality": (0.01, 0.03), "epsilon": 2.0},
    {"rationality": (-0.03, -0.01), "epsilon": None},
    {"epsilon": None},
    {"epsilon": None, "rationality": False},
    {"norm": 1},
    {"norm": np.inf},
]


def assert_agrees_with_literal_lp(data, gamma, conditions, seed):
    encoded, literal = data.encoded(**conditions), data.literal(gamma, **conditions)
    problem = encoded.problem(gamma)
    oracle, random = oracle_for(problem.uncertainty), np.random.default_rng(seed)
    for size in (1.0, 0.1, 10.0):
        coefficients, intercept = size * random.normal(size=data.X.shape[1]), random.normal()
        worst = oracle.worst_case(problem.losses(coefficients, intercept))
        losses = literal.losses(data.features @ coefficients + intercept)
        expected = literal.worst_case(losses)[0]
        weights = encoded.target.rows.record_weights(worst.weights)

        assert worst.lower == pytest.approx(expected, abs=1e-7)
        assert worst.upper == pytest.approx(expected, abs=1e-7)
        assert weights @ losses / literal.n == pytest.approx(expected, abs=1e-7)
        assert literal.violation(weights) < 1e-7


@pytest.mark.parametrize("conditions", CONDITIONS, ids=str)
@pytest.mark.parametrize("seed", range(4))
def test_weights_lie_in_the_set_and_match_the_literal_lp(seed, conditions):
    data = random_data(seed, rows=40, binary=seed % 2 == 0)
    assert_agrees_with_literal_lp(data, (1.5, 3.0, 8.0, 50.0)[seed], conditions, seed)


@pytest.mark.parametrize("norm", METRICS)
def test_the_devices_for_large_networks_change_nothing(norm, monkeypatch):
    for module, name, value in [
        (distances, "_MOST_STORED_DISTANCES", 0),
        (distances, "_FEWEST_DISTANCES_FOR_THREADS", 0),
        (distances, "_TILE", 5),
        (network, "_MOST_ARCS_PER_SITE", 3),
        (network, "_KEPT_ARCS_PER_SITE", 2),
        (network, "_PIVOTS_BETWEEN_CHECKS", 7),
        (network, "_FEWEST_NODES_FOR_RENUMBERING", 0),
        (network, "_FEWEST_NODES_FOR_COARSE_START", 0),
    ]:
        monkeypatch.setattr(module, name, value)
    assert_agrees_with_literal_lp(random_data(5, rows=90, binary=False), 4.0, {"norm": norm}, 0)


@pytest.mark.parametrize("norm", METRICS)
@pytest.mark.parametrize("unit", [1e-12, 1.0, 1e30])
def test_single_precision_hides_no_arc_from_the_scan(norm, unit):
    random = np.random.default_rng(0)
    # Tight clusters far apart, in which single precision cannot tell the sites apart.
    sources, sinks = (
        unit * (1e6 * random.integers(3, size=(count, 1)) + random.normal(size=(count, 4)))
        for count in (90, 70)
    )
    source_value, sink_value = random.normal(size=90), random.normal(size=70)
    reduced = cdist(sources, sinks, METRICS[norm]) / unit + source_value[:, None] - sink_value
    found = distances.Distances(sources, sinks, norm).price(source_value, sink_value, 1 / unit, 0.0)
    assert found.violation.any()
    assert found.violation == pytest.approx(np.maximum(-reduced.min(axis=0), 0), abs=1e-12)


@pytest.mark.parametrize("tolerance", [1e-1, 1e-2, 1e-4])
def test_a_rough_worst_case_brackets_the_exact_one(tolerance):
    data = random_data(2, rows=150, binary=False)
    problem, literal = data.encoded().problem(4.0), data.literal(4.0)
    oracle = oracle_for(problem.uncertainty)
    for coefficients in np.random.default_rng(0).normal(size=(3, 3)):
        worst = oracle.worst_case(problem.losses(coefficients, 0.2), tolerance, slack=wide_slack)
        exact = literal.worst_case(literal.losses(data.features @ coefficients + 0.2))[0]
        assert worst.lower - 1e-9 <= exact <= worst.upper + 1e-9 <= worst.lower + tolerance + 1e-9


@pytest.mark.parametrize("kept", [1, 3, 64])
def test_no_earlier_solve_changes_a_worst_case(kept, monkeypatch):
    monkeypatch.setattr(warm_starts, "_MOST_KEPT", kept)
    data = random_data(3, rows=80, binary=False)
    problem, literal = data.encoded().problem(4.0), data.literal(4.0)
    oracle, random = oracle_for(problem.uncertainty), np.random.default_rng(0)
    centres = random.normal(size=(4, 3))
    for centre in random.integers(4, size=14):
        coefficients = centres[centre] + 0.1 * random.normal(size=3)
        oracle.worst_case(problem.losses(-coefficients, 0), 1e-2, slack=wide_slack)
        worst = oracle.worst_case(problem.losses(coefficients, 0.2))
        exact = literal.worst_case(literal.losses(data.features @ coefficients + 0.2))[0]
        assert (worst.lower, worst.upper) == pytest.approx((exact, exact), abs=1e-7)


def test_a_nominal_distance_of_zero_still_leaves_room_within_sites():
    data = random_data(1, rows=80, columns=2)
    saturated = 1 - data.X.assign(t=data.treated).groupby(["x0", "x1"])["t"].transform("mean")
    data = Data(data.X, data.y, data.treated, saturated.to_numpy())
    assert data.literal().epsilon < 1e-12
    assert_agrees_with_literal_lp(data, 3.0, {}, 0)


@pytest.mark.parametrize("rationality", [True, False, (0.03, 0.05), (-0.05, -0.03)], ids=str)
@pytest.mark.parametrize("seed", range(3))
def test_an_empty_set_is_refused_with_the_least_epsilon_that_works(seed, rationality):
    data = random_data(seed, rows=40, binary=False)
    least = data.literal(3.0, rationality=rationality).least_distance()
    with pytest.raises(RiskScoreError, match="least epsilon") as refusal:
        data.score(gamma=3, epsilon=0.999 * least, rationality=rationality)

    named = float(re.search(r"gamma=3 is ([\d.]+)\. ", str(refusal.value))[1])
    assert least <= named <= least + 1e-5
    assert_agrees_with_literal_lp(data, 3.0, {"epsilon": named, "rationality": rationality}, seed)


@pytest.mark.parametrize("gamma", [1, 2])
def test_a_rationality_interval_out_of_reach_is_refused(gamma):
    with pytest.raises(RiskScoreError, match="No weights meet rationality"):
        random_data(0).score(gamma=gamma, rationality=(0.6, 0.7))


@pytest.mark.parametrize("seed", range(4))
def test_the_objective_never_falls_as_gamma_or_epsilon_grows(seed):
    data = random_data(seed, rows=120, binary=seed % 2 == 0)
    by_gamma = [data.score(gamma=gamma).certificate for gamma in (1, 1.3, 2, 5, 30)]
    radius = by_gamma[0].epsilon
    by_epsilon = [
        data.score(epsilon=e).certificate for e in (radius, 1.1 * radius, 2 * radius, None)
    ]
    for certificates in (by_gamma, by_epsilon):
        assert np.diff([each.objective for each in certificates]).min() >= -1e-5
    assert by_gamma[-1].objective > by_gamma[0].objective


def test_clustering_is_stated_and_can_be_turned_off():
    data = random_data(0, rows=400, binary=False)
    clustered, exact = data.score(max_sites=200), data.score(max_sites=None)
    assert 50 < clustered.certificate.clusters <= 100
    assert "cluster" in str(clustered)
    assert exact.certificate.clusters is None
    assert np.abs(clustered.predict_risk(data.X) - exact.predict_risk(data.X)).mean() < 0.03
