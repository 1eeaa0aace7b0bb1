"""Run every solver on the same problems, with our aid and without it."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from riskscore._utils.progress import step_bar
from riskscore._utils.validation import checked_count, invalid
from riskscore.coefficients import CardinalitySparse
from riskscore.comparison.bank import bank, simulated_survey
from riskscore.comparison.result import Comparison, Entry
from riskscore.comparison.runs import run
from riskscore.errors import InputError, naming, warn
from riskscore.fitting.run import running
from riskscore.fitting.stages import checked_spec, encode
from riskscore.formulation.problem import Kind, Problem
from riskscore.solvers.contract import OutsideSolver
from riskscore.solvers.registry import check_solver, describe_solvers, solver_named
from riskscore.solvers.state import Options
from riskscore.spec.fit_spec import SHARED, FitSpec, RunOptions
from riskscore.spec.judging import COMPARED_MODELS, COMPARED_SECONDS, COMPARED_SIZES
from riskscore.spec.shape import CardShape, ScoreShape
from riskscore.spec.signatures import takes
from riskscore.spec.types import ColumnLike, TableLike
from riskscore.weighting.weighted_study import WeightedStudy

_MOST_SIZES = 10
_MODELS = ("continuous", "sparse", "card", "fixed_scale")


@takes(CardShape, *SHARED, but=["solver"])
def compare(
    X: TableLike | None = None,
    y: ColumnLike | None = None,
    treatment: ColumnLike | None = None,
    *,
    solvers: Iterable[str] | None = None,
    models: Iterable[str] = COMPARED_MODELS,
    sizes: int = COMPARED_SIZES,
    time_limit: float | None = COMPARED_SECONDS,
    **given: Any,
) -> Comparison:
    """Run solvers on the same problems, and record each one's gap against time.

    A solver that is not our own runs twice: *aided*, as in a fit, by our local search and our
    bounds; and *unaided*, from the simplest model and with its own bound. Ctrl-C keeps the
    runs so far.

    Parameters
    ----------
    X, y, treatment
        The records, as for `fit_scorecard`. Without them, a bank of seeded tables is used.
    solvers
        By default, "auto" and all that can run here.
    models
        Any of "continuous"; "sparse", the best subset with real coefficients; "card"; and
        "fixed_scale", a card at one log-odds a point.
    sizes
        The number of tables in the bank. Each has twice the rows of the last.
    time_limit
        Seconds for each run. The work that all solvers share is not counted.

    Returns
    -------
    Comparison
        A `table`, a `trace`, `plot_gaps()`, `plot_profile()` and `save(folder)`.

    Examples
    --------
    >>> import riskscore
    >>> found = riskscore.compare(solvers=["bundle", "clarabel"], models="continuous", sizes=1)
    >>> found.table["status"].tolist()
    ['optimal', 'optimal', 'optimal']
    """
    if "solver" in given:
        raise InputError(naming("compare takes a list, {solvers}, in place of {solver}."))
    spec, models = (
        checked_spec(given | {"time_limit": time_limit}, CardShape),
        _checked_models(models),
    )
    names, absent = _checked_solvers(solvers, spec.run.solver_options or {})
    stated = spec.changed(solver_options=None, time_limit=None)
    if X is None and y is None and treatment is None:
        problems = _from_bank(sizes, models, stated, sets_sparsity="sparsity" not in given)
    elif X is None or y is None:
        raise InputError(
            "Give both X and y, or give neither to compare the solvers on simulated tables."
        )
    else:
        problems = _problems((X, y, treatment), models, stated)
    entries = _run_all(problems, names, spec.run)
    return Comparison.of(entries, absent)


def _checked_models(models: Iterable[str]) -> list[str]:
    listed = [models] if isinstance(models, str) else list(dict.fromkeys(models))
    if not listed or not set(listed) <= set(_MODELS):
        raise invalid("models", listed, f"some of {', '.join(_MODELS)}")
    return listed


def _checked_solvers(
    solvers: Iterable[str] | None, options: Options
) -> tuple[list[str], dict[str, str]]:
    """Return the solvers to run, and why any other cannot."""
    absent: dict[str, str] = {}
    if solvers is None:
        described = describe_solvers()
        absent = {each.name: each.reason for each in described if not each.available}
        solvers = ["auto", *(each.name for each in described if each.available)]
    names = [solvers] if isinstance(solvers, str) else list(dict.fromkeys(solvers))
    if options and len(names) != 1:
        raise InputError(naming("{solver_options} are for one solver. Name it in {solvers}."))
    for name in names:
        if not isinstance(name, str):
            raise invalid("Each of solvers", name, "the name of one of our solvers")
        check_solver(name, options)
    return names, absent


def _from_bank(
    sizes: int, models: Sequence[str], spec: FitSpec, *, sets_sparsity: bool
) -> dict[str, Problem]:
    if checked_count("sizes", sizes, at_least=1) > _MOST_SIZES:
        raise invalid("sizes", sizes, f"at most {_MOST_SIZES}")
    problems: dict[str, Problem] = {}
    for table in bank(sizes, spec.confounding.random_state):
        own = spec.changed(sparsity=table.sparsity) if sets_sparsity else spec
        problems |= _problems(table[:3], models, own, silently=True)  # The user never saw them.
    return problems


def _problems(
    records: tuple[Any, Any, Any], models: Sequence[str], spec: FitSpec, *, silently: bool = False
) -> dict[str, Problem]:
    """State each model's problem once, so that every solver gets the very same."""
    card, problems = spec.shape, {}
    assert isinstance(card, CardShape)
    score = partial(ScoreShape, objective=card.objective, outcome_model=card.outcome_model)
    shapes = {
        "continuous": score(),
        "sparse": score(coefficients=CardinalitySparse(card.most_lines)),
        "card": card,
        "fixed_scale": replace(card, scale=1.0),
    }
    with running(spec.run, silently=silently) as (clock, _):
        weighted = WeightedStudy.of(*records, spec)
        for model in models:
            problem = encode(weighted.changed(shape=shapes[model]), clock).problem(
                spec.confounding.gamma
            )
            if clock.stop_reason:
                raise KeyboardInterrupt
            problems[f"{model}, {len(weighted.study.frame):,} × {problem.region.size}"] = (
                problem.with_room()
            )
    return problems


def _run_all(
    problems: dict[str, Problem], solvers: Sequence[str], options: RunOptions
) -> list[Entry]:
    planned = [
        (name, solver, is_aided)
        for name, problem in problems.items()
        for solver in solvers
        if _takes(solver, problem.kind, solvers)
        for is_aided in ((True, False) if _is_outside(solver) else (True,))
    ]
    if not planned:
        raise InputError(naming("None of these {solvers} solves any of these {models}."))
    entries: list[Entry] = []
    with step_bar(options.progress, len(planned)) as step:
        try:
            _warm_up({(solver, problems[name].kind) for name, solver, _ in planned})
            for name, solver, is_aided in planned:
                step(f"{solver} on {name}", len(entries))
                result = run(problems[name], solver, is_aided, options)
                entries.append(Entry(name, solver, is_aided, result))
                if result.termination == "interrupted":
                    raise KeyboardInterrupt
        except KeyboardInterrupt:
            if not entries:
                raise
            warn(f"Interrupted after {len(entries)} of the {len(planned)} runs.")
    return entries


def _is_outside(solver: str) -> bool:
    return solver != "auto" and isinstance(solver_named(solver), OutsideSolver)


def _takes(solver: str, kind: Kind, solvers: Sequence[str]) -> bool:
    if solver == "auto":  # With real coefficients it is the bundle method.
        return kind is Kind.DISCRETE or "bundle" not in solvers
    return kind in solver_named(solver).kinds


def _warm_up(pairs: set[tuple[str, Kind]]) -> None:
    """Import and compile on a tiny problem, so that no run pays for that."""
    spec = FitSpec.of({"propensity": "logistic", "sparsity": 2}, CardShape)
    stated = _problems(
        simulated_survey(80, 3, 2, 0)[:3], ("continuous", "card"), spec, silently=True
    )
    problems = {problem.kind: problem for problem in stated.values()}
    for solver, kind in pairs:
        if run(problems[kind], solver, True, spec.run).termination == "interrupted":
            raise KeyboardInterrupt
