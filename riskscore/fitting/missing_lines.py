"""A sign that a card will do poorly once records are kept in another way."""

from riskscore.card.models import Scorecard
from riskscore.data.lines import IsMissing
from riskscore.errors import naming, warn

_LARGE_LOG_ODDS = 0.5


def warn_of_missing_lines(card: Scorecard) -> None:
    """Warn where a gap in the records, and not a finding, moves the risk much."""
    formula, large = card.formula, []
    for group in formula.groups:
        if not group.column.had_missing or group.per_unit or group.item:
            continue
        *known, missing = group.subtotals(group.cases())
        stated = [points for line, points in group.terms if isinstance(line, IsMissing)]
        # Lines on both sides of a cut-off set a missing value apart just as well.
        points = max(*map(abs, stated), min(known) - missing, missing - max(known))
        is_among_largest = points >= max(map(abs, card.line_points)) / 2
        if is_among_largest or points * formula.scale >= _LARGE_LOG_ODDS:
            large.append(f"{group.column.name!r} ({points:g} point{'s' * int(points != 1)})")
    if large:
        warn(
            f"Being missing counts for much on this card: {', '.join(large)}. That reflects how "
            "the records were kept, which may change, or may have followed the outcome. ",
            naming("Check why it is missing, and drop{drop!f} the column or Forbid the line."),
        )
