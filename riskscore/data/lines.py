"""The rule behind one line of a card: it prints itself and evaluates itself.

There is one rule for missing values: they tick no line but `IsMissing` and that of their code, and
`PerUnit` counts them as its `fill`. A missing list has no items.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from riskscore._utils.types import Bools, Floats
from riskscore.data.cells.codes import has_code
from riskscore.data.cells.lists import item_key, item_keys
from riskscore.data.cells.meaning import level_key
from riskscore.data.cells.precision import reaches

_COMPARISON = re.compile(r"(<=?|>=?|≤|≥) *([-+$£€]?[\d.].*)")


def number_text(value: float) -> str:
    """Return the shortest text that reads back as exactly `value`."""
    return repr(float(value) + 0.0).removesuffix(".0")  # Adding zero turns -0.0 into 0.0.


def either(texts: Sequence[str]) -> str:
    """Return "A, B or C"."""
    return " or ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))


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
        """The rule in words, by which the user names it."""
        return self.column

    @property
    def printed(self) -> str:
        """The rule as a card prints it."""
        return self.text

    @property
    def cutoffs(self) -> tuple[float, ...]:
        """The numbers at which the line's value changes."""
        return ()

    @abstractmethod
    def evaluate(self, values: pd.Series) -> Floats:
        """Return the line's value for each entry of a conformed column."""


@dataclass(frozen=True)
class TickLine(Line):
    """A line that applies to a person or does not."""

    def evaluate(self, values: pd.Series) -> Floats:
        return self._holds(values).astype(np.float64)

    @abstractmethod
    def _holds(self, values: pd.Series) -> Bools: ...


@dataclass(frozen=True)
class AtLeast(TickLine):
    """Applies where a number reaches the cut-off: "age >= 65"."""

    cutoff: float
    direction: ClassVar[int] = 1

    @property
    def text(self) -> str:
        return f"{self.column} >= {number_text(self.cutoff)}"

    @property
    def cutoffs(self) -> tuple[float, ...]:
        return (self.cutoff,)

    def _holds(self, values: pd.Series) -> Bools:
        return reaches(_numbers(values), self.cutoff)


@dataclass(frozen=True)
class Below(TickLine):
    """Applies where a number is under the cut-off: "age < 40"."""

    cutoff: float
    direction: ClassVar[int] = -1

    @property
    def text(self) -> str:
        return f"{self.column} < {number_text(self.cutoff)}"

    @property
    def cutoffs(self) -> tuple[float, ...]:
        return (self.cutoff,)

    def _holds(self, values: pd.Series) -> Bools:
        return (_numbers(values) < self.cutoff) & ~reaches(_numbers(values), self.cutoff)


@dataclass(frozen=True)
class Between(TickLine):
    """Applies from one cut-off to just under another: "50 <= age < 60"."""

    low: float
    high: float

    @property
    def text(self) -> str:
        return f"{number_text(self.low)} <= {self.column} < {number_text(self.high)}"

    @property
    def cutoffs(self) -> tuple[float, ...]:
        return self.low, self.high

    def _holds(self, values: pd.Series) -> Bools:
        return reaches(_numbers(values), self.low) & ~reaches(_numbers(values), self.high)


@dataclass(frozen=True)
class IsLevel(TickLine):
    """Applies where a text column holds one level: "race = white"."""

    level: str

    @property
    def text(self) -> str:
        return f"{self.column} = {self.level}"

    @property
    def printed(self) -> str:
        if compared := _COMPARISON.fullmatch(self.level):
            return f"{self.column} {compared[1]} {compared[2]}"
        return self.text

    def _holds(self, values: pd.Series) -> Bools:
        return _is_among(values, [self.level])


@dataclass(frozen=True)
class IsAnyOf(TickLine):
    """Applies where a text column holds one of some levels: "county = Clare, Kerry or Mayo"."""

    levels: tuple[str, ...]

    @property
    def text(self) -> str:
        return f"{self.column} = {either(self.levels)}"

    def _holds(self, values: pd.Series) -> Bools:
        return _is_among(values, self.levels)


@dataclass(frozen=True)
class AtLeastLevel(IsAnyOf):
    """Applies from one ordered level up: "stage >= III". `levels` has that one and all above."""

    direction: ClassVar[int] = 1

    @property
    def text(self) -> str:
        return f"{self.column} >= {self.levels[0]}"

    @property
    def printed(self) -> str:
        if len(self.levels) == 1 and not self.levels[0][:1].isalnum():
            return IsLevel(self.column, self.levels[0]).printed
        return self.text


@dataclass(frozen=True)
class StartsWith(TickLine):
    """Applies where a code, seen in fitting or not, has a prefix: "diagnosis starts with C"."""

    prefix: str

    @property
    def text(self) -> str:
        return f"{self.column} starts with {self.prefix}"

    def _holds(self, values: pd.Series) -> Bools:
        return _where_text(values, lambda text: level_key(text).startswith(self.prefix.lower()))


@dataclass(frozen=True)
class Has(TickLine):
    """Applies where a list holds an item: "history has diabetes"."""

    item: str
    separator: str

    @property
    def text(self) -> str:
        return f"{self.column} has {self.item}"

    def _holds(self, values: pd.Series) -> Bools:
        key = item_key(self.item)
        return _where_text(values, lambda t: key in item_keys(t, self.separator))


@dataclass(frozen=True)
class Lacks(Has):
    """Applies where a list does not hold an item: "history lacks diabetes"."""

    @property
    def text(self) -> str:
        return f"{self.column} lacks {self.item}"

    def _holds(self, values: pd.Series) -> Bools:
        return ~super()._holds(values)


@dataclass(frozen=True)
class IsOther(TickLine):
    """Applies where a text column holds any level but these: "housing is not Owned or Rented"."""

    levels: tuple[str, ...]

    @property
    def text(self) -> str:
        return f"{self.column} is {'not ' + ' or '.join(self.levels) if self.levels else 'known'}"

    def _holds(self, values: pd.Series) -> Bools:
        return (values.notna() & ~values.isin(self.levels)).to_numpy()


@dataclass(frozen=True)
class IsMissing(TickLine):
    """Applies where the value is missing: "age is missing"."""

    @property
    def text(self) -> str:
        return f"{self.column} is missing"

    def _holds(self, values: pd.Series) -> Bools:
        return values.isna().to_numpy()


@dataclass(frozen=True)
class IsCode(TickLine):
    """Applies where a number is missing with one code: "disabled = 8"."""

    code: str

    @property
    def text(self) -> str:
        return f"{self.column} = {self.code}"

    def _holds(self, values: pd.Series) -> Bools:
        return has_code(_numbers(values), self.code)


@dataclass(frozen=True)
class Except(TickLine):
    """Applies where a `wide` line does and no `narrow` one, so a banded card takes one tick."""

    wide: TickLine
    narrow: tuple[TickLine, ...]

    @property
    def text(self) -> str:
        return f"{self.wide.text}, unless {either([line.text for line in self.narrow])}"

    def _holds(self, values: pd.Series) -> Bools:
        is_narrow = np.any([line._holds(values) for line in self.narrow], axis=0)
        return np.asarray(self.wide._holds(values) & ~is_narrow)


@dataclass(frozen=True)
class Flag(TickLine):
    """Applies where a yes/no column says yes. Its text is the column's name."""

    direction: ClassVar[int] = 1

    def _holds(self, values: pd.Series) -> Bools:
        return _is_flag(values, 1)


@dataclass(frozen=True)
class IsNo(TickLine):
    """Applies where a yes/no column says no: "smoker = no"."""

    direction: ClassVar[int] = -1

    @property
    def text(self) -> str:
        return f"{self.column} = no"

    def _holds(self, values: pd.Series) -> Bools:
        return _is_flag(values, 0)


@dataclass(frozen=True)
class PerUnit(Line):
    """A number as it is, with `fill` where it is missing. Its text is the column's name."""

    fill: float
    direction: ClassVar[int] = 1

    def evaluate(self, values: pd.Series) -> Floats:
        numbers = _numbers(values)
        return np.where(np.isnan(numbers), self.fill, numbers)


def plain_lines(line: Line) -> list[Line]:
    """Return the lines that an `Except` is made of, or any other line alone."""
    return [line.wide, *line.narrow] if isinstance(line, Except) else [line]


def _where_text(values: pd.Series, holds: Callable[[str], bool]) -> Bools:
    places, texts = pd.factorize(values)
    return np.array([*map(holds, texts), False])[places]


def _is_among(values: pd.Series, levels: Sequence[str]) -> Bools:
    cells = values.array
    if isinstance(cells, pd.Categorical):  # By its codes this is ten times as fast.
        wanted = set(levels)
        return np.take([*(own in wanted for own in cells.categories.tolist()), False], cells.codes)
    return values.isin(levels).to_numpy()


def _is_flag(values: pd.Series, flag: int) -> Bools:
    return np.equal(values.to_numpy() if values.dtype == np.int8 else _numbers(values), flag)


def _numbers(values: pd.Series) -> Floats:
    return np.asarray(values.values, dtype=np.float64)


def ticks_or_numbers(line: Line, values: pd.Series) -> Bools | Floats:
    """Return what `evaluate` does, but a yes/no line's as True and False."""
    return line._holds(values) if isinstance(line, TickLine) else line.evaluate(values)
