"""A scikit-learn scorer for records in which only the untreated show the outcome."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.metadata_routing import MetadataRequest

from riskscore._utils.stopping import Clock
from riskscore._utils.types import Classifier
from riskscore.data.tables import check_positions
from riskscore.errors import InputError
from riskscore.evaluation.auditing import worst_loss
from riskscore.evaluation.scores.predictions import ScoredStudy, judged
from riskscore.spec.fit_spec import SHARED, FitSpec
from riskscore.spec.signatures import takes
from riskscore.spec.types import ColumnLike, TableLike


class ObservationalScorer:
    """Minus the log loss of the untreated, weighted to the whole population. Higher is better.

    Pass it as ``scoring=``, with scikit-learn's metadata routing on. It asks for `treatment` and
    `sample_weight`, and estimates propensities on each fold that it scores.

    Parameters
    ----------
    gamma
        Above 1, the loss is the worst that this much hidden confounding allows.
    **given
        As for `audit`. `adverse` and `untreated` are the estimator's own unless you give others.
    """

    @takes(*SHARED)
    def __init__(self, gamma: float = 1.0, **given: Any) -> None:
        """Check the arguments."""
        self._arguments = {"gamma": gamma, **given}
        FitSpec.of(self._arguments)

    def __call__(
        self,
        estimator: Classifier,
        X: TableLike,
        y: ColumnLike,
        treatment: ColumnLike | None = None,
        sample_weight: ColumnLike | None = None,
    ) -> float:
        if treatment is None:
            raise InputError(
                "The scorer was given no treatment. Call sklearn.set_config("
                "enable_metadata_routing=True) first, and pass treatment to the search or, in "
                "params=, to cross_val_score."
            )
        check_positions(X=X, y=y, treatment=treatment, sample_weight=sample_weight)
        given = self._arguments | {"sample_weight": by_position(sample_weight)}
        return -judged(estimator, (X, by_position(y), by_position(treatment)), given, _loss)

    def get_metadata_routing(self) -> MetadataRequest:
        """Tell scikit-learn what to pass on."""
        request = MetadataRequest(owner=type(self).__name__)
        for name in ("treatment", "sample_weight"):
            request.score.add_request(param=name, alias=True)
        return request

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self._arguments.items())
        return f"{type(self).__name__}({arguments})"


def _loss(scored: ScoredStudy, clock: Clock) -> float:
    spec = scored.weighted.spec
    if spec.confounding.gamma == 1:
        return scored.nominal_loss
    return scored.ask(lambda adversary: worst_loss(adversary, spec.run.tolerance)[0], clock)


def by_position(values: ColumnLike | None) -> ColumnLike | None:
    """Drop any row labels, since scikit-learn pairs rows by their position."""
    if isinstance(values, pd.DataFrame) and values.shape[1] > 1:
        return {name: column.to_numpy() for name, column in values.items()}
    return None if values is None else np.asarray(values)
