"""The one problem that every solver is handed."""

from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from typing import Literal

import numpy as np

from riskscore._utils.stopping import Checkpoint, never_stop
from riskscore._utils.types import Floats
from riskscore.coefficients.region import Region
from riskscore.loss import log_losses
from riskscore.matrix.features import FeatureMatrix
from riskscore.uncertainty.oracle import with_room
from riskscore.uncertainty.sets import UncertaintySet

_MOST_LINES_FOR_ANY_RELAXATION = 2_000


class Kind(Enum):
    """What a solver has to be able to do."""

    CONTINUOUS = "continuous"
    DISCRETE = "integer or sparse"

    @classmethod
    def of(cls, region: Region) -> "Kind":
        """Return the kind of a coefficient set."""
        return cls.CONTINUOUS if region.is_continuous else cls.DISCRETE


@dataclass(frozen=True)
class Problem:
    """Minimise the worst-case mean log loss of `scale * matrix @ points + intercept`.

    Attributes
    ----------
    matrix : (rows, lines)
        The merged untreated rows, in the user's own units.
    uncertainty
        The set U over those rows, with their outcomes.
    region
        The set that holds `points`.
    ridge : (lines,)
        The objective gains `ridge @ (scale * points) ** 2 / 2`. Zero where the scale is fitted.
    scale_range
        The least and greatest scale; equal where it is fixed. A range needs integer points.
    intercept
        Whether it is any number, a whole number of points at a fixed scale, or zero.
    """

    matrix: FeatureMatrix
    uncertainty: UncertaintySet
    region: Region
    ridge: Floats
    scale_range: tuple[float, float] = (1.0, 1.0)
    intercept: Literal["real", "integer", "none"] = "real"

    @property
    def kind(self) -> Kind:
        """Whether any variable is an integer."""
        return Kind.of(self.region)

    @property
    def is_too_wide_to_relax(self) -> bool:
        """Whether real coefficients on all the lines could fit each row, and at great cost.

        Their Hessian would be huge, and their bound next to that of a risk for each distinct row.
        """
        rows, lines = self.matrix.shape
        return lines > max(_MOST_LINES_FOR_ANY_RELAXATION, rows / 2) and not self.ridge.any()

    @cached_property
    def features(self) -> Floats:
        """The `matrix` as a plain array, for a user's own solver. Ours never make it."""
        return self.matrix.toarray()

    @cached_property
    def centre(self) -> Floats:
        """A middle value of each feature. Unlike the mean, one wild row does not drag it off."""
        if self.intercept != "real":  # Centring would move it.
            return np.zeros(self.matrix.shape[1])
        sample = np.sort(self.matrix.sample(), axis=0)
        middle: Floats = sample[len(sample) // 2]
        return middle

    def nearest_intercept(self, intercept: float) -> float:
        """Return the nearest one that is allowed."""
        if self.intercept == "integer":
            return self.scale_range[0] * round(intercept / self.scale_range[0])
        return intercept if self.intercept == "real" else 0.0

    def with_room(self, checkpoint: Checkpoint = never_stop) -> "Problem":
        """Widen an automatic Wasserstein radius that would leave U empty."""
        return replace(self, uncertainty=with_room(self.uncertainty, checkpoint))

    def without_transport(self) -> "Problem":
        """Drop the Wasserstein condition. The set grows, so no worst case falls."""
        return replace(self, uncertainty=replace(self.uncertainty, transport=None))

    def losses(self, coefficients: Floats, intercept: float) -> Floats:
        """Return each row's log loss under coefficients in log-odds, `scale * points`."""
        return log_losses(self.matrix @ coefficients + intercept, self.uncertainty.adverse)

    def penalty(self, coefficients: Floats) -> float:
        """Return the ridge's part of the objective."""
        return float(self.ridge @ coefficients**2) / 2
