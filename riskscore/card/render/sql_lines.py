"""Each kind of line in SQL."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from riskscore.card.render.dialects import Dialect
from riskscore.data.cells.codes import code_key
from riskscore.data.cells.lists import item_key
from riskscore.data.cells.meaning import level_key
from riskscore.data.cells.precision import short_copies
from riskscore.data.lines import (
    AtLeast,
    Below,
    Between,
    Except,
    Flag,
    Has,
    IsAnyOf,
    IsCode,
    IsLevel,
    IsMissing,
    IsNo,
    IsOther,
    Lacks,
    Line,
    PerUnit,
    StartsWith,
)


@dataclass(frozen=True)
class SqlCell:
    """A cell in SQL.

    Attributes
    ----------
    value
        Its number or its level's key, and NULL if it is missing.
    code
        The key of its code for missing.
    is_plain
        Whether it is taken as it is stored, so that levels compare as they are spelt.
    """

    value: str
    code: str
    sql: Dialect
    is_plain: bool = False

    def of(self, line: Line) -> str:
        """Return the line's value."""
        if isinstance(line, PerUnit):
            return f"COALESCE({self.value}, {self.sql.number(line.fill)})"
        return f"CASE WHEN {self.condition(line)} THEN 1 ELSE 0 END"

    def condition(self, line: Line) -> str:
        """Return what is true where a line of ticks applies."""
        value = self.value
        match line:
            case AtLeast() | Below() | Between():
                return self._within(line)
            case IsLevel(level=level):
                return self._among([level])
            case IsAnyOf(levels=levels):
                return self._among(levels)
            case IsOther(levels=levels):
                return " AND NOT ".join(
                    [f"{value} IS NOT NULL", *(self._among([x]) for x in levels)]
                )
            case StartsWith(prefix=prefix):
                text = self.sql.text(prefix if self.is_plain else prefix.lower())
                return f"{self.sql.start(value, len(prefix))} = {text}"
            case Has():
                return "NOT " * isinstance(line, Lacks) + self._has(line)
            case IsCode(code=code):
                return f"{self.code} = {self.sql.text(code_key(code))}"
            case Except(wide=wide, narrow=narrow):
                return f"{self.condition(wide)} AND {' + '.join(map(self.of, narrow))} = 0"
            case Flag() | IsNo():
                return f"{value} = {int(isinstance(line, Flag))}"
        assert isinstance(line, IsMissing)
        return f"{value} IS NULL"

    def _within(self, line: AtLeast | Below | Between) -> str:
        lows = [] if isinstance(line, Below) else [self._reaches(line.cutoffs[0])]
        if isinstance(line, AtLeast):
            return lows[0]
        high = line.cutoffs[-1]
        under = f"{self.value} < {self.sql.number(high)}"
        return " AND ".join([*lows, under if self.is_plain else f"NOT {self._reaches(high)}"])

    def _reaches(self, cutoff: float) -> str:
        reaches = f"{self.value} >= {self.sql.number(cutoff)}"
        if self.is_plain:
            return reaches
        copies = ", ".join(map(self.sql.number, short_copies(cutoff)))
        return f"({reaches}{f' OR {self.value} IN ({copies})' if copies else ''})"

    def _among(self, levels: Iterable[str]) -> str:
        first, *others = (key for level in levels for key in self._keys(level, level_key))
        return (
            f"{self.value} IN ({', '.join([first, *others])})"
            if others
            else f"{self.value} = {first}"
        )

    def _has(self, line: Has) -> str:
        mark, items = self.sql.text(line.separator), f"COALESCE({self.value}, '')"
        items = items if line.separator == " " else f"REPLACE({items}, ' ', '')"
        items = self.sql.joined(mark, items, mark)
        # The engines share no function that finds a text, and LIKE would read % and _ in an item.
        found = (
            f"REPLACE({items}, {self.sql.joined(mark, key, mark)}, '') <> {items}"
            for key in self._keys(line.item.replace(" ", ""), item_key)
        )
        return f"({' OR '.join(found)})"

    def _keys(self, text: str, key_of: Callable[[str], str]) -> list[str]:
        """Return what an engine's LOWER may make of a text: some lower only ASCII letters."""
        if self.is_plain or (key := key_of(text)).isascii():
            return [self.sql.text(text if self.is_plain else key)]
        casings = {text, key, key.upper(), key.title(), key.capitalize()}
        return [f"LOWER({self.sql.text(each)})" for each in sorted(casings) if key_of(each) == key]
