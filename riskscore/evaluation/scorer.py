"""A scikit-learn scorer for records in which only the untreated show the outcome."""

from typing import Any

import numpy as np
from sklearn.utils.metadata_routing import MetadataRequest

from riskscore.data.tables import ColumnLike, TableLike, check_positions
from riskscore.errors import InputError
from riskscore.evaluation.auditing import worst_loss
from riskscore.evaluation.scored import ScoredRecords
from riskscore.options import Options
from riskscore.stopping import Clock
from riskscore.uncertainty.propensity import Classifier


class ObservationalScorer:
    """Minus the log loss of the untreated, weighted to the whole population. Higher is better.

    Pass it as ``scoring=``, with scikit-learn's metadata routing on. It asks for `treatment` and
    `sample_weight`, and estimates propensities on each fold that it scores.

    Parameters
    ----------
    gamma
        Above 1, the loss is the worst that this much hidden confounding allows.
    **options
        As for `audit`. `adverse` and `untreated` are the estimator's own unless you give others.
    """

    def __init__(self, gamma: float = 1.0, **options: Any) -> None:
        self._options = {"gamma": gamma, **options}
        Options.of(self._options)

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
        options = Options.of(self._options | {"sample_weight": by_position(sample_weight)})
        scored = ScoredRecords.prepare(
            estimator, X, by_position(y), by_position(treatment), options
        )
        if options.gamma == 1:
            return -scored.nominal_loss
        clock = Clock(options.time_limit)
        return -scored.ask(lambda adversary: worst_loss(adversary, options.tolerance)[0], clock)

    def get_metadata_routing(self) -> MetadataRequest:
        """Tell scikit-learn what to pass on."""
        request = MetadataRequest(owner=type(self).__name__)
        for name in ("treatment", "sample_weight"):
            request.score.add_request(param=name, alias=True)
        return request

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self._options.items())
        return f"{type(self).__name__}({arguments})"


def by_position(values: ColumnLike | None) -> ColumnLike | None:
    """Drop any row labels, since scikit-learn pairs rows by their position."""
    return None if values is None else np.asarray(values)
