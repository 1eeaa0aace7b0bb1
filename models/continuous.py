"""Real coefficients: the paper's problem.

Run: python models/continuous.py [instance.dat]
"""

import sys
from pathlib import Path

from pyomo.environ import SolverFactory, assert_optimal_termination, value

from riskscore.coefficients import Continuous
from riskscore.formulation.dual import robust_dual

model = robust_dual(Continuous())

if __name__ == "__main__":
    data = sys.argv[1] if sys.argv[1:] else Path(__file__).with_name("robust.dat")
    instance = model.create_instance(str(data))
    assert_optimal_termination(SolverFactory("scip_direct").solve(instance))
    print(f"worst-case loss {value(instance.worst_case_loss):.6f}")
    print(f"intercept {value(instance.intercept):.3f}")
    for line, points in instance.coefficients.points.items():
        print(f"{line} {points.value:.3f}")
