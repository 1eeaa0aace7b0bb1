"""The scorecard: a model with integer points."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from riskscore._utils.types import Bools, Floats, Ints
from riskscore._utils.validation import checked_count
from riskscore.card import decision, storage
from riskscore.card.banding import banded_terms, options
from riskscore.card.base import Model, line_index
from riskscore.card.decision import Referral, RiskBand, RiskRange, TotalCount, Validated
from riskscore.card.formula import Formula, Term
from riskscore.card.history import Change, Step
from riskscore.card.invariants import MAX_POINTS, check_lines, check_number
from riskscore.card.referring import Places, WaitingList, lottery_share
from riskscore.card.render.layout import Layout, lay_out
from riskscore.card.render.table import steps_of
from riskscore.card.wording import Wording
from riskscore.card.writing.columns import ColumnFacts
from riskscore.card.writing.fields import edit_of, new_card
from riskscore.card.writing.points import Points, written
from riskscore.data.cells.headers import with_headers
from riskscore.data.cells.recoding import Recoding
from riskscore.data.tables import list_values
from riskscore.errors import InputError, warn
from riskscore.spec.capacity import CAPACITY
from riskscore.spec.signatures import takes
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
    warnings, inputs, history
        What the fit warned of; how often each line applied in its records; and the steps by which
        the card was written, edited or recalibrated.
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
        self._tie_evidence()

    @classmethod
    @takes(ColumnFacts)
    def from_points(
        cls,
        points: Points,
        *,
        scale: float | None = None,
        intercept: float | None = None,
        risks: Mapping[float, float] | pd.Series | pd.DataFrame | None = None,
        outcome: str = "outcome",
        **facts: Any,
    ) -> "Scorecard":
        """Write a card by hand, with no data. `reworded` gives it a title and your own words.

        Parameters
        ----------
        points
            Whole points by line, written as a card prints it: ``{"age >= 75": 2, "diabetes": 1}``.
            A variable's options go in a dict: ``{"age": {"under 50": 0, "50 or over": 2}}``.
        scale, intercept
            The log-odds per point, and at a total of zero.
        risks
            In their place, a published risk for each total. The nearest curve is fitted, and the
            card says how near it comes.
        outcome
            The name of what is predicted.

        Examples
        --------
        >>> from riskscore import Scorecard
        >>> card = Scorecard.from_points({"age >= 75": 2, "smoker": 1}, scale=1, intercept=-3)
        >>> card.risk_table()["risk"].round(2).tolist()
        [0.05, 0.12, 0.27, 0.5]
        """
        fields = new_card(points, ColumnFacts(**facts), scale, intercept, risks, outcome)
        return cls(**fields)

    @takes(ColumnFacts)
    def edited(
        self,
        points: Points,
        *,
        scale: float | None = None,
        intercept: float | None = None,
        **facts: Any,
    ) -> "Scorecard":
        """Return a card with some lines set, added or removed.

        It has no certificate, counts, cut-off or validation, and its risks follow the old curve.
        `riskscore.recalibrate` refits that.

        Parameters
        ----------
        points
            New points by line, as for `from_points`. 0 removes a line. On a banded card, a line
            that is not one of its options adds to them, and the card is banded again.
        scale, intercept
            New values for those, if any.

        Examples
        --------
        >>> from riskscore import Scorecard
        >>> card = Scorecard.from_points({"age >= 75": 2, "smoker": 1}, scale=1, intercept=-3)
        >>> card.edited({"smoker": 0, "age >= 65": 1}).points.to_dict()
        {'age >= 75': 2, 'age >= 65': 1}
        """
        known = self.formula, self.schema, self.wording
        new = written(points, ColumnFacts(**facts), *known, is_banded=self.is_banded)
        fields = edit_of(new, self.formula, scale, intercept)
        if not fields["changes"] and new.schema == self.schema:
            return self
        return derived(self, "edited", **fields)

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

        Examples
        --------
        >>> from riskscore import Scorecard
        >>> card = Scorecard.from_points({"age >= 75": 2, "smoker": 1}, scale=1, intercept=-3)
        >>> people = {"age": [80, 52, 77], "smoker": [1, 1, 0]}
        >>> card.banded({"routine": 0, "urgent": 0.25}).risk_band(people).tolist()
        ['urgent', 'routine', 'urgent']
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
            evidence_for=None,  # Every risk stays the same.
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
        """Return the name of each row's risk band.

        Parameters
        ----------
        X, recode
            The rows and any map of their codes, as for `total`.
        """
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

    @takes(Places)
    def refer(
        self,
        X: TableLike,
        capacity: float | None = None,
        *,
        strict: bool = False,
        recode: Recode | None = None,
        **how: Any,
    ) -> Bools:
        """Fill exactly the places that there are, the highest totals first.

        What is not given comes from the card's own referral rule, if it has one.

        Parameters
        ----------
        X
            Everyone who is waiting, in any order.
        capacity
            A share such as 0.2, which is the default and rounds down, or a count of places.
        strict, recode
            As for `predict_risk`. A row that is left unscored takes no place.

        Returns
        -------
        ndarray of shape (rows,)
            True for those referred. `referrals` also says who was drawn by lottery.

        Examples
        --------
        >>> from riskscore import Scorecard
        >>> card = Scorecard.from_points({"age >= 75": 2, "smoker": 1}, scale=1, intercept=-3)
        >>> people = {"age": [80, 52, 77], "smoker": [1, 1, 0]}
        >>> card.refer(people, capacity=2).tolist()
        [True, False, True]
        """
        table = self.referrals(X, capacity, strict=strict, recode=recode, **how)
        return np.array(table["refer"], dtype=bool)

    @takes(Places)
    def referrals(
        self,
        X: TableLike,
        capacity: float | None = None,
        *,
        strict: bool = False,
        recode: Recode | None = None,
        **how: Any,
    ) -> pd.DataFrame:
        """Do what `refer` does, and keep the record of the lottery.

        Parameters
        ----------
        X, capacity, strict, recode
            As for `refer`.

        Returns
        -------
        DataFrame
            For each row: `refer`; whether the lottery had it `drawn` or `held_back`; and its
            `chance` of a place, from which a later fit can have its `propensity`.
        """
        self.warn_of_cautions()
        rule = (places := Places(**how)).rule(self.referral)
        totals = self.formula.scored_totals(self._conform(X, strict, recode), strict)
        rows = with_headers(X, [column.name for column in self.schema])
        waiting = WaitingList.of_frame(rows, Recoding.of(recode))
        capacity = rule.capacity if capacity is None else capacity
        return places.filled(totals, capacity, rule, waiting).set_axis(rows.index)

    def lottery_share(self, places: int) -> float:
        """Return the share of places to give by lottery, so that the card can still be checked.

        It leaves enough people at high totals unhelped to know their risk to within a fifth.

        Parameters
        ----------
        places
            The number of places in a year.
        """
        capacity = self.referral.capacity if self.referral else CAPACITY
        table = self.thresholds()
        top = table["predicted"][table["total"] >= decision.cut_off(self.counts, capacity)[0]]
        return lottery_share(float(top.iloc[0]), checked_count("places", places, at_least=1))

    def _option_texts(self) -> list[str]:
        return [line.text for group in self.formula.groups for line, _ in options(group)]

    def _without_evidence(self) -> dict[str, Any]:
        rule = self.referral and replace(self.referral, total=None, is_shared=False)
        none = dict.fromkeys(["alternatives", "risk_ranges", "counts", "extrapolated"], ())
        others = {"validated": None, "empty_reason": None, "are_counts_pooled": False}
        return super()._without_evidence() | none | others | {"referral": rule}

    def _steps(self) -> dict[str, list[tuple[float, str]]]:
        return steps_of(self.risk_bands, self, self.wording.say)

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


def derived(
    card: Scorecard,
    action: Literal["edited", "recalibrated"],
    changes: tuple[Change, ...],
    **fields: Any,
) -> Scorecard:
    """Return a copy with other `fields`, and with nothing that was shown of the old card.

    Its risk bands start at the same risks.
    """
    step = Step(action, date.today().isoformat(), card.fingerprint, changes)
    fields = {**card._without_evidence(), "risk_bands": (), "is_banded": False, **fields}
    new = replace(card, **fields, history=(*card.history, step))
    starts = card.formula.risks(np.array([band.total for band in card.risk_bands]))
    least = decision.least_risks_of(card.risk_bands, starts)
    if card.is_banded:
        return new.banded(least)
    return replace(new, risk_bands=decision.named_risk_bands(least, new.risk_table()))
