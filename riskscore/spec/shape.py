"""What kind of model is fitted, and what it minimises."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from riskscore._utils.validation import (
    check_choice,
    check_model,
    checked_count,
    checked_number,
    invalid,
)
from riskscore.errors import InputError, naming
from riskscore.spec.signatures import MODEL, is_word, names_in
from riskscore.spec.types import Binning, ModelLike, SetsLike

LONGEST_AUTO = 8


@dataclass(frozen=True, kw_only=True, eq=False)
class ModelShape:
    """What both kinds of model have.

    Other Parameters
    ----------------
    objective
        What the fit minimises. "worst_case" is the paper's worst-case log loss. "regret" fits the
        model to the risks of least worst-case regret, which come from a flexible reference model.
        It holds up better on new people, and works with no treatment too.
    outcome_model
        Under "regret", the reference model of the risk among the untreated. It is "auto", a
        scikit-learn classifier, or your own estimate for every row.
    """

    objective: str | Any = field(default="worst_case", metadata=MODEL)
    outcome_model: ModelLike = field(default="auto", metadata=MODEL)

    def __post_init__(self) -> None:
        check_model("outcome_model", self.outcome_model, ("auto",))


@dataclass(frozen=True, kw_only=True, eq=False)
class SearchedShape(ModelShape):
    """What both have where the coefficients are sought, as they are not in a recalibration.

    Other Parameters
    ----------------
    intercept
        "real" allows any intercept, and "none" is the paper's model. "integer" allows a whole
        number of points, which needs a fixed scale, and at a scale of 1 is RiskSLIM's model. The
        search proposes cards as if the intercept were free, so name the solver "scip" to get the
        best card of those two kinds.
    start
        A card or a risk score to start from. Its cut-offs join the candidate lines, and if the
        rules allow its points, the result is no worse on these records. Give a card as it was
        before banding. The folds of a validation do not use it.
    """

    intercept: Literal["real", "integer", "none"] = "real"
    start: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("intercept", self.intercept, ("real", "integer", "none"))
        if not (self.start is None or hasattr(self.start, "formula")):
            raise invalid("start", self.start, "a Scorecard or a RiskScore")


@dataclass(frozen=True, kw_only=True, eq=False)
class CardShape(SearchedShape):
    """The shape of a scorecard.

    Other Parameters
    ----------------
    max_points
        Each line's points are a whole number from minus this to plus this. Among cards that tie,
        the shorter wins, and the points have no common factor.
    sparsity
        The most lines that may have points. A line is one rule, such as ``age >= 65``. Banding then
        joins a variable's lines into options, so a banded card prints more rows than this, and may
        print more points than `max_points`. "auto" takes the shortest card that keeps 97% of what
        the best card of up to 8 lines gains over a constant.
    scale
        The log-odds that one point is worth. "fit" chooses it with the points, between 0.01 and 20.
        With points per unit, the lower end is divided by the furthest that any column strays from
        its median, and the upper end by the smallest typical step.
    binning
        "auto" turns the columns into yes/no lines. A dict gives your own cut-offs for some columns.
        None uses numeric columns as they are, with points per unit.
    constraints
        Rules and other sets from `riskscore.coefficients` that the card must meet.
    single_turn
        Whether each variable's risk may change direction once at most, which allows a U but no
        zigzag. It is on by default under the regret objective, and off under the paper's.
    title, outcome_text, line_text, population_text
        Your own words for the heading, the outcome, any lines, and who the card is for.
    language
        The language of the card's fixed words: "en", "es" (machine-translated Spanish), or a dict
        that replaces any of them.
    risk_ranges
        Whether to add, for each total, the least and greatest risk that Γ allows.
    """

    max_points: int = 5
    sparsity: int | Literal["auto"] = 8
    scale: float | Literal["fit"] = "fit"
    binning: Binning = "auto"
    constraints: SetsLike = ()
    single_turn: bool | None = None
    title: str | None = None
    outcome_text: str | None = None
    line_text: Mapping[str, str] | None = None
    population_text: str | None = None
    language: str | Mapping[str, str] | None = None
    risk_ranges: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        checked_count("max_points", self.max_points, at_least=1)
        if not is_word(self.sparsity, "auto"):
            checked_count("sparsity", self.sparsity, at_least=0, or_="'auto'")
        if not is_word(self.scale, "fit"):
            checked_number("scale", self.scale, above=0, or_="'fit'")
        check_choice("single_turn", self.single_turn, (True, False, None))
        if self.intercept == "integer" and self.scale == "fit":
            raise InputError(naming("{intercept:integer} needs a fixed {scale}, such as 1."))

    @property
    def most_lines(self) -> int:
        """The most lines that may have points."""
        return LONGEST_AUTO if self.sparsity == "auto" else int(self.sparsity)


@dataclass(frozen=True, kw_only=True, eq=False)
class ScoreShape(SearchedShape):
    """The shape of a risk score.

    Other Parameters
    ----------------
    coefficients
        A set from `riskscore.coefficients`, or several joined by ``&``. None is `Continuous()`.
    ridge
        Adds `ridge / 2` times the squared norm of the coefficients on standardised features.
        Zero is the paper's problem.
    """

    coefficients: SetsLike = None
    ridge: float = 1e-3

    def __post_init__(self) -> None:
        super().__post_init__()
        checked_number("ridge", self.ridge, at_least=0)


def shape_meant_by(given: Mapping[str, Any]) -> type[ModelShape]:
    """Return a card's shape, unless `coefficients` or `ridge` asks for a risk score."""
    card, score = (
        [name for name in names_in(shape) if name in given and name not in names_in(SearchedShape)]
        for shape in (CardShape, ScoreShape)
    )
    if card and score:
        raise InputError(
            f"{card[0]} is for cards and {score[0]} is for risk scores. "
            "Give the arguments of one kind."
        )
    return ScoreShape if score else CardShape
