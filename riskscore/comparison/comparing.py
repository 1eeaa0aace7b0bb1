"""Run every solver on the same problems, with our aid and without it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from riskscore._utils.progress import step_bar
from riskscore._utils.stopping import Clock
from riskscore._utils.threads import at_most_threads
from riskscore._utils.validation import checked_count, invalid
from riskscore.arguments import (
    COMPARED_MODELS,
    COMPARED_SECONDS,
    COMPARED_SIZES,
    CardArguments,
    ObjectiveArguments,
    ScoreArguments,
    SharedArguments,
    is_word,
    split_arguments,
)
from riskscore.coefficients import CardinalitySparse
from riskscore.comparison.bank import bank, simulated_survey
from riskscore.comparison.result import Comparison, Entry
from riskscore.comparison.runs import run
from riskscore.data.tables import ColumnLike, TableLike
from riskscore.errors import InputError, collected_warnings, naming, warn
from riskscore.fitting.cards import CardBuilder
from riskscore.fitting.length import LONGEST_AUTO
from riskscore.fitting.scores import ScoreBuilder
from riskscore.formulation.problem import Kind, Problem
from riskscore.solvers.registry import check_solver, describe_solvers, solver_named
from riskscore.weighting.weighted_study import WeightedStudy

_MOST_SIZES = 10
_OUR_OWN = ("auto", "bundle", "search")  # These have no unaided form.
_MODELS = ("continuous", "sparse", "card", "fixed_scale")


class _Arguments(NamedTuple):
    card: CardArguments
    objective: ObjectiveArguments
    shared: SharedArguments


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
    bounds; and *unaided*, from the simplest model and with its own bound. The other arguments are
    those of `fit_scorecard`. Ctrl-C keeps the runs so far.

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
    """
    if "solver" in given:
        raise InputError(naming("compare takes a list, {solvers}, in place of {solver}."))
    groups = CardArguments, ObjectiveArguments, SharedArguments
    arguments = _Arguments(*split_arguments(given | {"time_limit": time_limit}, *groups))
    models, shared = _checked_models(models), arguments.shared
    names, absent = _checked_solvers(solvers, shared)
    with at_most_threads(shared.n_jobs):
        if X is None and y is None and treatment is None:
            problems = _from_bank(sizes, models, arguments, sets_sparsity="sparsity" not in given)
        elif X is None or y is None:
            raise InputError("Give both X and y, or neither for the bank of problems.")
        else:
            problems = dict(_problems((X, y, treatment), models, arguments))
        entries = _run_all(problems, names, shared)
    return Comparison.of(entries, absent)


def _checked_models(models: Iterable[str]) -> list[str]:
    listed = [models] if isinstance(models, str) else list(dict.fromkeys(models))
    if not listed or not set(listed) <= set(_MODELS):
        raise invalid("models", listed, f"some of {', '.join(_MODELS)}")
    return listed


def _checked_solvers(
    solvers: Iterable[str] | None, shared: SharedArguments
) -> tuple[list[str], dict[str, str]]:
    """Return the solvers to run, and why any other cannot."""
    absent: dict[str, str] = {}
    if solvers is None:
        described = describe_solvers()
        absent = {each.name: each.reason for each in described if not each.available}
        solvers = ["auto", *(each.name for each in described if each.available)]
    names = [solvers] if isinstance(solvers, str) else list(dict.fromkeys(solvers))
    if shared.solver_options and len(names) != 1:
        raise InputError(naming("{solver_options} are for one solver. Name it in {solvers}."))
    for name in names:
        check_solver(name, shared.solver_options or {})
    return names, absent


def _from_bank(
    sizes: int, models: Sequence[str], arguments: _Arguments, *, sets_sparsity: bool
) -> dict[str, Problem]:
    if checked_count("sizes", sizes, at_least=1) > _MOST_SIZES:
        raise invalid("sizes", sizes, f"at most {_MOST_SIZES}")
    problems: dict[str, Problem] = {}
    for table in bank(sizes, arguments.shared.random_state):
        card = replace(arguments.card, sparsity=table.sparsity) if sets_sparsity else arguments.card
        with collected_warnings(silently=True):  # They would be of data that the user never saw.
            problems.update(_problems(table[:3], models, arguments._replace(card=card)))
    return problems


def _problems(
    records: tuple[Any, Any, Any], models: Sequence[str], arguments: _Arguments
) -> Iterator[tuple[str, Problem]]:
    """State each model's problem once, so that every solver gets the very same."""
    card, objective, shared = arguments
    weighted = WeightedStudy.of(*records, replace(shared, solver_options=None))
    for model in models:
        builder: CardBuilder | ScoreBuilder
        if model in ("card", "fixed_scale"):
            builder = CardBuilder(card if model == "card" else replace(card, scale=1.0), objective)
        else:
            lines: Any = LONGEST_AUTO if is_word(card.sparsity, "auto") else card.sparsity
            own = ScoreArguments(
                coefficients=CardinalitySparse(lines) if model == "sparse" else None
            )
            builder = ScoreBuilder(own, objective)
        problem = builder.encode(weighted, Clock()).problem(float(shared.gamma))
        yield f"{model}, {len(weighted.study.frame):,} × {problem.region.size}", problem


def _run_all(
    problems: dict[str, Problem], solvers: Sequence[str], shared: SharedArguments
) -> list[Entry]:
    planned = [
        (name, solver, is_aided)
        for name, problem in problems.items()
        for solver in solvers
        if _takes(solver, problem.kind, solvers)
        for is_aided in ((True,) if solver in _OUR_OWN else (True, False))
    ]
    if not planned:
        raise InputError(naming("None of these {solvers} solves any of these {models}."))
    entries: list[Entry] = []
    with step_bar(shared.progress, len(planned)) as step:
        try:
            _warm_up({(solver, problems[name].kind) for name, solver, _ in planned})
            for name, solver, is_aided in planned:
                step(f"{solver} on {name}", len(entries))
                result = run(problems[name], solver, is_aided, shared)
                entries.append(Entry(name, solver, is_aided, result))
                if result.termination == "interrupted":
                    raise KeyboardInterrupt
        except KeyboardInterrupt:
            if not entries:
                raise
            warn(f"Interrupted after {len(entries)} of the {len(planned)} runs.")
    return entries


def _takes(solver: str, kind: Kind, solvers: Sequence[str]) -> bool:
    if solver == "auto":  # With real coefficients it is the bundle method.
        return kind is Kind.DISCRETE or "bundle" not in solvers
    return kind in solver_named(solver).kinds


def _warm_up(pairs: set[tuple[str, Kind]]) -> None:
    """Import and compile on a tiny problem, so that no run pays for that."""
    shared = SharedArguments(time_limit=None, propensity="logistic")
    arguments = _Arguments(CardArguments(sparsity=2), ObjectiveArguments(), shared)
    with collected_warnings(silently=True):
        stated = _problems(simulated_survey(80, 3, 2, 0)[:3], ("continuous", "card"), arguments)
        problems = {problem.kind: problem for _, problem in stated}
    for solver, kind in pairs:
        if run(problems[kind], solver, True, shared).termination == "interrupted":
            raise KeyboardInterrupt
