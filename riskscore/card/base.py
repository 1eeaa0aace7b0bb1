"""What a `Scorecard` and a `RiskScore` share: scoring, printing and saving."""

import json
import os
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from hashlib import sha256
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from riskscore._utils.types import Floats, Ints
from riskscore.card import storage
from riskscore.card.certificate import Certificate, StudySummary
from riskscore.card.decision import RiskBand
from riskscore.card.formula import Formula
from riskscore.card.history import Step
from riskscore.card.inputs import Inputs, InputTally
from riskscore.card.invariants import check_number
from riskscore.card.reasons import Reasons
from riskscore.card.render.dialects import dialect_named
from riskscore.card.render.layout import Layout
from riskscore.card.render.sql import select_statement
from riskscore.card.render.text import render_markdown, render_text
from riskscore.card.wording import Wording
from riskscore.data.cells.recoding import Recoding
from riskscore.data.columns.conforming import Unseen, conform
from riskscore.data.columns.schema import ColumnSchema
from riskscore.data.lines import Line
from riskscore.errors import InputError, warn
from riskscore.spec.saved import SavedSpec
from riskscore.spec.types import Recode, TableLike


@dataclass(frozen=True, kw_only=True, repr=False)
class Model(ABC):
    """A fitted model. Its `warnings` are those that its fit gave.

    Its `inputs` say how often each line applied and each column was missing in the fitted records.
    They are None in a file from before format version 5.

    Its certificate, counts and validation hold for the formula whose digest is `evidence_for`. A
    copy with other points, or another scale or intercept, loses them. `history` lists such steps.
    """

    _FILE_KIND: ClassVar[storage.Kind]

    lines: tuple[Line, ...]
    intercept: float
    schema: tuple[ColumnSchema, ...]
    certificate: Certificate
    study: StudySummary
    wording: Wording = field(default_factory=Wording)
    warnings: tuple[str, ...] = ()
    inputs: Inputs | None = None
    history: tuple[Step, ...] = ()
    evidence_for: str | None = None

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

    @property
    def fingerprint(self) -> str:
        """Eight characters that change with the lines, points, risks, bands or cut-off."""
        formula = self.formula
        terms = [
            (x.text, float(getattr(x, "fill", 0)), float(weight)) for x, weight in formula.terms
        ]
        codes = [group.column.missing_codes for group in formula.groups]
        bands = [(band.name, float(band.total)) for band in self._risk_bands()]
        content = json.dumps(
            [terms, codes, formula.scale, formula.intercept, bands, self._cut_off()]
        )
        digits = sha256(content.encode()).hexdigest()
        return f"{digits[:4]}-{digits[4:8]}"

    @property
    def cautions(self) -> tuple[str, ...]:
        """What every print and every use of the model must say against it."""
        say, groups = self.wording.say, self.study.not_covered
        return (say("caution_not_covered", groups=say.listed(groups)),) if groups else ()

    def warn_of_cautions(self) -> None:
        """Give each of the `cautions` as a warning."""
        for caution in self.cautions:
            warn(caution)

    @abstractmethod
    def layout(self) -> Layout:
        """Return what every printed form of the model says."""

    def total(self, X: TableLike, *, recode: Recode | None = None) -> Floats | Ints:
        """Add up the lines for each row.

        It warns where the rows differ from the fitted records by far more than chance.

        Parameters
        ----------
        X
            A table with the model's columns, in any order and among any others; one row as a
            dict or a Series; or an array, or one flat row, with all the fitted columns in order.
        recode
            Maps another site's labels and codes onto the model's, by column, as in
            ``{"sex": {"M": "male"}, "diabetes": {0: 1, 1: 2}}``. None stands for a missing value.

        Returns
        -------
        ndarray of shape (rows,)
            Integers for a card of tick boxes, floats otherwise.

        Examples
        --------
        >>> from riskscore import Scorecard
        >>> card = Scorecard.from_points({"age >= 75": 2, "smoker": 1}, scale=1, intercept=-3)
        >>> people = {"age": [80, 52, 77], "smoker": [1, 1, 0]}
        >>> card.total(people).tolist()
        [3, 1, 2]
        """
        return self._typed(self.formula.totals(self._conform(X, recode=recode)))

    def predict_risk(
        self, X: TableLike, *, strict: bool = False, recode: Recode | None = None
    ) -> Floats:
        """Return each row's risk of the adverse outcome without treatment.

        Parameters
        ----------
        X, recode
            The rows and any map of their codes, as for `total`.
        strict
            If true, the risk is NaN for a row that lacks a value which no fitted record lacked, and
            a column that has changed by far more than chance is an error.

        Examples
        --------
        >>> from riskscore import Scorecard
        >>> card = Scorecard.from_points({"age >= 75": 2, "smoker": 1}, scale=1, intercept=-3)
        >>> people = {"age": [80, 52, 77], "smoker": [1, 1, 0]}
        >>> card.predict_risk(people).round(2).tolist()
        [0.5, 0.12, 0.27]
        """
        formula, frame = self.formula, self._conform(X, strict, recode)
        return formula.risks(formula.scored_totals(frame, strict))

    def explain(self, row: TableLike, *, recode: Recode | None = None) -> pd.DataFrame:
        """Show which lines gave one person's total.

        Parameters
        ----------
        row
            A dict, a Series, a table of one row, or the values of all the fitted columns.
        recode
            As for `total`.

        Returns
        -------
        DataFrame
            A row for each line that counted, indexed by the line's text: the person's `value`,
            and the `points` that it gave. The points add up to `total`.

        Examples
        --------
        >>> from riskscore import Scorecard
        >>> card = Scorecard.from_points({"age >= 75": 2, "smoker": 1}, scale=1, intercept=-3)
        >>> card.explain({"age": 80, "smoker": 0})["points"].to_dict()
        {'age >= 75': 2}
        """
        frame = self._conform(row, recode=recode)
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

    def reasons(
        self, X: TableLike, count: int = 3, *, recode: Recode | None = None
    ) -> pd.DataFrame:
        """Return what raises each person's total most, as `reason_1`, `reason_2` and so on.

        A reason is the option of one variable that applies to them, and counts by how far its
        points are above that variable's lowest. Where a person has fewer, the rest are missing.

        Parameters
        ----------
        X, recode
            The rows and any map of their codes, as for `total`.
        count
            The most reasons to give for each person.

        Examples
        --------
        >>> from riskscore import Scorecard
        >>> card = Scorecard.from_points({"age >= 75": 2, "smoker": 1}, scale=1, intercept=-3)
        >>> people = {"age": [80, 52, 77], "smoker": [1, 1, 0]}
        >>> card.reasons(people, 1)["reason_1"].tolist()
        ['age >= 75', 'smoker', 'age >= 75']
        """
        frame = self._conform(X, recode=recode)
        return pd.DataFrame(Reasons(self.formula, self.wording, count).of(frame), frame.index)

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
        population_text: str | None = None,
        language: str | Mapping[str, str] | None = None,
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
        population_text
            Who the card is for, to follow "use it for": "adults at intake".
        language
            "en", "es" (machine-translated Spanish), or a dict that replaces any fixed words.

        Examples
        --------
        >>> from riskscore import Scorecard
        >>> card = Scorecard.from_points({"age >= 75": 2, "smoker": 1}, scale=1, intercept=-3)
        >>> "Intake screen" in str(card.reworded(title="Intake screen"))
        True
        """
        changes = Wording.of(title, outcome_text, line_text, population_text, language)
        changes.check_lines(self._line_texts())
        return self._with_wording(changes)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as JSON for `riskscore.load`. A failure leaves the old file whole.

        Parameters
        ----------
        path
            The file to write.
        """
        storage.save(self, self._FILE_KIND, path)

    def to_markdown(self) -> str:
        """Return the card as Markdown with tables."""
        return render_markdown(self.layout())

    def to_html(self) -> str:
        """Return a self-contained web page that adds up as boxes are ticked."""
        from riskscore.card.render.html import render_page  # Scoring should not wait for Jinja2.

        return render_page(self.layout())

    def to_pdf(self, path: str | os.PathLike[str], paper: str = "A4") -> None:
        """Write the card as a PDF. A banded card has two sides.

        Parameters
        ----------
        path
            The file to write.
        paper
            "A4" or "Letter".
        """
        from riskscore.card.render.pdf import write_pdf  # Scoring should not wait for ReportLab.

        write_pdf(self.layout(), path, paper)

    def to_xlsx(self, path: str | os.PathLike[str]) -> None:
        """Write a workbook that scores one person or a list, with live formulas and no macros.

        Parameters
        ----------
        path
            The file to write.
        """
        from riskscore.card.render.workbook import write_workbook  # openpyxl is slow to import.

        write_workbook(self.layout(), self.formula, self.wording, self._steps(), path)

    def to_sql(
        self,
        table: str | Sequence[str],
        *,
        strict: bool = False,
        dialect: str | None = None,
        plain: bool = False,
    ) -> str:
        """Return a SELECT that adds `total` and `risk`.

        A card with risk bands adds `band` too.

        Parameters
        ----------
        table
            "people" or "schema.people". Give a name that itself holds a dot as a list of its
            parts: ``["people.2024"]``.
        strict
            Gives NULL for a row that lacks a value which no record lacked in fitting.
        dialect
            "mysql" (and MariaDB), "sqlserver" or "spark". The default runs on SQLite, PostgreSQL
            and DuckDB, which may also be named.
        plain
            Gives short SQL that a reviewer can read. It needs clean, typed columns: numbers as
            numbers, yes/no as 1 and 0, levels spelt as on the card, and NULL where one is missing.

        Examples
        --------
        >>> from riskscore import Scorecard
        >>> card = Scorecard.from_points({"age >= 75": 2, "smoker": 1}, scale=1, intercept=-3)
        >>> "CASE WHEN" in card.to_sql("people", plain=True)
        True
        """
        notes = f"{self.wording.say('fingerprint', fingerprint=self.fingerprint)}.", *self.cautions
        known = self.formula, table, self._risk_bands(), " ".join(notes), dialect_named(dialect)
        return select_statement(*known, strict=strict, plain=plain)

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

    def _conform(
        self, X: TableLike, strict: bool = False, recode: Recode | None = None
    ) -> pd.DataFrame:
        formula, unseen = self.formula, Unseen(strict)
        lines, tally = [line for line, _ in formula.terms], InputTally(self.inputs, formula)
        frame = conform(
            X, self.schema, {x.column for x in lines}, unseen, lines, Recoding.of(recode)
        )
        unseen.report()
        if len(frame) > 1:
            tally.add(frame)
            tally.report(strict)
        return frame

    def _tie_evidence(self) -> None:
        """Drop all that was shown of another formula. A subclass calls this once it is checked."""
        digest = self.formula.digest
        if self.evidence_for not in (None, digest):
            self._settle(**self._without_evidence(), history=(*self.history, Step("altered")))
        self._settle(evidence_for=digest)

    def _without_evidence(self) -> dict[str, Any]:
        known = self.certificate.gamma, self.certificate.minimised
        return {"certificate": Certificate.uncertified(*known), "evidence_for": None}

    def _cut_off(self) -> tuple[object, ...]:
        return ()

    def _typed(self, totals: Floats) -> Floats | Ints:
        return totals

    def _steps(self) -> dict[str, list[tuple[float, str]]]:
        """Return the words for any band and decision, with the total at which each starts."""
        return {}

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
