"""What a `Scorecard` and a `RiskScore` share: scoring, printing and saving."""

import os
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from riskscore._utils.types import Floats, Ints
from riskscore.card import storage
from riskscore.card.certificate import Certificate, StudySummary
from riskscore.card.decision import RiskBand
from riskscore.card.formula import Formula
from riskscore.card.invariants import check_number
from riskscore.card.render.layout import Layout
from riskscore.card.render.sql import select_statement
from riskscore.card.render.text import render_markdown, render_text
from riskscore.card.wording import Wording
from riskscore.data.columns.conforming import conform
from riskscore.data.columns.schema import ColumnSchema
from riskscore.data.lines import Line
from riskscore.errors import InputError
from riskscore.spec.saved import SavedSpec
from riskscore.spec.types import TableLike


@dataclass(frozen=True, kw_only=True, repr=False)
class Model(ABC):
    """A fitted model. Its `warnings` are those that its fit gave."""

    _FILE_KIND: ClassVar[storage.Kind]

    lines: tuple[Line, ...]
    intercept: float
    schema: tuple[ColumnSchema, ...]
    certificate: Certificate
    study: StudySummary
    wording: Wording = field(default_factory=Wording)
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        self._settle(
            lines=tuple(self.lines), schema=tuple(self.schema), intercept=float(self.intercept)
        )
        check_number("The intercept", self.intercept)

    @property
    def spec(self) -> SavedSpec:
        """How the model was fitted. Of a file of format version 1, only a little is known."""
        known = {"gamma": self.certificate.gamma, "base_rate": self.study.base_rate}
        return self.study.spec or SavedSpec(self.study.outcome, arguments=known)

    @property
    @abstractmethod
    def formula(self) -> Formula:
        """The arithmetic that scoring, every print and the SQL follow."""

    @abstractmethod
    def layout(self) -> Layout:
        """Return what every printed form of the model says."""

    def total(self, X: TableLike) -> Floats | Ints:
        """Add up the lines for each row.

        Parameters
        ----------
        X
            A table with the model's columns, in any order and among any others; one row as a
            dict or a Series; or an array, or one flat row, with all the fitted columns in order.

        Returns
        -------
        ndarray of shape (rows,)
            Integers for a card of tick boxes, floats otherwise.
        """
        return self._typed(self.formula.totals(self._conform(X)))

    def predict_risk(self, X: TableLike) -> Floats:
        """Return P(adverse outcome without treatment) for each row of `X`, as for `total`."""
        formula = self.formula
        return formula.risks(formula.totals(self._conform(X)))

    def explain(self, row: TableLike) -> pd.DataFrame:
        """Show which lines gave one person's total.

        Parameters
        ----------
        row
            A dict, a Series, a table of one row, or the values of all the fitted columns.

        Returns
        -------
        DataFrame
            A row for each line that counted, indexed by the line's text: the person's `value`,
            and the `points` that it gave. The points add up to `total`.
        """
        frame = self._conform(row)
        if len(frame) != 1:
            raise InputError(
                f"explain takes one row, but was given {len(frame)}. Pick one, as in X.iloc[0]."
            )
        terms = self.formula.terms
        points = np.array([weight * line.evaluate(frame[line.column])[0] for line, weight in terms])
        values = np.array([frame[line.column].iloc[0] for line, _ in terms], dtype=object)
        table = pd.DataFrame(
            {"value": values, "points": self._typed(points)},
            index=line_index([line for line, _ in terms]),
        )
        return table.iloc[np.flatnonzero(points)]

    def risk_table(self) -> pd.DataFrame:
        """Return the table from `total` to `risk`, with every total that can be reached.

        Where totals are real numbers, the rows are round totals at even steps.
        """
        formula = self.formula
        totals = formula.reachable_totals()
        if totals is None:
            totals = formula.sampled_totals()
        return pd.DataFrame({"total": self._typed(totals), "risk": formula.risks(totals)})

    def reworded(
        self,
        *,
        title: str | None = None,
        outcome_text: str | None = None,
        line_text: Mapping[str, str] | None = None,
    ) -> Self:
        """Return a copy that prints in your own words and scores exactly the same.

        Parameters
        ----------
        title
            The heading.
        outcome_text
            What is predicted, to follow "the risk of": "death within a year".
        line_text
            Words by line, or by column: ``{"age >= 65": "Aged 65 or over", "bmi": "BMI"}``.
        """
        changes = Wording(title, outcome_text, {} if line_text is None else line_text)
        changes.check_lines(self._line_texts())
        return self._with_wording(changes)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as JSON for `riskscore.load`. A failure leaves the old file whole."""
        storage.save(self, self._FILE_KIND, path)

    def to_markdown(self) -> str:
        """Return the card as Markdown with tables."""
        return render_markdown(self.layout())

    def to_html(self) -> str:
        """Return a self-contained web page that adds up as boxes are ticked."""
        from riskscore.card.render.html import render_page  # Scoring should not wait for Jinja2.

        return render_page(self.layout())

    def to_pdf(self, path: str | os.PathLike[str], paper: str = "A4") -> None:
        """Write the card as a one-page PDF, on "A4" or "Letter" paper."""
        from riskscore.card.render.pdf import write_pdf  # Scoring should not wait for ReportLab.

        write_pdf(self.layout(), path, paper)

    def to_sql(self, table: str | Sequence[str]) -> str:
        """Return a SELECT that adds `total` and `risk`, for SQLite, PostgreSQL and DuckDB.

        A card with risk bands adds `band` too.

        Parameters
        ----------
        table
            "people" or "schema.people". Give a name that itself holds a dot as a list of its
            parts: ``["people.2024"]``.
        """
        return select_statement(self.formula, table, self._risk_bands())

    def __str__(self) -> str:
        return render_text(self.layout())

    def __repr__(self) -> str:
        terms = self.formula.terms
        shown = [f"{line.text!r}: {weight:+.4g}" for line, weight in terms[:8]]
        if len(terms) > len(shown):
            shown.append(f"and {len(terms) - len(shown)} more")
        return (
            f"<{type(self).__name__} for {self.study.outcome!r} {{{', '.join(shown)}}}, "
            f"gamma={self.certificate.gamma:g}, {self.certificate.status}>"
        )

    def _repr_html_(self) -> str:
        from riskscore.card.render.html import html_fragment

        return str(html_fragment(self.layout()))

    def _conform(self, X: TableLike) -> pd.DataFrame:
        lines = [line for line, _ in self.formula.terms]
        return conform(X, self.schema, {line.column for line in lines}, lines=lines)

    def _typed(self, totals: Floats) -> Floats | Ints:
        return totals

    def _risk_bands(self) -> tuple[RiskBand, ...]:
        return ()

    def _line_texts(self) -> list[str]:
        return [name for line in self.lines for name in (line.text, line.column)]

    def _with_wording(self, changes: Wording) -> Self:
        return replace(self, wording=self.wording.updated(changes))

    def _settle(self, **values: object) -> None:
        """Replace fields by their plain Python forms, so that a reloaded model is equal."""
        for name, value in values.items():
            object.__setattr__(self, name, value)


def line_index(lines: Sequence[Line]) -> pd.Index:
    """Return the index of a table by line."""
    return pd.Index([line.text for line in lines], name="line")
