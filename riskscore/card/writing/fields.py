"""The fields of a `Scorecard` that is written or edited by hand."""

from collections.abc import Mapping
from datetime import date
from typing import Any

from riskscore._utils.validation import checked_number, invalid
from riskscore.card.banding import banded_terms
from riskscore.card.certificate import Certificate, StudySummary
from riskscore.card.formula import Formula, Term
from riskscore.card.history import Change, Step
from riskscore.card.writing.columns import ColumnFacts
from riskscore.card.writing.points import Points, Written, written
from riskscore.card.writing.published import curve_through
from riskscore.errors import InputError
from riskscore.spec.confounding import Confounding


def new_card(
    points: Points,
    facts: ColumnFacts,
    scale: object,
    intercept: object,
    risks: object,
    outcome: object,
) -> dict[str, Any]:
    """Check the arguments of `Scorecard.from_points`."""
    new, gap = written(points, facts), None
    if not (scale is None) == (intercept is None) == (risks is not None):
        raise InputError(
            "The card needs a way to turn totals into risks. Give both scale and intercept, or "
            "else give risks, a table of the risk at each total."
        )
    if not isinstance(outcome, str) or not outcome.strip():
        raise invalid("outcome", outcome, "a name")
    if risks is not None:
        scale, intercept, gap = curve_through(risks)
    fields = _formula_fields(new, scale, intercept)
    if len(points) and all(isinstance(own, Mapping) for own in dict(points).values()):
        terms, shift = banded_terms(
            Formula.of([Term(*x) for x in new.points.items()], new.schema, 1, 0)
        )
        if not shift:  # Or the totals would not be the published ones.
            lines, weights = zip(*terms, strict=True) if terms else ((), ())
            fields |= {"lines": lines, "line_points": weights, "is_banded": True}
    return fields | {
        "certificate": Certificate.uncertified(Confounding.gamma),
        "study": StudySummary(0, 0, outcome, "", 0.0, 0.0, "none", (1.0, 1.0)),
        "history": (Step("written", date.today().isoformat(), largest_gap=gap),),
    }


def edit_of(new: Written, old: Formula, scale: object, intercept: object) -> dict[str, Any]:
    """Return the new formula's fields, and its `changes`."""
    fields = _formula_fields(
        new,
        old.scale if scale is None else scale,
        old.intercept if intercept is None else intercept,
    )
    return fields | {
        "changes": new.changes + curve_changes(old, fields["scale"], fields["intercept"])
    }


def curve_changes(old: Formula, scale: float, intercept: float) -> tuple[Change, ...]:
    """Return what differs of the scale and the intercept."""
    both = Change("scale", old.scale, scale), Change("intercept", old.intercept, intercept)
    return tuple(change for change in both if change.old != change.new)


def _formula_fields(new: Written, scale: object, intercept: object) -> dict[str, Any]:
    return {
        "lines": tuple(new.points),
        "line_points": tuple(new.points.values()),
        "schema": new.schema,
        "scale": checked_number("scale", scale, above=0),
        "intercept": checked_number("intercept", intercept),
    }
