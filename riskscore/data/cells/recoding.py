"""Another site's labels and codes, mapped onto those that a card knows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from riskscore._utils.validation import invalid
from riskscore.data.cells.codes import code_key
from riskscore.data.cells.headers import check_named, loose_header_key
from riskscore.data.cells.meaning import distinct_cells, spell

_EXAMPLE = 'a dict of new values by column, as in {"sex": {"M": "male"}, "diabetes": {0: 1, 1: 2}}'


@dataclass(frozen=True)
class Recoding:
    """For each column, the text that takes the place of each `code_key`. "" is missing."""

    by_column: Mapping[str, Mapping[str, str]] = field(default_factory=dict)

    @classmethod
    def of(cls, given: object) -> "Recoding":
        """Read the argument `recode`."""
        if given is None or isinstance(given, Recoding):
            return given or cls()
        if not isinstance(given, Mapping) or not all(map(_is_of_values, given.values())):
            raise invalid("recode", given, _EXAMPLE)
        return cls(
            {
                str(name): {_key(old): "" if pd.isna(new) else spell(new) for old, new in x.items()}
                for name, x in given.items()
            }
        )

    def in_column(self, name: str) -> Mapping[str, str]:
        """Return one column's replacements."""
        key = loose_header_key(name)
        return next((own for n, own in self.by_column.items() if loose_header_key(n) == key), {})

    def check_columns(self, headers: Sequence[str]) -> None:
        """Refuse replacements for a column that there is not."""
        check_named("recode", self.by_column, headers)

    def applied(self, values: pd.Series) -> pd.Series:
        """Replace a column's cells, all at once, so that two codes may change places."""
        if not (own := self.in_column(str(values.name))):
            return values
        places, cells = distinct_cells(values, f"Column {values.name!r}")
        new = [own.get(_key(cell), cell) for cell in cells]
        replaced = np.array([*new, own.get("")], dtype=object)[places]
        return pd.Series(replaced, values.index, dtype=object, name=values.name)


def _key(value: object) -> str:
    return "" if value is None else code_key(value)


def _is_of_values(own: object) -> bool:
    return isinstance(own, Mapping) and all(map(pd.api.types.is_scalar, [*own, *own.values()]))
