"""The flags that commands share, in groups that `commands.as_command` spreads out.

A flag that is not given is None and is not passed on, so that the library's default applies.
"""

import re
from contextlib import suppress
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, ClassVar, cast

import typer

from riskscore.cli.commands import REQUIRED, Flag, option, switch
from riskscore.cli.flag_values import (
    parse_capacity,
    parse_effects,
    parse_number_or_word,
    parse_numbers,
    parse_solver_option,
)
from riskscore.cli.rules_file import read_language, read_recoding, read_rules
from riskscore.cli.terminal import FLAG_OF
from riskscore.errors import InputError
from riskscore.spec.confounding import DIRECTIONS
from riskscore.spec.fit_spec import SHARED
from riskscore.spec.judging import SplitArguments, ValidationArguments
from riskscore.spec.shape import CardShape
from riskscore.spec.signatures import names_in

Arguments = dict[str, Any]
"""Keyword arguments for the library, which checks them."""

_CONFOUNDING = "Hidden confounding"
_SOLVING = "Solving"


def given(**arguments: object) -> Arguments:
    """Keep the arguments that the user gave."""
    return {name: value for name, value in arguments.items() if value is not None}


@dataclass(frozen=True)
class Flags:
    """A group of flags. One that has the name of an argument is passed on as it is."""

    PANEL: ClassVar[str]

    def values(self) -> Arguments:
        """Return the flags that were given."""
        pairs = ((field, getattr(self, field.name)) for field in fields(self))
        return {f.name: value for f, value in pairs if value is not cast("Flag", f.default).unset}

    def arguments(self) -> Arguments:
        """Return the library's arguments for the flags that were given."""
        values, names = (
            self.values(),
            names_in(*SHARED, CardShape, ValidationArguments, SplitArguments),
        )
        return given(**{name: values.get(FLAG_OF.get(name, name)) for name in names})


def arguments_of(*groups: Flags, **others: object) -> Arguments:
    """Gather the arguments of several groups, over those of `others` that were given."""
    return given(**others) | {k: v for group in groups for k, v in group.arguments().items()}


TableFile = Annotated[
    str,
    typer.Argument(
        metavar="TABLE", help="CSV, Excel, Parquet, Stata, SPSS or SAS; - for standard input."
    ),
]
CardFile = Annotated[Path, typer.Argument(metavar="CARD", help="A card saved by fit --out.")]
CARD_OUT = option("FILE", "Save the card as .json, for show and score.")
TIME_LIMIT = option("SECONDS", "Stop with the best so far, as Ctrl-C does.", panel=_SOLVING)
LANGUAGE = option("NAME", "The card's fixed words: en (the default), es, or your own TOML file.")
GAMMA = option(
    "NUMBER",
    "How many times unrecorded factors may change the odds of treatment; 1 is not at all.",
    panel=_CONFOUNDING,
)


@dataclass(frozen=True, kw_only=True)
class ReadingFlags(Flags):
    """What a file may leave open."""

    PANEL = "Reading the file"
    missing: list[str] | None = option(
        "VALUE", "A code for missing: -999, or in one column sex=8,9. Repeatable."
    )
    not_missing: list[str] | None = option(
        "VALUE", "A spelling such as NA that is a real level. Repeatable."
    )
    encoding: str | None = option("NAME", "Such as cp1250.")
    delimiter: str | None = option("MARK", "One character, or tab.")
    decimal: str | None = option("MARK", "point or comma.")
    percent: str | None = option("AS", "number (25% is 25) or fraction (0.25).", "number")
    header_row: int | None = option("N", "The line that names the columns, from 1.")
    sheet: str | None = option("NAME", "A sheet or a table of the file, by name or by place.")
    recode: list[str] | None = option(
        "COLUMN:OLD=NEW", "Replace a value, as in sex:M=male. Repeatable, or a TOML file of them."
    )

    def values(self) -> Arguments:
        return super().values() | given(recode=self.recode and read_recoding(self.recode))


@dataclass(frozen=True, kw_only=True)
class StudyFlags(Flags):
    """Which column is what. `loading.load_study` applies them."""

    PANEL = "Columns"
    outcome: str | None = option("COLUMN", "What is to be predicted.", unset=REQUIRED)
    adverse: list[str] | None = option(
        "VALUE", "The bad outcome. Repeatable, or a threshold: '>=10'.", "1, yes"
    )
    treatment: list[str] | None = option(
        "COLUMNS", "Who was treated, in one column or several. Without it, nobody."
    )
    untreated: str | None = option("VALUE", "The treatment that means none.", "0, no, none")
    drop: list[str] | None = option(
        "COLUMNS", "Leave out identifiers and whatever was learnt afterwards."
    )
    columns: list[str] | None = option("COLUMNS", "Use only these, and ignore the rest.")
    covariate_only: list[str] | None = option(
        "COLUMNS", "Adjust for these, but bar them from the card."
    )
    text: list[str] | None = option("COLUMNS", "Read these as levels, not as numbers.")
    weights: str | None = option("COLUMN", "How much each row counts.")
    weight_type: str | None = option("TYPE", "frequency for counts of people, or sampling.")
    prevalence: str | None = option(
        "SHARE", "For a sample drawn by outcome: the adverse share in its source, or none."
    )
    subjects: str | None = option("COLUMNS", "The person or household, where rows repeat them.")
    missing_outcome: str | None = option(
        "HOW", "With weight, similar people stand for those whose outcome is missing."
    )
    follow_up: str | None = option(
        "COLUMNS", "The time of the outcome or of the last check. Or START,END, such as two dates."
    )
    horizon: str | None = option("TIME", "Predict the outcome by this time: 5, or '5 years'.")
    competing: list[str] | None = option(
        "VALUE", "An outcome that rules the adverse one out, such as death. Repeatable."
    )
    entry: str | None = option("COLUMN", "When each row's follow-up starts.")
    propensity: str | None = option(
        "MODEL", "auto, logistic, boosting, svm or paper.", panel=_CONFOUNDING
    )
    propensity_column: str | None = option(
        "COLUMN", "Your own chances of going untreated.", panel=_CONFOUNDING
    )

    def arguments(self) -> Arguments:
        arguments = super().arguments() | parse_number_or_word(
            "prevalence", self.prevalence, none=None
        )
        for name in ("adverse", "competing"):  # Given once, it may be a threshold or a list.
            if len(labels := getattr(self, name) or []) == 1:
                arguments[name] = labels[0]
        with suppress(ValueError):
            arguments |= {"horizon": float(self.horizon)} if self.horizon else {}
        return arguments


@dataclass(frozen=True, kw_only=True)
class ConfoundingFlags(Flags):
    """The uncertainty set, but for Γ."""

    PANEL = _CONFOUNDING
    epsilon: str | None = option("RADIUS", "The Wasserstein radius: a number, auto or none.")
    treatment_effect: list[str] | None = option(
        "LOW,HIGH",
        "The odds ratio of the help: 0.5,1 is no harm, and at best half the odds. For several "
        "arms, repeat it as ARM=LOW,HIGH.",
    )
    rationality: str | None = option(
        "WHO",
        "Who was helped: neediest, easiest or unknown. Or LOW,HIGH, the adverse share that "
        "confounding may add.",
        "neediest",
    )
    no_rationality: bool = switch("Let confounding lower that share too.")
    base_rate: float | None = option(
        "SHARE", "The adverse share without treatment, if it is known."
    )
    max_weight: float | None = option("N", "The most people that one record may stand for.")
    normalize: str | None = option("HOW", "Scaling of the weights: odds or hajek.")
    norm: float | None = option("P", "The norm of the distance: 1, 2 or inf.")
    no_standardize: bool = switch("Take distances in the columns' own units.")
    max_sites: str | None = option("N", "Cluster past this many distinct rows, or none.")
    seed: int | None = option("N", "The random seed.", panel=_SOLVING)

    def arguments(self) -> Arguments:
        arguments = super().arguments() | given(
            standardize=False if self.no_standardize else None,
            rationality=False if self.no_rationality else None,
            treatment_effect=parse_effects(self.treatment_effect),
        )
        if self.rationality is not None:
            if self.no_rationality:
                raise InputError("Give --rationality or --no-rationality, not both.")
            if self.rationality not in DIRECTIONS:
                expected = "neediest, easiest, unknown or two numbers, as in 0,0.1"
                arguments["rationality"] = tuple(
                    parse_numbers(self.rationality, "--rationality", expected, 2)
                )
        return (
            arguments
            | parse_number_or_word("epsilon", self.epsilon, auto="auto", none=None)
            | parse_number_or_word("max_sites", self.max_sites, none=None)
        )


@dataclass(frozen=True, kw_only=True)
class CardFlags(Flags):
    """The shape of a scorecard."""

    PANEL = "The card"
    max_points: int | None = option("N", "The most points a line.")
    objective: str | None = option("NAME", "worst_case, the paper's, or regret.")
    sparsity: str | None = option("N", "The most lines, or auto.")
    scale: str | None = option("NUMBER", "Log-odds per point, or fit.")
    intercept: str | None = option("KIND", "real, integer or none.")
    start: Path | None = option("FILE", "A saved card to start the search from.", "")
    no_binning: bool = switch("Give numbers points per unit, not cut-offs.")
    rules: Path | None = option("FILE", "A TOML file of rules, cut-offs, codes and wording.")
    population_text: str | None = option("TEXT", "Who the card is for, as in 'adults at intake'.")
    language: str | None = LANGUAGE
    single_turn: bool | None = switch("Forbid zigzags; by default under regret.", unset=None)
    risk_ranges: bool = switch("Add the range of risk that confounding allows.")
    outcome_model_column: str | None = option(
        "COLUMN", "For regret: your own P(adverse | untreated).", ""
    )

    @cached_property
    def from_rules_file(self) -> Arguments:
        """What the rules file says. It is read once, as it may be a pipe."""
        return {} if self.rules is None else read_rules(self.rules)

    def arguments(self) -> Arguments:
        arguments = super().arguments() | self.from_rules_file
        for name in ("missing", "outcome_model"):  # `load_study` reads those.
            arguments.pop(name, None)
        if self.language is not None:
            arguments["language"] = read_language(self.language)
        if self.start is not None:
            from riskscore.card.loading import load

            arguments["start"] = load(self.start)
        if self.no_binning:
            if "binning" in arguments:
                raise InputError(f"{str(self.rules)!r} gives cut-offs, which --no-binning forbids.")
            arguments["binning"] = None
        arguments |= parse_number_or_word("sparsity", self.sparsity, auto="auto")
        return arguments | parse_number_or_word("scale", self.scale, fit="fit")


@dataclass(frozen=True, kw_only=True)
class DevelopCardFlags(CardFlags):
    """The same, with the defaults of `develop`."""

    objective: str | None = option("NAME", "regret, or the paper's worst_case.", "regret")
    sparsity: str | None = option("N", "The most lines, or auto.", "auto")


@dataclass(frozen=True, kw_only=True)
class RunningFlags(Flags):
    """How any solver is run."""

    PANEL = _SOLVING
    tolerance: float | None = option("GAP", "The gap in log loss that counts as optimal.")
    solver_option: list[str] | None = option("NAME=VALUE", "A named solver's own. Repeatable.")
    jobs: int | None = option("N", "How many cores to use; -1 for all.")
    progress: bool | None = switch("By default, at a terminal.", unset=None)
    verbose: bool = switch("Log each stage, and show the solver's own log.")

    def arguments(self) -> Arguments:
        options = dict(map(parse_solver_option, self.solver_option or ()))
        return super().arguments() | given(solver_options=options or None)


@dataclass(frozen=True, kw_only=True)
class SolvingFlags(RunningFlags):
    """The same, with the choice of one solver."""

    solver: str | None = option("NAME", "One that 'riskscore solvers' lists.")
    time_limit: float | None = TIME_LIMIT


@dataclass(frozen=True, kw_only=True)
class ComparedStudyFlags(StudyFlags):
    """The columns, where a command can do without a table."""

    outcome: str | None = option("COLUMN", "What is to be predicted.")


@dataclass(frozen=True, kw_only=True)
class CardStudyFlags(StudyFlags):
    """The same, where a saved card knows the answers."""

    outcome: str | None = option("COLUMN", "The outcome.", "the card's")


@dataclass(frozen=True, kw_only=True)
class AssessmentFlags(Flags):
    """What a card is judged by. `loading.load_study` reads the columns."""

    PANEL = "Judging the card"
    capacity: str | None = option("N", "The places: a share, or a count.")
    group: list[str] | None = option("COLUMNS", "Check fairness and calibration by each in turn.")
    current: str | None = option(
        "COLUMN", "The score in use: points, probabilities, or a .json card."
    )
    resamples: int | None = option("N", "Bootstrap samples.")

    def arguments(self) -> Arguments:
        return given(capacity=parse_capacity(self.capacity), resamples=self.resamples)


@dataclass(frozen=True, kw_only=True)
class ValidationFlags(Flags):
    """How often the fit is repeated."""

    PANEL = AssessmentFlags.PANEL
    folds: int | None = option("N", "Folds of cross-validation.")
    refits: int | None = option("N", "Fits to random halves, for stability.")
    split_by: str | None = option("COLUMN", "Hold out each site in turn, in place of folds.")
    period: str | None = option("COLUMN", "Judge each period by a fit to the earlier ones.")
    every: str | None = option("UNIT", "The periods of dates: day, week, month, quarter or year.")


@dataclass(frozen=True, kw_only=True)
class TieFlags(Flags):
    """Who comes first among people with the same total."""

    PANEL = "Whom to refer"
    tie_break: list[str] | None = option(
        "COLUMNS",
        "Numbers or dates that order equal totals, the highest first unless as entered:lowest.",
        "a lottery",
    )
    lowest_first: bool = switch("Take the lowest or earliest first.")

    def arguments(self) -> Arguments:
        names = [name for text in self.tie_break or () for name in text.split(",")]
        ends = [re.fullmatch(r"(?s)(.*?)(?::(lowest|highest))?", name) for name in names]
        pairs = [
            (end[1], end[2] == "lowest" if end[2] else self.lowest_first) for end in ends if end
        ]
        if not pairs:
            return given(lowest_first=self.lowest_first or None)
        columns, ways = map(list, zip(*pairs, strict=True))
        return {"tie_break": columns, "lowest_first": ways}
