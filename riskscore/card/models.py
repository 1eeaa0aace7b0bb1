"""The fitted models: a `Scorecard` with integer points, and a `RiskScore` with real ones."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from riskscore._utils.types import Bools, Floats, Ints
from riskscore.card import decision, storage
from riskscore.card.banding import banded_terms, options
from riskscore.card.base import Model, line_index
from riskscore.card.decision import Referral, RiskBand, RiskRange, TotalCount, Validated
from riskscore.card.formula import Formula, Term
from riskscore.card.invariants import MAX_POINTS, check_lines, check_number
from riskscore.card.referring import Places, WaitingList
from riskscore.card.render.layout import Layout, lay_out
from riskscore.card.wording import Wording
from riskscore.data.cells.headers import find_column, with_headers
from riskscore.data.cells.recoding import Recoding
from riskscore.data.tables import list_values
from riskscore.errors import InputError, warn
from riskscore.spec.capacity import CAPACITY
from riskscore.spec.types import Recode, TableLike


@dataclass(frozen=True, kw_only=True, repr=False)
class Scorecard(Model):
    """A card of integer points: ``risk = expit(scale * total + intercept)``.

    Attributes
    ----------
    scale, intercept
        The log-odds per point, and at a total of zero.
    certificate, study
        What the fit proved, and about which data.
    alternatives
        Other cards that are nearly as good, each with its own certificate.
    risk_ranges
        For some totals, the adverse shares that hidden confounding allows.
    empty_reason
        Why the card has no lines, if it has none.
    is_banded
        Whether it prints with one tick for each variable.
    counts
        The fitted records at each total.
    are_counts_pooled
        Whether neighbouring totals were joined so that no count is small, as `develop` does.
    extrapolated
        The totals at which most people were of a kind that was nearly always treated.
    risk_bands, referral, validated
        Names for stretches of totals, the rule for whom to refer, and how the card should do on
        new people. `develop` gives all three.
    """

    _FILE_KIND = storage.SCORECARD

    line_points: tuple[int, ...]
    scale: float
    alternatives: "tuple[Scorecard, ...]" = ()
    risk_ranges: tuple[RiskRange, ...] = ()
    empty_reason: str | None = None
    is_banded: bool = False
    counts: tuple[TotalCount, ...] = ()
    risk_bands: tuple[RiskBand, ...] = ()
    referral: Referral | None = None
    validated: Validated | None = None
    are_counts_pooled: bool = False
    extrapolated: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        check_lines(self.lines, self.line_points, self.schema)
        for line, points in zip(self.lines, self.line_points, strict=True):
            if points != int(points) or abs(points) > MAX_POINTS:
                raise InputError(
                    f"Points must be integers within ±{MAX_POINTS}, but {line.text!r} has {points}."
                )
        check_number("The scale", self.scale)
        if self.scale <= 0:
            raise InputError(f"The scale must be positive, not {self.scale}.")
        self._settle(
            lines=tuple(line for line, p in zip(self.lines, self.line_points, strict=True) if p),
            line_points=tuple(int(points) for points in self.line_points if points),
            scale=float(self.scale),
            alternatives=tuple(self.alternatives),
            risk_ranges=tuple(self.risk_ranges),
        )
        decision.check_risk_bands(self.risk_bands)
        for total in self.extrapolated:
            check_number("An extrapolated total", total)
        if self.is_banded and not self.formula.whole:
            raise InputError("A banded card cannot have points per unit.")

    @property
    def points(self) -> pd.Series:
        """The non-zero integer points, by the text of their line."""
        index = line_index(self.lines)
        return pd.Series(self.line_points, index=index, dtype=np.int64, name="points")

    @property
    def formula(self) -> Formula:
        terms = list(map(Term, self.lines, self.line_points))
        return Formula.of(terms, self.schema, self.scale, self.intercept)

    @property
    def cautions(self) -> tuple[str, ...]:
        say, checked = self.wording.say, self.validated
        if not self.ranks_people:
            return say("caution_no_ranking"), *super().cautions
        is_miscalibrated = bool(checked and checked.is_miscalibrated)
        return *[say("caution_recalibrate")] * is_miscalibrated, *super().cautions

    @property
    def ranks_people(self) -> bool:
        """False for a card with no lines, and for one that its validation did not bear out."""
        return bool(self.lines) and not (self.validated and self.validated.auc_range[0] <= 0.5)

    def layout(self) -> Layout:
        return lay_out(self, self)

    def risk_table(self) -> pd.DataFrame:
        """Return the table from `total` to `risk`, with every total that can be reached.

        A card with `risk_ranges` adds `risk_low` and `risk_high`, which are NaN at totals that
        no untreated record had, and one with `risk_bands` adds `band`. With points per unit the
        table covers the fitted range of each column, and where totals are real numbers its rows
        are round totals at even steps.
        """
        table = super().risk_table()
        if self.risk_ranges:
            totals = table["total"]
            table["risk_low"] = totals.map({r.total: float(r.low) for r in self.risk_ranges})
            table["risk_high"] = totals.map({r.total: float(r.high) for r in self.risk_ranges})
        if self.risk_bands:
            table["band"] = decision.band_names(self.risk_bands, table["total"].to_numpy())
        return table

    def banded(self, risk_bands: Mapping[str, float] | None = None) -> "Scorecard":
        """Return the card with one tick for each variable, and points from 0 up.

        Everyone's risk stays the same, and all totals move by the same amount.

        Parameters
        ----------
        risk_bands
            The least risk of each band, by name: ``{"routine": 0, "urgent": 0.3}``. By default
            "high" starts at the lowest total that is referred, "moderate" at half the mean risk,
            and the rest is "low". But a risk of 50% is always high, and one of 20% never low.
        """
        card = self._banded(risk_bands)
        own = self.wording.kept_for(self.lines).lines
        if lost := [name for name in own if name not in card.wording.lines]:
            warn(
                f"The words for {list_values(lost)} are not used, because banding has replaced "
                f"those lines. Its options are {list_values(card._option_texts(), 30)}. Give words "
                "for those, or for their columns, with reworded()."
            )
        return card

    def _banded(self, risk_bands: Mapping[str, float] | None) -> "Scorecard":
        terms, shift = banded_terms(self.formula)
        rule = self.referral
        if rule and rule.total is not None:
            rule = replace(rule, total=rule.total + shift)
        card = replace(
            self,
            lines=tuple(line for line, _ in terms),
            line_points=tuple(int(points) for _, points in terms),
            intercept=self.intercept - self.scale * shift,
            wording=self.wording.kept_for((line for line, _ in terms), self.study.outcome),
            is_banded=True,
            alternatives=tuple(c._banded(risk_bands) for c in self.alternatives if c.formula.whole),
            risk_ranges=decision.shifted(self.risk_ranges, shift),
            counts=decision.shifted(self.counts, shift),
            risk_bands=decision.shifted(self.risk_bands, shift),
            referral=rule,
            extrapolated=tuple(total + shift for total in self.extrapolated),
        )
        if risk_bands is not None:
            bands = decision.named_risk_bands(risk_bands, card.risk_table())
        elif card.counts and not card.risk_bands:
            capacity = self.referral.capacity if self.referral else CAPACITY
            bands = decision.default_risk_bands(card.counts, card.risk_table(), capacity)
        else:
            return card
        return replace(card, risk_bands=bands)

    def risk_band(self, X: TableLike, *, recode: Recode | None = None) -> pd.Categorical:
        """Return the name of each row's risk band, for rows as `total` takes them."""
        if not self.risk_bands:
            raise InputError('This card has no risk bands. Add them with banded({"low": 0, ...}).')
        return decision.band_names(self.risk_bands, self.total(X, recode=recode))

    def thresholds(self) -> pd.DataFrame:
        """Show what follows from referring everyone at or above each `total`.

        Returns
        -------
        DataFrame
            The share of people `referred`, the share of adverse outcomes `reached`, and among
            those referred the observed `risk` and the `predicted` one. These are for the fitted
            records, weighted as if nothing were hidden, so they flatter the card somewhat. A card
            from `develop` keeps no small counts, and has NaN at totals that would need one.
        """
        if not self.counts:
            raise InputError("This card does not hold the counts of its records. Fit it again.")
        return decision.threshold_table(self.counts, self.risk_table(), self.are_counts_pooled)

    def refer(
        self,
        X: TableLike,
        capacity: float | None = None,
        *,
        tie_break: str | Sequence[str] | None = None,
        lowest_first: bool | Sequence[bool] | None = None,
        random_state: int | None = None,
        subjects: str | Sequence[str] | None = None,
        decided_by: str = "highest",
        strict: bool = False,
        recode: Recode | None = None,
    ) -> Bools:
        """Fill exactly the places that there are, the highest totals first.

        What is not given comes from the card's own referral rule, if it has one.

        Parameters
        ----------
        X
            Everyone who is waiting, in any order.
        capacity
            A share such as 0.2, which is the default and rounds down, or a count of places.
        tie_break, lowest_first
            A column of numbers or dates that orders people with the same total: the highest
            first, unless `lowest_first`. A missing value goes last. Several columns are taken in
            turn, and `lowest_first` may then be a list.
        random_state
            Seeds the lottery that settles any tie that is left. The draw depends on all the
            columns of `X`, but not on the order of its rows.
        subjects
            The column, or columns, that say who each row is. Places then go to people, and only
            the row that decided is marked.
        decided_by
            Which of a person's rows counts: that with the "highest" total, the "first" or the
            "last" in `X`, or that with the greatest value of a column, such as the latest date.
        strict, recode
            As for `predict_risk`. A row that is left unscored takes no place.

        Returns
        -------
        ndarray of shape (rows,)
            True for those referred.
        """
        self.warn_of_cautions()
        rule = decision.amended(self.referral, tie_break, lowest_first, random_state)
        places = Places(rule.capacity if capacity is None else capacity, rule, subjects, decided_by)
        totals = self.formula.scored_totals(self._conform(X, strict, recode), strict)
        rows = with_headers(X, [column.name for column in self.schema])
        headers = list(rows.columns)

        def column(name: str, argument: str) -> pd.Series:
            return Recoding.of(recode).applied(rows[find_column(name, headers, argument)])

        return places.filled(totals, WaitingList(headers, column, lambda tied: [rows.loc[tied]]))

    def _option_texts(self) -> list[str]:
        return [line.text for group in self.formula.groups for line, _ in options(group)]

    def _cut_off(self) -> tuple[object, ...]:
        rule = self.referral and self.referral.filled(self.counts)
        return (rule.total, rule.is_shared, rule.tie_break, rule.lowest_first) if rule else ()

    def _risk_bands(self) -> tuple[RiskBand, ...]:
        return self.risk_bands

    def _typed(self, totals: Floats) -> Floats | Ints:
        return totals.astype(np.int64) if self.formula.whole else totals

    def _line_texts(self) -> list[str]:
        lines = [line for card in (self, *self.alternatives) for line in card.lines]
        names = [name for line in lines for name in (line.text, line.column)]
        return names + (self._option_texts() if self.is_banded else [])

    def _with_wording(self, changes: Wording) -> Self:
        alternatives = tuple(card._with_wording(changes) for card in self.alternatives)
        return replace(super()._with_wording(changes), alternatives=alternatives)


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


def load(path: str | os.PathLike[str]) -> Scorecard | RiskScore:
    """Read a saved model. Nothing in the file is run, and no solver is imported.

    Parameters
    ----------
    path
        A file written by a model's `save`, or by ``riskscore fit --out``.

    Raises
    ------
    RiskScoreError
        If the file cannot be read, is damaged, or comes from a newer version.
    """
    classes: dict[storage.Kind, type[Scorecard | RiskScore]]
    classes = {storage.SCORECARD: Scorecard, storage.RISK_SCORE: RiskScore}
    return storage.load(path, classes)
