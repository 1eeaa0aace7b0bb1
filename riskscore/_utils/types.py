"""Names for the types in signatures."""

from typing import Protocol, Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Codes = NDArray[np.uint8]


class Classifier(Protocol):
    """A scikit-learn classifier that gives probabilities."""

    def fit(self, X: Floats, y: Ints) -> Self: ...

    def predict_proba(self, X: Floats) -> Floats: ...
