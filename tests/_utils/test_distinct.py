import numpy as np
import pytest

from riskscore._utils import distinct
from riskscore._utils.distinct import distinct_rows
from tests.problems import random_data


@pytest.mark.parametrize("projections_collide", [False, True])
def test_groups_are_exactly_the_distinct_rows(projections_collide, monkeypatch):
    if projections_collide:
        monkeypatch.setattr(distinct, "projection_factors", np.ones)
    matrix = np.random.default_rng(0).choice([-0.0, 0.0, 1.0, 2.5], size=(500, 4))
    first, group = distinct_rows(matrix)
    assert len(first) == len(np.unique(matrix, axis=0))
    assert np.array_equal(matrix[first][group], matrix)


@pytest.mark.parametrize("seed", range(4))
def test_reordering_or_merging_rows_changes_nothing(seed):
    data = random_data(seed, rows=150, columns=4, binary=seed % 2 == 0)
    random = np.random.default_rng(seed)
    counts = random.integers(1, 4, size=150)
    repeated = data.rows(random.permutation(np.repeat(np.arange(150), counts)))

    for fit in (type(data).score, lambda rows, **more: rows.card(sparsity=2, **more)):
        merged, spread_out = fit(data, sample_weight=counts), fit(repeated)
        assert merged.certificate.epsilon == pytest.approx(spread_out.certificate.epsilon)
        assert merged.certificate.objective == pytest.approx(
            spread_out.certificate.objective, abs=1e-5
        )
        assert merged.predict_risk(data.X) == pytest.approx(
            spread_out.predict_risk(data.X), abs=2e-3
        )
