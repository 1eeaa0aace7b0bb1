"""The fit that an instance states, which it carries so that a solution can become a model."""

from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pyomo.core import ConcreteModel

from riskscore.coefficients.base import Intersection
from riskscore.coefficients.region import Region
from riskscore.errors import InputError, RiskScoreWarning
from riskscore.fitting.encoding import EncodedStudy
from riskscore.formulation.deferred import DEFERRED, defer
from riskscore.formulation.edits import Edits, Snapshot
from riskscore.formulation.instance import add_all_arcs, binding_transport, build_instance
from riskscore.formulation.problem import Problem
from riskscore.spec.shape import CardShape
from riskscore.uncertainty.oracle import oracle_for

_MOST_ARCS = 4_000_000  # Pyomo needs some gigabytes for this many constraints.
_MOST_ARCS_AT_ONCE = 10_000


@dataclass(frozen=True, eq=False)
class Origin:
    """An instance's records and problem, and the warnings that they gave."""

    encoded: EncodedStudy
    problem: Problem
    warnings: list[RiskScoreWarning]

    def __deepcopy__(self, _: Any) -> "Origin":
        return self  # It never changes, so clones of an instance share it.

    @classmethod
    def stated(cls, encoded: EncodedStudy, warnings: list[RiskScoreWarning]) -> "Origin":
        """State the problem at the study's own Γ."""
        gamma = encoded.weighted.spec.confounding.gamma
        encoded.weighted.warn_of_conflict(gamma)
        problem = encoded.problem(gamma).with_room()
        oracle_for(problem.uncertainty)  # It refuses an empty U, whose dual would be unbounded.
        return cls(encoded, problem, warnings)

    @staticmethod
    def of(instance: ConcreteModel) -> "Origin":
        """Return that of an instance."""
        if not isinstance(origin := getattr(instance, "_origin", None), Origin):
            raise InputError(
                f"This {type(instance).__name__} holds no records, so it cannot give a model. "
                "Get an instance from scorecard_instance or risk_score_instance."
            )
        return origin

    def instance(self, target: float) -> ConcreteModel:
        """Build the instance. Many transport rows are left until they are read."""
        is_deferred = self._arcs > _MOST_ARCS_AT_ONCE
        no_arcs = np.zeros((0, 2), dtype=np.int64)
        instance = build_instance(self.problem, no_arcs if is_deferred else None, target)
        instance._origin, instance._snapshot = self, Snapshot()
        own = instance.component_objects(descend_into=False)
        instance._snapshot.add(x for x in own if not (is_deferred and x.local_name in DEFERRED))
        if is_deferred:
            defer(instance, self._add_transport)
        return instance

    def edited(self, instance: ConcreteModel, edits: Edits | None, **run: Any) -> EncodedStudy:
        """Return the study with a user's edits, each row's Γ, and the options of a run."""
        encoded, uncertainty = self.encoded, self.problem.uncertainty
        weighted, region, target = encoded.weighted.changed(**run), encoded.region, encoded.target
        if edits:
            name = "constraints" if isinstance(encoded.shape, CardShape) else "coefficients"
            given = Intersection.of(getattr(encoded.shape, name) or ())
            weighted = weighted.changed(**{name: given & edits})
            region = Region(region.coefficients & edits, region.catalogue)
            region.check_not_empty()
        row_gamma = np.full(len(uncertainty.base), uncertainty.gamma)
        for row, own in instance.row_gamma.items():
            row_gamma[row] = own.value
        if (row_gamma != uncertainty.gamma).any():
            transport = uncertainty.transport and replace(uncertainty.transport, is_auto=False)
            by_row = replace(uncertainty, transport=transport, row_gamma=row_gamma)
            target = copy(target)
            target.uncertainty = lambda _: by_row
        return replace(encoded, weighted=weighted, region=region, target=target)

    @property
    def _arcs(self) -> int:
        if not (transport := binding_transport(self.problem.uncertainty)):
            return 0
        return len(transport.network.distances.sources) * len(transport.network.distances.sinks)

    def _add_transport(self, instance: ConcreteModel) -> None:
        if self._arcs > _MOST_ARCS:
            raise InputError(
                f"The complete model would have {self._arcs:,} transport constraints, and the "
                f"limit is {_MOST_ARCS:,}. Pass max_sites=2000 to cluster the covariates, or "
                "epsilon=None. Or use riskscore.instances.solve, which needs none of them."
            )
        uncertainty = self.problem.uncertainty
        assert uncertainty.transport
        add_all_arcs(instance, uncertainty, uncertainty.transport)
        instance._snapshot.add(map(instance.component, DEFERRED))
