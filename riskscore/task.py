"""The second half of every fit: from weighted records and a coefficient set to a solved problem."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from riskscore.arrays import Floats
from riskscore.card.certificate import Certificate, Status
from riskscore.coefficients import CoefficientSet
from riskscore.coefficients.base import HeldAtZero
from riskscore.coefficients.catalogue import Catalogue
from riskscore.coefficients.region import Region
from riskscore.data.encoding import design_matrix, independent_columns
from riskscore.data.lines import Line, PerUnit
from riskscore.errors import InputError, warn
from riskscore.formulation.problem import Kind, Problem
from riskscore.progress import Reporter
from riskscore.records import STOPPED_BEFORE_TRANSPORT, Records
from riskscore.solvers.contract import Solver
from riskscore.solvers.driver import drive
from riskscore.solvers.registry import choose_solver
from riskscore.solvers.run import Candidate, Run
from riskscore.stopping import Clock, Stopped
from riskscore.threads import blas_threads_for
from riskscore.uncertainty.oracle import oracle_for
from riskscore.uncertainty.sample import MergedSample

_DEFAULT_TOLERANCE = {Kind.CONTINUOUS: 1e-5, Kind.DISCRETE: 1e-4}
_FINEST_TOLERANCE = 1e-8
# Log-odds per point on a yes/no line. The top lets a separable table reach a loss near zero.
_FITTED_SCALES = (0.01, 20.0)
_WILDEST = 1e10


@dataclass(frozen=True)
class Solved:
    """A problem, its best model with the certificate, and the run that found it."""

    problem: Problem
    best: Candidate
    certificate: Certificate
    run: Run


@dataclass(frozen=True, eq=False)
class Task:
    """All of a fit that does not depend on Γ, so that a range of Γ can share it."""

    records: Records
    sample: MergedSample
    region: Region
    ridge: Floats
    scale_range: tuple[float, float]

    @classmethod
    def of(
        cls,
        records: Records,
        lines: tuple[Line, ...],
        coefficients: CoefficientSet,
        clock: Clock,
        *,
        ridge: float = 0.0,
        scale: float | None = 1.0,
    ) -> "Task":
        """State the problem. A `scale` of None is fitted."""
        study = records.study
        features = design_matrix(lines, study.frame)
        columns = (*study.frame.columns, *study.left_out)
        catalogue = Catalogue(lines, columns, _spread(features, study.frequency))
        region = Region(coefficients, catalogue)
        region.check_not_empty()
        _solver_for(records, region)  # Refuse before the long work.
        if region.is_unrestricted:
            region = _without_redundant_lines(region, features, study.frequency)

        if not study.untreated.all():
            features = features.T.compress(study.untreated, axis=1).T
        strides = _strides(lines, features)
        if ridge == 0:
            _refuse_wild_values(strides)
        scale_range = _fitted_scales(strides) if scale is None else (scale, scale)
        sample = records.merged(features, clock)
        return cls(records, sample, region, ridge * catalogue.spread**2, scale_range)

    def problem(self, gamma: float) -> Problem:
        """Return the problem at one Γ."""
        options = self.records.options
        uncertainty = self.sample.uncertainty(gamma, options.epsilon, options.added_share)
        return Problem(self.sample.features, uncertainty, self.region, self.ridge, self.scale_range)

    def solve(
        self,
        gamma: float,
        clock: Clock,
        report: Reporter | None = None,
        start: Floats | None = None,
    ) -> Solved:
        """Solve at one Γ, trying the points in `start` first."""
        options, problem = self.records.options, self.problem(float(gamma))
        name, solver = _solver_for(self.records, self.region)
        tolerance = options.tolerance or _DEFAULT_TOLERANCE[problem.kind]
        try:
            oracle = oracle_for(problem.uncertainty, clock.checkpoint)
        except Stopped:
            warn(STOPPED_BEFORE_TRANSPORT)
            problem = problem.without_transport()
            oracle = oracle_for(problem.uncertainty)
        # All the lines together are charged well under the margin that a proof leaves.
        charge = 0.3 * tolerance / max(self.region.most_lines, 8) if self.region.is_integer else 0.0
        run = Run(oracle, clock, max(tolerance, _FINEST_TOLERANCE), start, report, charge)
        with blas_threads_for(problem.features.size):
            best, stop_reason = drive(solver, problem, run)

        bound = min(run.lower_bound, best.objective)
        status: Status = (
            "optimal" if best.objective - bound <= tolerance else stop_reason or "feasible"
        )
        transport = problem.uncertainty.transport
        certificate = Certificate(
            objective=float(best.objective),
            lower_bound=float(bound),
            status=status,
            solver=name,
            seconds=clock.seconds,
            gamma=float(gamma),
            epsilon=float(transport.epsilon) if transport else None,
            coefficient_bound=self.region.default_bound
            or (run.reach if run.reach < np.inf else None),
            clusters=self.sample.clusters,
        )
        return Solved(problem, best, certificate, run)


def _solver_for(records: Records, region: Region) -> tuple[str, Solver]:
    # With no candidate line only an intercept is left, which is no work for the solver named.
    return choose_solver(records.options.solver if region.size else "auto", Kind.of(region))


def _spread(features: Floats, frequency: Floats) -> Floats:
    share = frequency / frequency.sum()
    deviations = features - features[0]  # A constant column is now exactly zero.
    mean = share @ deviations
    variance = share @ np.square(deviations, out=deviations) - mean**2
    return np.sqrt(np.where(variance > 0, variance, 1.0))


def _without_redundant_lines(region: Region, features: Floats, frequency: Floats) -> Region:
    """Hold at zero each line that earlier ones can imitate, or it would weaken their ridge."""
    free = np.flatnonzero(region.lower < region.upper)
    redundant = free[~independent_columns(features[:, free], frequency)]
    if not len(redundant):
        return region
    texts = region.catalogue.texts
    held = HeldAtZero(tuple(texts[line] for line in redundant))
    return Region(region.coefficients & held, region.catalogue)


class _Stride(NamedTuple):
    """How far a line's values stray from their median: typically, and at most."""

    column: str
    typical: float = 1.0
    furthest: float = 1.0


def _strides(lines: tuple[Line, ...], features: Floats) -> list[_Stride]:
    strides = []
    for line, values in zip(lines, features.T, strict=True):
        if not isinstance(line, PerUnit):
            strides.append(_Stride(line.column))
        elif (away := np.abs(values - np.median(values))).any():
            strides.append(
                _Stride(line.column, float(np.median(away[away > 0])), float(away.max()))
            )
    return strides


def _refuse_wild_values(strides: list[_Stride]) -> None:
    """Past this, one row's curvature hides all the others', and a fit would stop short unseen."""
    for column, typical, furthest in strides:
        if furthest > _WILDEST * typical:
            raise InputError(
                f"Column {column!r} has a value {furthest:g} away from its median, where others "
                f"are about {typical:g} away. Mark it as missing, take logarithms, or bin it."
            )


def _fitted_scales(strides: list[_Stride]) -> tuple[float, float]:
    """Shift the range of scales for yes/no lines to suit any columns with points per unit."""
    least, greatest = _FITTED_SCALES
    return (
        least / max((stride.furthest for stride in strides), default=1.0),
        greatest / min((stride.typical for stride in strides), default=1.0),
    )
