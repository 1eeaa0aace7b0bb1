"""The fitted model with real coefficients."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskscore.card import storage
from riskscore.card.base import Model, line_index
from riskscore.card.formula import Formula, Term
from riskscore.card.invariants import check_lines
from riskscore.card.render.layout import Layout, lay_out


@dataclass(frozen=True, kw_only=True, repr=False)
class RiskScore(Model):
    """A logistic model with real coefficients: ``risk = expit(total + intercept)``.

    Attributes
    ----------
    intercept
        The log-odds at a total of zero.
    certificate, study
        What the fit proved, and about which data.
    """

    _FILE_KIND = storage.RISK_SCORE

    line_coefficients: tuple[float, ...]

    def __post_init__(self) -> None:
        super().__post_init__()
        check_lines(self.lines, self.line_coefficients, self.schema)
        self._settle(line_coefficients=tuple(map(float, self.line_coefficients)))
        self._tie_evidence()

    @property
    def coefficients(self) -> pd.Series:
        """The log-odds per unit of each feature, in the data's own units."""
        index = line_index(self.lines)
        return pd.Series(self.line_coefficients, index=index, dtype=np.float64, name="coefficient")

    @property
    def formula(self) -> Formula:
        terms = list(map(Term, self.lines, self.line_coefficients))
        return Formula.of(terms, self.schema, 1.0, self.intercept)

    def layout(self) -> Layout:
        return lay_out(self)
