"""What the records hold, and whether they are enough, before any fit."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from riskscore._utils.validation import checked_count, checked_number
from riskscore.evaluation.measures.characteristics import characteristics, flow_of_records
from riskscore.evaluation.measures.sample_size import (
    candidate_parameters,
    records_to_develop,
    records_worth,
)
from riskscore.evaluation.pages.printing import paragraphs
from riskscore.evaluation.pages.report_page import Page, template
from riskscore.evaluation.pages.study_tables import StudyTables
from riskscore.fitting.run import running
from riskscore.spec.fit_spec import SHARED, FitSpec
from riskscore.spec.signatures import takes
from riskscore.spec.types import ColumnLike, TableLike
from riskscore.weighting.weighted_study import WeightedStudy


@dataclass(frozen=True, eq=False, repr=False)
class Description(Page):
    """The records, described. These tables are exact; the print and the page hide small counts.

    Attributes
    ----------
    flow
        The records in the `table`, with `no_weight`, `treated` and `untreated`; and of the
        untreated, those with their `outcome_unknown` and those with the `adverse` one. Any that
        were `joined` to a person's first row, or are `not_covered`, are counted too.
    characteristics
        By column and level, where a number has the level "": the mean or share among the
        `untreated` and the `treated`, each with its `_sd` and `_records`; and how many standard
        deviations the untreated are from everyone, `gap_before` and `gap_after` weighting.
    sample_size
        The records that each criterion of Riley and others needs.
    effective_records, parameters
        What the weighted untreated records are worth, and the number of candidate parameters.
    """

    flow: pd.Series
    characteristics: pd.DataFrame
    sample_size: pd.Series
    effective_records: float
    parameters: int
    _tables: StudyTables

    @property
    def is_large_enough(self) -> bool:
        """Whether every criterion is met."""
        return bool(self.sample_size.max() <= self.effective_records)

    def to_html(self) -> str:
        """Return the page, which needs no other file."""
        return template("description").render(records=self._tables)

    def __repr__(self) -> str:
        shown = self._tables
        sizes = f"{shown.size_finding} {shown.size_basis}"
        return paragraphs(sizes, shown.sample_size, shown.flow, shown.characteristics, shown.legend)


@takes(*SHARED)
def describe(
    X: TableLike,
    y: ColumnLike,
    treatment: ColumnLike | None = None,
    *,
    parameters: int | None = None,
    r_squared: float | None = None,
    **given: Any,
) -> Description:
    """Give the flow of records, their characteristics by treatment, and the sample size needed.

    Parameters
    ----------
    X, y, treatment
        The records, as for `fit_scorecard`.
    parameters
        The number of candidate parameters. By default it is one for each number or flag in `X`,
        and one for each level of a text column but its first.
    r_squared
        The Cox-Snell R² that you expect. By default it is 15% of the most that is possible.

    Returns
    -------
    Description
        Print it, or ``.save("records.html")``.

    Examples
    --------
    >>> import riskscore
    >>> from riskscore.datasets import load_nhefs
    >>> X = load_nhefs()[["age", "sex", "qsmk", "death"]]
    >>> y, treatment = X.pop("death"), X.pop("qsmk")
    >>> int(riskscore.describe(X, y, treatment).flow["untreated"])
    1201
    """
    if parameters is not None:
        parameters = checked_count("parameters", parameters, at_least=1)
    if r_squared is not None:
        r_squared = checked_number("r_squared", r_squared, at_least=0)
    spec = FitSpec.of(given)
    with running(spec.run):
        weighted = WeightedStudy.of(X, y, treatment, spec)
    parameters, summary = parameters or candidate_parameters(weighted.study), weighted.summary
    flow, people = flow_of_records(weighted), characteristics(weighted)
    needed = records_to_develop(parameters, summary.adverse_share, r_squared)
    size = records_worth(weighted)
    tables = StudyTables.of(flow, people, needed, size, parameters, r_squared)
    return Description(flow, people, needed, size, parameters, tables)
