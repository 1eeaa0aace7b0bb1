"""What the user has said that cells mean. A frame that `read_table` returns keeps it."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Literal

import pandas as pd

from riskscore.data.cells.codes import MissingCodes

Percent = Literal["number", "fraction"]

_KEY = "riskscore"


@dataclass(frozen=True)
class Conventions:
    """The arguments of `read_table` about values.

    `text` names columns known to hold levels, and `titles` has a statistics file's variable labels.
    """

    missing: MissingCodes = field(default_factory=MissingCodes)
    not_missing: tuple[str, ...] = ()
    decimal: str | None = None
    percent: Percent | None = None
    text: tuple[str, ...] = ()
    titles: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def kept_by(cls, frame: pd.DataFrame) -> "Conventions":
        """Return those by which a frame was read, if it came from `read_table`."""
        kept = dict(frame.attrs.get(_KEY, {}))
        codes = kept.pop("missing", {})
        everywhere = tuple(codes.get("everywhere", ()))
        return cls(
            MissingCodes(everywhere, codes.get("by_column", {}), codes.get("known", {})), **kept
        )

    def keep_in(self, frame: pd.DataFrame) -> None:
        """Record them, as plain data that pandas can write to Parquet."""
        # The decimal mark has done its work: numbers are no longer text.
        if (lasting := replace(self, decimal=None)) != Conventions():
            frame.attrs[_KEY] = asdict(lasting)

    def with_codes(self, codes: MissingCodes) -> "Conventions":
        """Return the same with further codes for a missing value."""
        return replace(self, missing=self.missing | codes)
