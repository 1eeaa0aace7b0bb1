"""Noticing that scikit-learn has renumbered the classes of `y`.

Ensembles, and `cross_val_predict` for probabilities, replace the labels by 0, 1, ... and tell the
estimator nothing. `adverse_position` is safe from that. But released programs pass such labels as
`adverse="died"` through `cross_val_predict`, and the only trace of them is in that call's frame.
"""

import sys
from types import FrameType

import numpy as np


def looks_renumbered(y: object) -> bool:
    """Tell whether `y` has the form that an encoder gives: 0, 1 and perhaps 2 for the missing."""
    is_whole = isinstance(y, np.ndarray) and y.dtype.kind == "i"
    return is_whole and {0, 1} <= set(np.unique(np.asarray(y)).tolist()) <= {0, 1, 2}


def renumbered_labels() -> list[object] | None:
    """Return the labels that `cross_val_predict` has renumbered, if it called us in this thread."""
    frame: FrameType | None = sys._getframe()
    while frame:
        is_theirs = frame.f_globals.get("__name__", "").startswith("sklearn.model_selection")
        if is_theirs and hasattr(encoder := frame.f_locals.get("le"), "classes_"):
            return list(encoder.classes_.tolist())  # type: ignore[union-attr]
        frame = frame.f_back
    return None
