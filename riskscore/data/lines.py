"""The rule behind one line of a card: it prints itself, evaluates itself and writes its SQL.

There is one rule for missing values: they tick no line but `IsMissing`, and `PerUnit` counts
them as its `fill`. A level that fitting never saw ticks no line but `IsOther`.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from riskscore._utils.types import Bools, Floats
from riskscore.data.cells import level_key


def number_text(value: float) -> str:
    """Return the shortest text that reads back as exactly `value`."""
    return repr(float(value) + 0.0).removesuffix(".0")  # Adding zero turns -0.0 into 0.0.


def sql_number(value: float) -> str:
    """Return `value` as an SQL literal."""
    text = number_text(value)
    # Without an exponent DuckDB reads a decimal, and rounds a long one twice.
    return f"{text}e0" if len(text) > 15 and "e" not in text else text


def sql_text(text: str) -> str:
    """Return `text` as an SQL literal."""
    return "'" + text.replace("'", "''") + "'"


@dataclass(frozen=True)
class Line(ABC):
    """A rule on one column that gives each row a number: 0 or 1, except for `PerUnit`.

    Attributes
    ----------
    column
        The column that the rule reads.
    direction
        +1 where the line rises with the column, -1 where it falls, 0 where there is no order.
    """

    column: str
    direction: ClassVar[int] = 0

    @property
    def text(self) -> str:
        """The rule as it is printed."""
        return self.column

    @abstractmethod
    def evaluate(self, values: pd.Series) -> Floats:
        """Return the line's value for each entry of a conformed column."""

    @abstractmethod
    def sql(self, value: str) -> str:
        """Return `evaluate` in SQL, given the column as a number or a level's key, or NULL."""


@dataclass(frozen=True)
class TickLine(Line):
    """A line that applies to a person or does not."""

    def evaluate(self, values: pd.Series) -> Floats:
        return self._holds(values).astype(np.float64)

    def sql(self, value: str) -> str:
        return f"CASE WHEN {self._condition(value)} THEN 1 ELSE 0 END"

    @abstractmethod
    def _holds(self, values: pd.Series) -> Bools: ...

    @abstractmethod
    def _condition(self, value: str) -> str: ...


@dataclass(frozen=True)
class AtLeast(TickLine):
    """Applies where a number reaches the cut-off: "age >= 65"."""

    cutoff: float
    direction: ClassVar[int] = 1

    @property
    def text(self) -> str:
        return f"{self.column} >= {number_text(self.cutoff)}"

    def _holds(self, values: pd.Series) -> Bools:
        return _numbers(values) >= self.cutoff

    def _condition(self, value: str) -> str:
        return f"{value} >= {sql_number(self.cutoff)}"


@dataclass(frozen=True)
class Below(TickLine):
    """Applies where a number is under the cut-off: "age < 40"."""

    cutoff: float
    direction: ClassVar[int] = -1

    @property
    def text(self) -> str:
        return f"{self.column} < {number_text(self.cutoff)}"

    def _holds(self, values: pd.Series) -> Bools:
        return _numbers(values) < self.cutoff

    def _condition(self, value: str) -> str:
        return f"{value} < {sql_number(self.cutoff)}"


@dataclass(frozen=True)
class Between(TickLine):
    """Applies from one cut-off to just under another: "50 <= age < 60"."""

    low: float
    high: float

    @property
    def text(self) -> str:
        return f"{number_text(self.low)} <= {self.column} < {number_text(self.high)}"

    def _holds(self, values: pd.Series) -> Bools:
        return (_numbers(values) >= self.low) & (_numbers(values) < self.high)

    def _condition(self, value: str) -> str:
        return f"{value} >= {sql_number(self.low)} AND {value} < {sql_number(self.high)}"


@dataclass(frozen=True)
class IsLevel(TickLine):
    """Applies where a text column holds one level: "race = white"."""

    level: str

    @property
    def text(self) -> str:
        return f"{self.column} = {self.level}"

    def _holds(self, values: pd.Series) -> Bools:
        return (values == self.level).to_numpy(dtype=bool, na_value=False)

    def _condition(self, value: str) -> str:
        key = level_key(self.level)
        if key.isascii():
            return f"{value} = {sql_text(key)}"
        # Some engines lower only ASCII letters, so each usual casing is lowered their way.
        casings = {self.level, key, key.upper(), key.title(), key.capitalize()}
        alike = sorted(text for text in casings if level_key(text) == key)
        return f"{value} IN ({', '.join(f'LOWER({sql_text(text)})' for text in alike)})"


@dataclass(frozen=True)
class IsOther(TickLine):
    """Applies where a text column holds any level but these: "housing is not Owned or Rented"."""

    levels: tuple[str, ...]

    @property
    def text(self) -> str:
        return f"{self.column} is {'not ' + ' or '.join(self.levels) if self.levels else 'known'}"

    def _holds(self, values: pd.Series) -> Bools:
        return (values.notna() & ~values.isin(self.levels)).to_numpy()

    def _condition(self, value: str) -> str:
        listed = (IsLevel(self.column, level)._condition(value) for level in self.levels)
        return " AND NOT ".join([f"{value} IS NOT NULL", *listed])


@dataclass(frozen=True)
class IsMissing(TickLine):
    """Applies where the value is missing: "age is missing"."""

    @property
    def text(self) -> str:
        return f"{self.column} is missing"

    def _holds(self, values: pd.Series) -> Bools:
        return values.isna().to_numpy()

    def _condition(self, value: str) -> str:
        return f"{value} IS NULL"


@dataclass(frozen=True)
class Flag(TickLine):
    """Applies where a yes/no column says yes. Its text is the column's name."""

    direction: ClassVar[int] = 1

    def _holds(self, values: pd.Series) -> Bools:
        return np.equal(_numbers(values), 1)

    def _condition(self, value: str) -> str:
        return f"{value} = 1"


@dataclass(frozen=True)
class IsNo(TickLine):
    """Applies where a yes/no column says no: "smoker = no"."""

    direction: ClassVar[int] = -1

    @property
    def text(self) -> str:
        return f"{self.column} = no"

    def _holds(self, values: pd.Series) -> Bools:
        return np.equal(_numbers(values), 0)

    def _condition(self, value: str) -> str:
        return f"{value} = 0"


@dataclass(frozen=True)
class PerUnit(Line):
    """A number as it is, with `fill` where it is missing. Its text is the column's name."""

    fill: float
    direction: ClassVar[int] = 1

    def evaluate(self, values: pd.Series) -> Floats:
        numbers = _numbers(values)
        return np.where(np.isnan(numbers), self.fill, numbers)

    def sql(self, value: str) -> str:
        return f"COALESCE({value}, {sql_number(self.fill)})"


def _numbers(values: pd.Series) -> Floats:
    return np.asarray(values.array, dtype=np.float64)
