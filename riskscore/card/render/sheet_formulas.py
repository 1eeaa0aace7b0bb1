"""A model as spreadsheet formulas, in functions that Excel and LibreOffice have long had."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from riskscore.card.formula import LOG_ODDS_RANGE, Formula, Group
from riskscore.card.render.aliases import level_aliases, spellings
from riskscore.data.cells.meaning import level_key, to_number
from riskscore.data.columns.schema import ColumnSchema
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
    number_text,
)
from riskscore.data.parsing.missing import USUAL_IN_NUMBERS, USUAL_IN_TEXT

Lists = Callable[[Sequence[str]], str]
"""Stores some texts in cells, and returns their range. A formula's own texts must be short."""


@dataclass(frozen=True)
class SheetCell:
    """The address of what was `entered` in a column, and that of its `value`.

    The value is a number, 1 or 0, or trimmed text in lower case. It is "" where it is missing.
    """

    column: ColumnSchema
    entered: str
    value: str
    lists: Lists

    def reading(self) -> str:
        """Return the formula of the value. A word among numbers gives an error, not a total."""
        column, cell, key = self.column, self.entered, self._key
        is_text = column.kind in ("text", "list")
        usual = USUAL_IN_TEXT - set(map(level_key, column.levels)) if is_text else USUAL_IN_NUMBERS
        missing = [
            f'{key}=""',
            self._among(key, sorted(usual)),
            *map(self._is_code, column.missing_codes),
        ]
        value = key
        if column.kind == "flag":
            value = f"IF(ISLOGICAL({cell}),1*{cell},1*{self._among(key, [*spellings(1.0), '1.0'])})"
        elif column.kind == "number":
            value = f"IF(ISNUMBER({cell}),{cell},VALUE({cell}))"
            for bound, number in column.bounded.items():
                value = f"IF({self._among(key, [bound])},{number_text(number)},{value})"
        return f'IF(OR({",".join(missing)}),"",{value})'

    def points(self, groups: Iterable[Group]) -> str:
        """Return the formula of what the column adds to the total."""
        terms = (term for group in groups for term in group.terms)
        return "+".join(f"{number_text(weight)}*{self._of(line)}" for line, weight in terms)

    @property
    def _key(self) -> str:
        return f'LOWER(TRIM({self.entered}&""))'

    def _of(self, line: Line) -> str:
        value = self.value
        match line:
            case PerUnit(fill=fill):
                return f'IF({value}="",{number_text(fill)},{value})'
            case IsMissing():
                return f'({value}="")'
            case IsCode(code=code):
                return self._is_code(code)
            case Except(wide=wide, narrow=narrow):
                return f"AND({self._of(wide)},NOT(OR({','.join(map(self._of, narrow))})))"
            case Has(item=item, separator=separator):
                mark, item = f'"{separator}"', self.lists([item.replace(" ", "")])
                items = value if separator == " " else f'SUBSTITUTE({value}," ","")'
                found = f"ISNUMBER(FIND({mark}&LOWER({item})&{mark},{mark}&{items}&{mark}))"
                return f"NOT({found})" if isinstance(line, Lacks) else found
        return f'IF({value}="",0,{self._holds(line)})'

    def _holds(self, line: Line) -> str:
        value = self.value
        match line:
            case AtLeast(cutoff=cutoff):
                return f"{value}>={number_text(cutoff)}"
            case Below(cutoff=cutoff):
                return f"{value}<{number_text(cutoff)}"
            case Between(low=low, high=high):
                return f"AND({value}>={number_text(low)},{value}<{number_text(high)})"
            case IsLevel(level=level):
                return self._is_any_of([level])
            case IsAnyOf(levels=levels):
                return self._is_any_of(levels)
            case IsOther(levels=levels):
                return f"NOT({self._is_any_of(levels)})" if levels else "1"
            case StartsWith(prefix=prefix):
                return f"EXACT(LEFT({value},{len(prefix)}),LOWER({self.lists([prefix])}))"
        assert isinstance(line, Flag | IsNo)
        return f"{value}={int(isinstance(line, Flag))}"

    def _is_any_of(self, levels: Sequence[str]) -> str:
        keys, (aliases, _) = set(map(level_key, levels)), level_aliases(self.column.levels)
        others = [text for text, key in aliases.items() if key in keys]
        # Programs differ on the last letter of a Greek word in capitals.
        lowered = [level.lower() for level in levels if not level.isascii()]
        return self._among(self.value, [*levels, *others, *lowered])

    def _is_code(self, code: str) -> str:
        is_text = self._among(self._key, [code])
        if (number := to_number(code)) is None or not abs(number) < 1e300:
            return is_text
        return f"IF(ISNUMBER({self.entered}),{self.entered}={number_text(number)},{is_text})"

    def _among(self, key: str, texts: Sequence[str]) -> str:
        # MATCH and COUNTIF would take * and ? for wildcards.
        return f"(SUMPRODUCT(1*EXACT(LOWER(TRIM({self.lists(texts)})),{key}))>0)"


def total_formula(cells: Sequence[SheetCell], points: str, needed: Sequence[str]) -> str:
    """Return the sum of a range of points, or "" while a needed value is missing."""
    gaps = [f'{cell.value}=""' for cell in cells if cell.column.name in needed]
    total = f"SUM({points})" if cells else "0"
    return f'IF(OR({",".join(gaps)}),"",{total})' if gaps else total


def risk_formula(formula: Formula, total: str) -> str:
    """Return the risk at the total in a cell."""
    low, high = LOG_ODDS_RANGE
    log_odds = f"{number_text(formula.scale)}*{total}+{number_text(formula.intercept)}"
    return f'IF({total}="","",1/(1+EXP(-MAX({low:g},MIN({high:g},{log_odds})))))'


def step_formula(steps: Sequence[tuple[float, str]], total: str, lists: Lists) -> str:
    """Return the words of the last step that the total in a cell reaches."""
    reached = "".join(f"+({total}>={number_text(start)})" for start, _ in steps[1:])
    return f'IF({total}="","",INDEX({lists([words for _, words in steps])},1{reached}))'
