"""Take a fit out as a Pyomo model, add to it, solve it, and print the card."""

from pyomo.environ import Binary, Constraint, Var

from riskscore.datasets import load_nhefs
from riskscore.instances import records, scorecard_instance, solve

people = load_nhefs().dropna(subset="marital_status")
died, quit_smoking = people.pop("death"), people.pop("qsmk")
instance = scorecard_instance(people, died, quit_smoking, gamma=2, sparsity=5)
block = instance.coefficients

# Either age has one line at most, or the card has no more than four lines in all.
on_age = sum(block.selected[line] for line in block.lines_named("age"))
instance.is_short = Var(domain=Binary)
instance.little_age = Constraint(expr=on_age <= 1 + 3 * instance.is_short)
instance.short = Constraint(expr=sum(block.selected.values()) <= 5 - instance.is_short)

# Allow for less hidden confounding among the young.
for row, label in records(instance).items():
    if people.loc[label, "age"] < 40:
        instance.row_gamma[row] = 1.25

card = solve(instance)
found = card.certificate
print(card)
print(
    f"The card is from the {found.found_by} stage, with τ = {found.tau:.3f}, κ = {found.kappa:.3f}."
)
