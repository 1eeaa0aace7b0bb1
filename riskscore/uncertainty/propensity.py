"""P(untreated | x) for every row: estimated, or given by the user and checked."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from riskscore._utils.threads import sklearn_threads_for
from riskscore._utils.types import Bools, Classifier, Floats, Ints
from riskscore._utils.validation import is_model
from riskscore.data.study.records import Study
from riskscore.data.tables import name_rows
from riskscore.errors import InputError, warn
from riskscore.spec.types import ColumnLike

if TYPE_CHECKING:
    from riskscore.uncertainty.classifiers import PropensityModel

MOST_PEOPLE = 1_000_000  # Of a table of counts, who each get a row of their own.


@dataclass(frozen=True, eq=False)
class Propensity:
    """P(untreated | x) for each row of a study, and the name of what gave it."""

    values: Floats
    model: str

    @property
    def is_fitted(self) -> bool:
        """Whether a model estimated the values from the covariates."""
        return self.model not in ("none", "given")


def estimate_propensity(
    study: Study,
    propensity: str | Classifier | ColumnLike,
    random_state: int | None,
    most_people: int = MOST_PEOPLE,
) -> Propensity:
    """Return P(untreated | x) from a model's name, a classifier or the user's own numbers."""
    if study.untreated.all():
        return Propensity(np.ones(len(study.untreated)), "none")
    if not is_model(propensity):
        return Propensity(_given(study, propensity), "given")
    known = propensity, slice(None), study.untreated, random_state
    return fitted_chances(study, *known, most_people=most_people)


def fitted_chances(
    study: Study,
    name: str | Classifier,
    rows: Bools | slice,
    labels: Bools,
    random_state: int | None,
    columns: Bools | None = None,
    most_people: int = MOST_PEOPLE,
) -> Propensity:
    """Return the chance of a label for some rows, from some of the covariates."""
    covariates, weights = study.covariates[rows], study.frequency[rows]
    covariates = covariates if columns is None else covariates[:, columns]
    people: Ints | slice = slice(None)
    worth = 1.0
    if study.counts is not None:
        # Held-out shares go by rows, so each person has one. Of very many, several share one.
        counts = study.counts[rows]
        copies = np.ceil(counts * min(most_people / counts.sum(), 1.0)).astype(np.int64)
        people, weights = np.repeat(np.arange(len(counts)), copies), weights / copies
        worth = float(counts.sum() / copies.sum())
    subjects = None if study.subjects is None else study.subjects[rows][people]
    known = covariates[people], labels[people], weights[people]
    with sklearn_threads_for(known[0].size):
        model = fit_propensity_model(name, *known, random_state, subjects, worth)
        return Propensity(model.predict_proba(covariates)[:, 1], model.name)


def fit_propensity_model(
    name: str | Classifier,
    covariates: Floats,
    untreated: Bools,
    frequency: Floats,
    random_state: int | None,
    subjects: Ints | None = None,
    worth: float = 1.0,
) -> "PropensityModel":
    """Fit a model of who went untreated.

    Parameters
    ----------
    name
        One of `PROPENSITY_MODELS`, or a classifier, which is cloned.
    covariates
        Of shape (rows, m), on any scale: the model standardises them.
    untreated, frequency
        Each row's label and weight.
    random_state
        Seeds the held-out share and the models.
    subjects
        Rows with the same number are held out together.
    worth
        How many people a row stands for, on average. Penalties count for that much less.

    Returns
    -------
    PropensityModel
        Column 1 of its `predict_proba` is P(untreated | x); `name` is the model that was chosen.
    """
    # scikit-learn is slow to import, and fits with no treatment or given propensities need none.
    from riskscore.uncertainty.classifiers import PropensityModel

    weights = frequency * worth / frequency.mean()
    return PropensityModel.fit(name, covariates, untreated, weights, random_state, subjects)


def _given(study: Study, propensity: ColumnLike) -> Floats:
    values = study.per_row(propensity, "propensity")
    index, untreated = study.frame.index, study.untreated
    if (outside := (values < 0) | (values > 1)).any():
        raise InputError(
            f"propensity must be P(untreated | x), from 0 to 1, but it is outside that range in "
            f"{name_rows(index, outside)}, starting with {values[outside][0]:g}."
        )
    if (impossible := untreated & (values == 0)).any():
        raise InputError(
            f"propensity is 0 in {name_rows(index, impossible)}, where there was no treatment. "
            "It must be P(untreated | x), not P(treated | x)."
        )
    # True propensities are higher, on average, among the rows that did go untreated.
    if np.ptp(values) > 0:
        weights = study.frequency
        covariance = np.cov(values, untreated, aweights=weights)
        correlation = covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1])
        if correlation < -3 * np.sqrt(weights @ weights) / weights.sum():
            warn(
                "propensity is lower among the untreated than among the treated. It must be "
                "P(untreated | x): if it is P(treated | x), pass 1 minus it."
            )
    return values
