"""The problem behind a fit as a Pyomo model or a file, and the way back to a card."""

import os
import re
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, cast

import numpy as np
import pandas as pd
from pyomo.core import ConcreteModel, Model, value

from riskscore._utils.atomic import atomic_write
from riskscore._utils.progress import progress_bar
from riskscore._utils.stopping import Clock
from riskscore._utils.validation import checked_number
from riskscore.card.models import Scorecard
from riskscore.card.risk_score import RiskScore
from riskscore.coefficients import CoefficientSet, Continuous
from riskscore.errors import InputError, collected_warnings, texts_of, warn
from riskscore.fitting import solving
from riskscore.fitting.cards import CardBuilder
from riskscore.fitting.origin import Origin
from riskscore.fitting.run import running
from riskscore.fitting.stages import builder_for, checked_spec, encode
from riskscore.formulation.cbf import cbf_lines
from riskscore.formulation.cone_program import ConicProgram, compile_instance
from riskscore.formulation.edits import edits_of
from riskscore.solvers.driver import Result
from riskscore.solvers.registry import check_solver
from riskscore.solvers.restriction import evaluate_model
from riskscore.spec.fit_spec import SHARED, RunOptions
from riskscore.spec.shape import CardShape, ScoreShape
from riskscore.spec.signatures import check_names, takes
from riskscore.spec.types import ColumnLike, TableLike
from riskscore.weighting.weighted_study import WeightedStudy

__all__ = [
    "from_solution",
    "records",
    "risk_score_instance",
    "scorecard_instance",
    "solve",
    "write_instance",
]

_NEARLY_WHOLE = 1e-4
_ESCAPE = re.compile(rb"\\(?:x([89a-f][0-9a-f])|.)")


@takes(ScoreShape, *SHARED)
def risk_score_instance(
    X: TableLike,
    y: ColumnLike,
    treatment: ColumnLike | None = None,
    *,
    coefficients: CoefficientSet = Continuous(),
    **given: Any,
) -> ConcreteModel:
    """Return the problem that `fit_risk_score` solves with the same arguments.

    Parameters
    ----------
    X, y, treatment
        The records, as for `fit_scorecard`.

    Returns
    -------
    pyomo.core.ConcreteModel
        Its optimum is the fit's objective. Once it is solved, read ``coefficients.points[line]``
        and ``intercept``.

    Examples
    --------
    >>> from riskscore.instances import risk_score_instance
    >>> from riskscore.datasets import load_nhefs
    >>> X = load_nhefs()[["age", "sex", "qsmk", "death"]]
    >>> y, treatment = X.pop("death"), X.pop("qsmk")
    >>> instance = risk_score_instance(X, y, treatment, gamma=2)
    >>> list(instance.coefficients.points)
    ['age', 'sex = male']
    """
    spec = checked_spec(given | {"coefficients": coefficients}, ScoreShape)
    with collected_warnings() as warned:
        origin = Origin.stated(encode(WeightedStudy.of(X, y, treatment, spec), Clock()), warned)
    return origin.instance(0.0)


@takes(CardShape, *SHARED)
def scorecard_instance(
    X: TableLike,
    y: ColumnLike,
    treatment: ColumnLike | None = None,
    *,
    target: float | None = None,
    **given: Any,
) -> ConcreteModel:
    """Return the problem that `fit_scorecard` solves with the same arguments.

    It allows the most lines, where a fit may first choose to have fewer.

    Parameters
    ----------
    X, y, treatment
        The records, as for `fit_scorecard`.
    target
        With a fitted scale, states the perspective form, which has fewer integers: its optimum is
        negative exactly if some card has a loss under `target`. It needs a cone solver.

    Returns
    -------
    pyomo.core.ConcreteModel
        Without a target, its optimum is the loss of the best card. Once it is solved, read
        ``coefficients.points[line]``, ``scale``, ``intercept`` and ``worst_case_loss``.

    Examples
    --------
    >>> from riskscore.instances import scorecard_instance
    >>> from riskscore.datasets import load_nhefs
    >>> X = load_nhefs()[["age", "sex", "qsmk", "death"]]
    >>> y, treatment = X.pop("death"), X.pop("qsmk")
    >>> instance = scorecard_instance(X, y, treatment, binning={"age": [50, 65]})
    >>> instance.coefficients.lines_named("age")
    ('age >= 50', 'age >= 65')
    """
    spec = checked_spec(given, CardShape)
    shape = cast("CardShape", spec.shape)
    if target is not None:
        target = checked_number("target", target, above=0)
        if shape.scale != "fit":
            raise InputError(
                f"A target needs scale='fit', not scale={shape.scale!r}. Leave it out."
            )
    with collected_warnings() as warned:
        builder, weighted = CardBuilder(shape), WeightedStudy.of(X, y, treatment, spec)
        encoded = builder.encode_lines(weighted, builder.candidates(weighted), Clock())
        origin = Origin.stated(encoded, warned)
    return origin.instance(target or 0.0)


@takes(RunOptions)
def solve(instance: ConcreteModel, **given: Any) -> Scorecard | RiskScore:
    """Solve an instance with our solvers, and return its model. The instance is left as it is.

    You may first add linear constraints and variables of your own on ``coefficients.points``,
    ``selected`` and ``negative``, narrow or fix those, and lower ``row_gamma[row]``. Any other
    edit is refused by name. The options of the run are those that built the instance, unless
    you give others.

    Parameters
    ----------
    instance
        An instance from `scorecard_instance` or `risk_score_instance`.

    Returns
    -------
    Scorecard or RiskScore
        The best model that meets your edits, with its certificate.

    Examples
    --------
    >>> from riskscore.instances import risk_score_instance, solve
    >>> from riskscore.datasets import load_nhefs
    >>> X = load_nhefs()[["age", "sex", "qsmk", "death"]]
    >>> y, treatment = X.pop("death"), X.pop("qsmk")
    >>> instance = risk_score_instance(X, y, treatment)
    >>> instance.coefficients.points["age"].setub(0.05)
    >>> print(f"{solve(instance).coefficients['age']:.2f}")
    0.05
    """
    check_names(given, RunOptions)
    origin = Origin.of(instance)
    options = replace(origin.encoded.weighted.spec.run, **given)
    check_solver(options.solver, options.solver_options or {})
    with running(options) as (clock, warned), progress_bar(options.progress) as report:
        encoded = origin.edited(instance, edits_of(instance, instance._snapshot), **given)
        solution = solving.solve(encoded, origin.problem.uncertainty.gamma, clock, report)
        model = builder_for(encoded.weighted.spec).build(solution)
    return replace(model, warnings=texts_of([*origin.warnings, *warned]))


def from_solution(instance: ConcreteModel) -> Scorecard | RiskScore:
    """Return the model that an instance's variables hold, after any solver and any edits.

    Its `certificate` has the model's exact loss in the problem as it was built, with each
    ``row_gamma`` as it is now. It claims no bound, and none of your edits is checked or kept.

    Parameters
    ----------
    instance
        An instance from `scorecard_instance` or `risk_score_instance`.

    Examples
    --------
    >>> from pyomo.environ import SolverFactory
    >>> from riskscore.instances import from_solution, scorecard_instance
    >>> from riskscore.datasets import load_nhefs
    >>> X = load_nhefs()[["age", "sex", "qsmk", "death"]]
    >>> y, treatment = X.pop("death"), X.pop("qsmk")
    >>> instance = scorecard_instance(X, y, treatment, gamma=1, binning={"age": 60}, sparsity=1)
    >>> _ = SolverFactory("scip_direct").solve(instance, options={"nlp/disable": True})
    >>> list(from_solution(instance).points.index)
    ['age >= 60']
    """
    origin = Origin.of(instance)
    gamma, is_card = origin.problem.uncertainty.gamma, isinstance(origin.encoded.shape, CardShape)
    parts = [instance.scale, instance.intercept, *instance.coefficients.points.values()]
    found = np.array([value(part, exception=False) for part in parts], dtype=float)
    if not (np.isfinite(found).all() and found[0] > 0):
        raise InputError("The instance holds no solution. Solve it, and load the solver's result.")
    scale, intercept, points = float(found[0]), float(found[1]), found[2:]
    is_whole = np.abs(points - points.round()).max(initial=0) <= _NEARLY_WHOLE
    if is_card and not is_whole:
        raise InputError(
            "A card needs whole points, and this solution has fractions. Use a solver for "
            "integers, or take a risk_score_instance."
        )
    if is_whole and origin.problem.region.is_integer:
        points = points.round() + 0.0
    if abs((allowed := origin.problem.nearest_intercept(intercept)) - intercept) <= _NEARLY_WHOLE:
        intercept = allowed
    with running(RunOptions()) as (clock, warned):
        encoded = origin.edited(instance, None)
        if encoded.region.breach(points):
            warn("These points are outside the coefficient set with which the instance was built.")
        problem, state = solving.posed(encoded, gamma, clock)
        best = evaluate_model(problem, state.oracle, points, scale, intercept)
        result = Result(best, "local_optimum", is_upper_limit=False)
        solution = solving.concluded(encoded, gamma, problem, state, result, "your own")
        unproven = replace(solution.certificate, termination=None, found_by="your own")
        model = builder_for(encoded.weighted.spec).build(replace(solution, certificate=unproven))
    return replace(model, warnings=texts_of([*origin.warnings, *warned]))


def records(instance: ConcreteModel) -> pd.Series:
    """Return the labels of the records in `X`, indexed by the row of the instance that each is in.

    Records that the problem cannot tell apart share a row. Under the paper's objective the treated
    have none. Under regret each record has two, one for each outcome.

    Parameters
    ----------
    instance
        An instance from `scorecard_instance` or `risk_score_instance`.

    Examples
    --------
    >>> from riskscore.instances import records, risk_score_instance
    >>> from riskscore.datasets import load_nhefs
    >>> X = load_nhefs()[["age", "sex", "qsmk", "death"]]
    >>> y, treatment = X.pop("death"), X.pop("qsmk")
    >>> len(records(risk_score_instance(X, y, treatment))) == int((treatment == 0).sum())
    True
    """
    encoded = Origin.of(instance).encoded
    study, (rows, own) = encoded.weighted.study, encoded.target.rows_of_records()
    return pd.Series(
        study.index[study.kept][own].to_flat_index(), pd.Index(rows, name="row"), name="record"
    )


def write_instance(instance: ConcreteModel, path: str | os.PathLike[str]) -> list[str]:
    """Write an instance as a cone program, with any linear constraints that you added to it.

    Parameters
    ----------
    instance
        From `risk_score_instance`, `scorecard_instance` or a file in ``models/``.
    path
        Ends in ``.cbf`` (Conic Benchmark Format) or ``.ptf`` (MOSEK's readable format, which
        needs its package but no licence).

    Returns
    -------
    list of str
        The Pyomo name of each variable, in the file's order. The points come first.

    Examples
    --------
    >>> from riskscore.instances import risk_score_instance, write_instance
    >>> from riskscore.datasets import load_nhefs
    >>> X = load_nhefs()[["age", "sex", "qsmk", "death"]]
    >>> y, treatment = X.pop("death"), X.pop("qsmk")
    >>> write_instance(risk_score_instance(X, y, treatment, epsilon=None), "model.cbf")[0]
    'coefficients.points[age]'
    """
    suffix = Path(path).suffix.lower()
    if suffix not in (".cbf", ".ptf"):
        raise InputError(f"The file's name must end in .cbf or .ptf, and {str(path)!r} does not.")
    if not (
        isinstance(instance, Model) and instance.is_constructed() and hasattr(instance, "cone_x")
    ):
        raise InputError(
            f"This {type(instance).__name__} is not an instance of the robust dual. Get one from "
            "risk_score_instance or scorecard_instance, or call create_instance on the model."
        )
    program = compile_instance(instance)
    names = [variable.name for variable in program.variables]
    content = "\n".join(cbf_lines(program)).encode() if suffix == ".cbf" else _ptf(program, names)
    with atomic_write(path) as file:
        file.write(content)
    return names


def _ptf(program: ConicProgram, names: list[str]) -> bytes:
    from riskscore.solvers.conic.mosek import task_of

    with task_of(program) as mosek_task, TemporaryDirectory() as folder:
        for column, name in enumerate(names):
            mosek_task.putvarname(column, name)
        file = Path(folder, "instance.ptf")
        mosek_task.writedata(str(file))
        return _ESCAPE.sub(_unescaped, file.read_bytes())


def _unescaped(escape: re.Match[bytes]) -> bytes:
    """MOSEK escapes each byte outside ASCII, and misreads its own escapes. Plain UTF-8 it reads."""
    return bytes.fromhex(escape[1].decode()) if escape[1] else escape[0]
