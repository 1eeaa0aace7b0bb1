"""Noticing that scikit-learn has renumbered the classes of `y`.

For probabilities, `cross_val_predict` replaces the labels by 0, 1, ... before it fits, and tells
the estimator nothing. So `adverse=1` would name the wrong class of the labels 1 and 2, in silence.
The only trace of the labels is in the frame of that call.
"""

import sys
from types import FrameType


def renumbered_labels() -> list[object] | None:
    """Return the labels that the numbers in `y` stand for, or None if it was not renumbered.

    The list is empty in a worker, where the labels are out of reach.
    """
    frame: FrameType | None = sys._getframe()
    is_renumbered = False
    while frame:
        if frame.f_globals.get("__name__", "").startswith("sklearn.model_selection"):
            if frame.f_code.co_name == "_fit_and_predict":
                is_renumbered |= frame.f_locals.get("method") != "predict"
            classes = getattr(frame.f_locals.get("le"), "classes_", None)
            if is_renumbered and classes is not None:
                return list(classes.tolist())
        frame = frame.f_back
    return [] if is_renumbered else None
