"""Get the problem behind a fit as a complete Pyomo model, or as a file for another solver."""

import os
import re
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, cast

from pyomo.core import ConcreteModel, Model

from riskscore._utils.atomic import atomic_write
from riskscore._utils.stopping import Clock
from riskscore._utils.validation import checked_number
from riskscore.coefficients import CoefficientSet, Continuous
from riskscore.errors import InputError
from riskscore.fitting.cards import CardBuilder
from riskscore.fitting.encoding import EncodedStudy
from riskscore.fitting.stages import checked_spec, encode
from riskscore.formulation.cbf import cbf_lines
from riskscore.formulation.cone_program import ConicProgram, compile_instance
from riskscore.formulation.instance import binding_transport, build_instance
from riskscore.formulation.problem import Problem
from riskscore.spec.fit_spec import SHARED
from riskscore.spec.shape import CardShape, ScoreShape
from riskscore.spec.signatures import takes
from riskscore.spec.types import ColumnLike, TableLike
from riskscore.uncertainty.oracle import oracle_for
from riskscore.weighting.weighted_study import WeightedStudy

__all__ = ["risk_score_instance", "scorecard_instance", "write_instance"]

_MOST_ARCS = 4_000_000  # Pyomo needs some gigabytes for this many constraints.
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

    Returns
    -------
    pyomo.core.ConcreteModel
        Its optimum is the fit's objective. Once it is solved, read ``coefficients.points[line]``
        and ``intercept``.
    """
    spec = checked_spec(given | {"coefficients": coefficients}, ScoreShape)
    return build_instance(_whole_problem(encode(WeightedStudy.of(X, y, treatment, spec), Clock())))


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
    target
        With a fitted scale, states the perspective form, which has fewer integers: its optimum is
        negative exactly if some card has a loss under `target`. It needs a cone solver.

    Returns
    -------
    pyomo.core.ConcreteModel
        Without a target, its optimum is the loss of the best card. Once it is solved, read
        ``coefficients.points[line]``, ``scale``, ``intercept`` and ``worst_case_loss``.
    """
    spec = checked_spec(given, CardShape)
    shape = cast("CardShape", spec.shape)
    if target is not None:
        target = checked_number("target", target, above=0)
        if shape.scale != "fit":
            raise InputError(
                f"A target needs scale='fit', not scale={shape.scale!r}. Leave it out."
            )
    builder, weighted = CardBuilder(shape), WeightedStudy.of(X, y, treatment, spec)
    encoded = builder.encode_lines(weighted, builder.candidates(weighted), Clock())
    return build_instance(_whole_problem(encoded), target=target or 0.0)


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


def _whole_problem(encoded: EncodedStudy) -> Problem:
    gamma = encoded.weighted.spec.confounding.gamma
    encoded.weighted.warn_of_conflict(gamma)
    problem = encoded.problem(gamma).with_room()
    oracle_for(problem.uncertainty)  # It refuses an empty U, whose dual would be unbounded.
    if transport := binding_transport(problem.uncertainty):
        distances = transport.network.distances
        if (arcs := len(distances.sources) * len(distances.sinks)) > _MOST_ARCS:
            raise InputError(
                f"The complete model would have {arcs:,} transport constraints, and the limit is "
                f"{_MOST_ARCS:,}. Pass max_sites=2000 to cluster the covariates, or epsilon=None."
            )
    return problem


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
