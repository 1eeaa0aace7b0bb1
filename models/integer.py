"""Whole points from -3 to 3 on at most three lines, at the scale in the data.

Run: python models/integer.py [instance.dat]
"""

import sys
from pathlib import Path

from pyomo.environ import SolverFactory, assert_optimal_termination, value

from riskscore.coefficients import BoundedInteger, CardinalitySparse
from riskscore.formulation.dual import robust_dual

model = robust_dual(BoundedInteger(3) & CardinalitySparse(3))

if __name__ == "__main__":
    data = sys.argv[1] if sys.argv[1:] else Path(__file__).with_name("robust.dat")
    instance = model.create_instance(str(data))
    assert_optimal_termination(SolverFactory("scip_direct").solve(instance))
    print(f"worst-case loss {value(instance.worst_case_loss):.6f}")
    print(f"scale {value(instance.scale):.3f}")
    print(f"intercept {value(instance.intercept):.3f}")
    for line, points in instance.coefficients.points.items():
        print(f"{line} {round(points.value)}")
