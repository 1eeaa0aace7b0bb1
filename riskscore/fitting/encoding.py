"""Stage 2: evaluate the candidate lines on the weighted rows, and state the problem at any Γ."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from riskscore._utils.log import log
from riskscore._utils.stopping import Clock
from riskscore._utils.types import Bools, Floats
from riskscore.coefficients import CoefficientSet
from riskscore.coefficients.base import HeldAtZero
from riskscore.coefficients.catalogue import Catalogue
from riskscore.coefficients.region import Region
from riskscore.data.binning.features import feature_matrix
from riskscore.data.lines import Line, PerUnit
from riskscore.data.study.matrices import independent_columns
from riskscore.errors import InputError, naming
from riskscore.formulation.problem import Kind, Problem
from riskscore.matrix.features import FeatureMatrix
from riskscore.objectives.contract import Objective, Target, target_of
from riskscore.solvers.contract import Solver
from riskscore.solvers.registry import choose_solver
from riskscore.spec.shape import SearchedShape
from riskscore.weighting.weighted_study import WeightedStudy

# Log-odds per point on a yes/no line. The top lets a separable table reach a loss near zero.
_FITTED_SCALES = (0.01, 20.0)
_MOST_EXTREME = 1e10


@dataclass(frozen=True, eq=False)
class EncodedStudy:
    """All of a fit that does not depend on Γ, so that a range of Γ can share it."""

    weighted: WeightedStudy
    objective: Objective
    target: Target
    region: Region
    ridge: Floats
    scale_range: tuple[float, float]

    @classmethod
    def of(
        cls,
        weighted: WeightedStudy,
        lines: tuple[Line, ...],
        coefficients: CoefficientSet,
        objective: Objective,
        clock: Clock,
        *,
        ridge: float = 0.0,
        scale: float | None = 1.0,
    ) -> "EncodedStudy":
        """State the problem. A `scale` of None is fitted."""
        log("evaluating %d candidate lines", len(lines))
        study = weighted.study
        features = feature_matrix(lines, study.columns)
        columns = (*study.frame.columns, *study.left_out)
        catalogue = Catalogue(lines, columns, spread_of(features, study.frequency), study)
        region = Region(coefficients, catalogue)
        region.check_not_empty()
        solver_for(weighted, region)  # Refuse before the long work.
        intercept = _shape_of(weighted).intercept
        if intercept == "integer" and lines and not region.is_integer:
            raise InputError(naming("{intercept:integer} needs whole points. Add BoundedInteger."))
        if region.is_unrestricted and intercept == "real":
            region = _without_redundant_lines(region, features, study.frequency)

        deviations = []
        if ridge == 0 or scale is None:
            deviations = _deviations(lines, features, objective.records(study))
        if ridge == 0:
            _refuse_extreme_values(deviations)
        scale_range = _fitted_scales(deviations) if scale is None else (scale, scale)
        target = target_of(objective, weighted, catalogue, features, clock)
        return cls(weighted, objective, target, region, ridge * catalogue.spread**2, scale_range)

    def problem(self, gamma: float) -> Problem:
        """Return the problem at one Γ."""
        features, uncertainty = self.target.features, self.target.uncertainty(gamma)
        known = self.region, self.ridge, self.scale_range, self.shape.intercept
        return Problem(features, uncertainty, *known)

    @property
    def shape(self) -> SearchedShape:
        """The arguments that say what kind of model is sought."""
        return _shape_of(self.weighted)


def _shape_of(weighted: WeightedStudy) -> SearchedShape:
    shape = weighted.spec.shape
    return shape if isinstance(shape, SearchedShape) else SearchedShape()


def solver_for(weighted: WeightedStudy, region: Region) -> tuple[str, Solver]:
    """Return the solver that the arguments name, and what to call it on the certificate."""
    # With no candidate line only an intercept is left, which is no work for the solver named.
    return choose_solver(weighted.spec.run.solver if region.size else "auto", Kind.of(region))


def spread_of(features: FeatureMatrix, frequency: Floats) -> Floats:
    """Return each line's standard deviation, or 1 where it is constant."""
    # Less its first value, a constant line is exactly zero.
    away, share = features.less(features.sample()[0]), frequency / frequency.sum()
    variance = away.square_sums(share) - (share @ away) ** 2
    return np.sqrt(np.where(variance > 0, variance, 1.0))


def _without_redundant_lines(region: Region, features: FeatureMatrix, frequency: Floats) -> Region:
    """Hold at zero each line that earlier ones can imitate, or it would weaken their ridge."""
    free = np.flatnonzero(region.lower < region.upper)
    values = features.pick(free).toarray()
    redundant = free[~independent_columns(values, frequency)]
    if not len(redundant):
        return region
    texts = region.catalogue.texts
    held = HeldAtZero(tuple(texts[line] for line in redundant))
    return Region(region.coefficients & held, region.catalogue)


class _Deviation(NamedTuple):
    """How far a line's values lie from their median: typically, and at most."""

    column: str
    typical: float = 1.0
    furthest: float = 1.0


def _deviations(lines: tuple[Line, ...], features: FeatureMatrix, rows: Bools) -> list[_Deviation]:
    deviations = [_Deviation(line.column) for line in lines if not isinstance(line, PerUnit)]
    for line, values in zip(features.per_unit, features.numbers, strict=True):
        if (away := np.abs(values[rows] - np.median(values[rows]))).any():
            typical = float(np.median(away[away > 0]))
            deviations.append(_Deviation(lines[line].column, typical, float(away.max())))
    return deviations


def _refuse_extreme_values(deviations: list[_Deviation]) -> None:
    """Past this, one row's curvature hides the others', and a fit would stop early in silence."""
    for column, typical, furthest in deviations:
        if furthest > _MOST_EXTREME * typical:
            raise InputError(
                f"Column {column!r} has a value {furthest:g} away from its median, where others "
                f"are about {typical:g} away. Mark it as missing, take logarithms, or bin it."
            )


def _fitted_scales(deviations: list[_Deviation]) -> tuple[float, float]:
    """Shift the range of scales for yes/no lines to suit any columns with points per unit."""
    least, greatest = _FITTED_SCALES
    return (
        least / max((deviation.furthest for deviation in deviations), default=1.0),
        greatest / min((deviation.typical for deviation in deviations), default=1.0),
    )
