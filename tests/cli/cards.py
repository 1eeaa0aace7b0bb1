"""A card for the table in tests.io.forms, whose totals are easy to add up."""

from dataclasses import replace

from riskscore import Certificate, Scorecard
from riskscore.card.certificate import StudySummary
from riskscore.data.columns.schema import ColumnSchema
from riskscore.data.lines import AtLeast, IsLevel, IsMissing

CERTIFICATE = Certificate(0.5, 0.5, "optimal", "search", 1.0, 2.0, None)
_PLAIN = Scorecard(
    lines=(
        IsLevel("town", "Zürich"),
        AtLeast("age", 60),
        AtLeast("income", 10_000),
        IsMissing("income"),
        AtLeast("share", 0.7),
    ),
    line_points=(1, 2, -4, 3, 5),
    scale=0.5,
    intercept=-2.0,
    schema=(
        ColumnSchema("town", "text", ("Leeds, north", "Malmö", "NA", "007", "Zürich")),
        ColumnSchema("age", "number", low=18, high=90),
        ColumnSchema("income", "number", had_missing=True, low=-50, high=1e6),
        ColumnSchema("share", "number", low=0, high=100),
        ColumnSchema("unused", "number", low=0, high=1),
    ),
    certificate=CERTIFICATE,
    study=StudySummary(100, 60, "died", "Yes", 0.3, 50.0, "logistic", (0.2, 0.9)),
)
CARD = replace(
    _PLAIN,
    alternatives=(
        replace(
            _PLAIN,
            lines=(AtLeast("age", 75),),
            line_points=(4,),
            certificate=replace(CERTIFICATE, objective=0.51, status="feasible"),
            evidence_for=None,
        ),
    ),
)
TOTALS = [1 - 4 + 5, 2 + 3 + 5, -4 + 5, 1 + 2 + 5]
