"""Names for the types of arguments. Those that are `Any` are checked where they are used."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

# NumPy, pandas, polars, Arrow and plain containers have no type in common.
TableLike = Any
ColumnLike = Any
ModelLike = Any  # A model's name, a scikit-learn classifier, or its estimate for each row.
SetsLike = Any  # One set from `riskscore.coefficients`, or several.

Binning = Literal["auto"] | Mapping[str, Iterable[float] | float] | None
Epsilon = float | Literal["auto"] | None
Interval = tuple[float | None, float | None]  # An open end is None.
Missing = str | float | Iterable[str | float] | Mapping[str, str | float | Iterable[str | float]]
Recode = Mapping[str, Mapping[Any, Any]]
Normalization = Literal["odds", "hajek"]
