"""``riskscore solvers``."""

from riskscore.cli.terminal import print_table


def solvers() -> None:
    """List the solvers, and what to do about any that is not installed or licensed."""
    from riskscore.solvers.registry import describe_solvers

    described = describe_solvers()
    rows = [(s.name, "yes" if s.available else "no", s.licence, s.solves) for s in described]
    print_table([("Solver", "Ready", "Licence", "Solves"), *rows])
    for solver in described:
        if solver.reason:
            print(f"\n{solver.name}: {solver.reason}")
