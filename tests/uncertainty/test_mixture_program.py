"""The master's linear program, against SciPy's."""

import numpy as np
import pytest
from scipy.optimize import linprog

from riskscore.uncertainty.mixture_program import Column, MixtureProgram


@pytest.mark.parametrize("room", [0.0, 0.3, 5.0])
@pytest.mark.parametrize(("low", "high"), [(-9.0, 9.0), (-0.2, 0.1), (0.0, 0.0)])
@pytest.mark.parametrize("decimals", [0, 8], ids=["ties", "no ties"])
def test_the_mixture_and_its_prices_are_optimal(room, low, high, decimals):
    random, program = np.random.default_rng(decimals), MixtureProgram(room, low, high)
    for _ in range(6):
        program.clear()
        columns = random.normal(size=(7, 3)).round(decimals)
        for count, column in enumerate(columns, 1):
            program.add(Column(*column.tolist()))
            found, (gain, cost, share) = program.solve(), columns[:count].T
            rows, limits = np.array([np.ones(count), cost, share, -share]), [1, room, high, -low]
            best = -linprog(-gain, rows, limits).fun
            parts = np.array([found.parts.get(k, 0.0) for k in range(count)])
            assert (rows @ parts <= np.array(limits) + 1e-9).all()
            assert [found.gain, gain @ parts] == pytest.approx([best, best], abs=1e-9)

            tau, kappa = found.cost_price, found.share_price
            lagrangian = (gain - tau * cost + kappa * share).max(initial=0.0)
            lagrangian += tau * room - kappa * (high if kappa < 0 else low)
            assert tau >= 0
            assert lagrangian == pytest.approx(best, abs=1e-9)
