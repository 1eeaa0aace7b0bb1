"""Fitting and applying any scikit-learn classifier, the user's own included."""

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from riskscore._utils.types import Classifier, Floats, Ints
from riskscore.errors import Argument, InputError, warn

_PREDICTION_BLOCK = 50_000


def seeded_clone(classifier: Classifier, seed: int) -> Classifier:
    """Return an unfitted copy, with a seed wherever it had none."""
    copy = clone(classifier, safe=False)
    if hasattr(copy, "get_params"):
        parameters = copy.get_params().items()
        unseeded = [
            key for key, value in parameters if key.endswith("random_state") and value is None
        ]
        copy.set_params(**dict.fromkeys(unseeded, seed))
    seeded: Classifier = copy
    return seeded


def fit_weighted(classifier: Classifier, X: Floats, labels: Ints, weights: Floats) -> Classifier:
    """Fit in place, with the weights if they differ and the last step takes any."""
    options = {}
    if np.ptp(weights) > 0:
        final, prefix = classifier, ""
        while isinstance(final, Pipeline):
            step, final = final.steps[-1]
            prefix += f"{step}__"
        if has_fit_parameter(final, "sample_weight"):
            options[f"{prefix}sample_weight"] = weights
        else:
            warn(f"{type(final).__name__} takes no sample weights, so its estimates ignore them.")
    classifier.fit(X, labels, **options)
    return classifier


def predict_chances(classifier: Classifier, X: Floats, argument: str) -> Floats:
    """Return the chance of the label 1, from the classifier given as `argument`."""
    blocks = np.split(X, range(_PREDICTION_BLOCK, len(X), _PREDICTION_BLOCK))
    chances = np.concatenate([np.asarray(classifier.predict_proba(b))[:, 1] for b in blocks])
    if not np.isfinite(chances).all():
        cause = f"{type(classifier).__name__} gave estimates that are not numbers. Try "
        raise InputError([cause, Argument(argument, "auto"), "."])
    return chances.astype(np.float64)
