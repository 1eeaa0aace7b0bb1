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
        metavar="TABLE",
        help="A CSV, Excel, Parquet, Stata, SPSS or SAS file, or - for standard input.",
    ),
]
CardFile = Annotated[
    Path,
    typer.Argument(metavar="CARD", help="A saved card, such as the card.json that develop writes."),
]
CARD_OUT = option("FILE", "Save the card in this .json file, which the other commands read.")
TIME_LIMIT = option(
    "SECONDS",
    "Stop a fit after this long, and keep the best model so far, as Ctrl-C does.",
    panel=_SOLVING,
)
LANGUAGE = option(
    "NAME", "The language of the card's fixed words: en (the default), es, or your own TOML file."
)
GAMMA = option(
    "NUMBER",
    "Γ, the factor by which unrecorded things may change a person's odds of treatment. At "
    "1 there is no hidden confounding.",
    panel=_CONFOUNDING,
)


@dataclass(frozen=True, kw_only=True)
class ReadingFlags(Flags):
    """What a file may leave open."""

    PANEL = "Reading the file"
    missing: list[str] | None = option(
        "VALUE",
        "A code that means a missing value: -999 for every column, or sex=8,9 for one. The "
        "flag may be repeated.",
    )
    not_missing: list[str] | None = option(
        "VALUE",
        "A spelling such as NA that is a real category here, and not a missing value. The "
        "flag may be repeated.",
    )
    encoding: str | None = option("NAME", "The encoding of the file's text, such as cp1250.")
    delimiter: str | None = option("MARK", "The character between the cells, or the word tab.")
    decimal: str | None = option("MARK", "The decimal mark: point or comma.")
    percent: str | None = option(
        "AS", "How to read 25%: number gives 25, and fraction gives 0.25.", "number"
    )
    header_row: int | None = option(
        "N", "The row of the file that names the columns, counted from 1."
    )
    sheet: str | None = option("NAME", "The sheet or table to read, by its name or its number.")
    recode: list[str] | None = option(
        "COLUMN:OLD=NEW",
        "Replace a value as it is read, as in sex:M=male. Repeat the flag, or name a TOML "
        "file of replacements.",
    )

    def values(self) -> Arguments:
        return super().values() | given(recode=self.recode and read_recoding(self.recode))


@dataclass(frozen=True, kw_only=True)
class StudyFlags(Flags):
    """Which column is what. `loading.load_study` applies them."""

    PANEL = "Columns"
    outcome: str | None = option(
        "COLUMN", "The column that holds the outcome to predict.", unset=REQUIRED
    )
    adverse: list[str] | None = option(
        "VALUE",
        "The value of the outcome whose risk is wanted. Repeat the flag for several values, "
        "or give a threshold such as '>=10'.",
        "1, yes",
    )
    treatment: list[str] | None = option(
        "COLUMNS",
        "The column or columns that say who was treated. Without it, everyone counts as untreated.",
    )
    untreated: str | None = option(
        "VALUE", "The value of the treatment that means no treatment.", "0, no, none"
    )
    drop: list[str] | None = option(
        "COLUMNS",
        "Columns to ignore, such as identifiers and anything learnt after the treatment was "
        "chosen.",
    )
    columns: list[str] | None = option("COLUMNS", "Use only these columns as predictors.")
    covariate_only: list[str] | None = option(
        "COLUMNS", "Adjust for these columns, but keep them off the card."
    )
    text: list[str] | None = option(
        "COLUMNS", "Read these columns as categories, though they look like numbers."
    )
    weights: str | None = option("COLUMN", "The column of sample weights or counts.")
    weight_type: str | None = option(
        "TYPE",
        "What the weights are: frequency if they count people, or sampling if they are survey "
        "weights.",
    )
    prevalence: str | None = option(
        "SHARE",
        "For a case-control sample, the share with the outcome in the records that it was "
        "drawn from. The word none overrides a card's own.",
    )
    subjects: str | None = option(
        "COLUMNS", "The columns that identify a person or household, where one has several rows."
    )
    missing_outcome: str | None = option(
        "HOW",
        "With the word weight, people whose outcome is missing are left out, and similar "
        "people count for more.",
    )
    follow_up: str | None = option(
        "COLUMNS",
        "The column with the time of the outcome or of the last contact. Give START,END for "
        "two columns, such as two dates.",
    )
    horizon: str | None = option(
        "TIME", "Predict whether the outcome happens by this time, such as 5 or '5 years'."
    )
    competing: list[str] | None = option(
        "VALUE",
        "A value of the outcome that rules the adverse one out, such as death from another "
        "cause. The flag may be repeated.",
    )
    entry: str | None = option(
        "COLUMN", "The column with the time at which each row's follow-up starts."
    )
    propensity: str | None = option(
        "MODEL",
        "The model of who went untreated: auto, logistic, boosting, svm or paper.",
        panel=_CONFOUNDING,
    )
    propensity_column: str | None = option(
        "COLUMN",
        "A column with your own estimate of each person's chance of going untreated.",
        panel=_CONFOUNDING,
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
    epsilon: str | None = option(
        "RADIUS",
        "How far the weighted untreated may lie from the whole sample, as a Wasserstein "
        "distance: a number, auto or none.",
    )
    treatment_effect: list[str] | None = option(
        "LOW,HIGH",
        "The range of the treatment's odds ratio. 0.5,1 says that it does no harm, and at "
        "best halves the odds. For several arms, repeat the flag as ARM=LOW,HIGH.",
    )
    rationality: str | None = option(
        "WHO",
        "Whom staff chose among people with the same records: neediest, easiest or unknown. "
        "LOW,HIGH bounds what hidden confounding adds to the overall risk.",
        "neediest",
    )
    no_rationality: bool = switch("Assume no direction, as --rationality unknown does.")
    base_rate: float | None = option(
        "SHARE", "The overall risk without treatment, if it is known from elsewhere."
    )
    max_weight: float | None = option("N", "The largest weight that one untreated record may get.")
    normalize: str | None = option(
        "HOW", "How the weights are scaled to sum to the sample size: odds or hajek."
    )
    norm: float | None = option("P", "The norm of the distance between two records: 1, 2 or inf.")
    no_standardize: bool = switch("Measure distances between records in the columns' own units.")
    max_sites: str | None = option(
        "N",
        "With more distinct rows than this, measure distances between clusters. The word none "
        "never clusters.",
    )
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
    max_points: int | None = option(
        "N", "The most points, plus or minus, that one line may have before banding."
    )
    objective: str | None = option(
        "NAME", "What the fit minimises: worst_case, which is the paper's, or regret."
    )
    sparsity: str | None = option(
        "N",
        "The most yes/no lines, such as age >= 65, or auto to let the records decide. A "
        "banded card prints more rows than it has lines.",
    )
    scale: str | None = option(
        "NUMBER", "The log-odds that one point is worth, or fit to estimate it."
    )
    intercept: str | None = option(
        "KIND", "The kind of intercept: real, integer (a whole number of points) or none."
    )
    start: Path | None = option("FILE", "A saved card to start the search from.", "")
    no_binning: bool = switch("Give numeric columns points per unit, in place of cut-offs.")
    rules: Path | None = option("FILE", "A TOML file of rules, cut-offs, codes and wording.")
    population_text: str | None = option("TEXT", "Who the card is for, as in 'adults at intake'.")
    language: str | None = LANGUAGE
    single_turn: bool | None = switch(
        "Let risk change direction at most once as a column rises. It is on by default under "
        "regret.",
        unset=None,
    )
    risk_ranges: bool = switch(
        "Print, for each total, the range of risk that hidden confounding allows."
    )
    outcome_model_column: str | None = option(
        "COLUMN",
        "For regret, a column with your own estimate of each person's risk if untreated.",
        "",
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

    objective: str | None = option(
        "NAME", "What the fit minimises: regret, or the paper's worst_case.", "regret"
    )
    sparsity: str | None = option(
        "N",
        "The most yes/no lines, such as age >= 65, or auto to let the records decide. A "
        "banded card prints more rows than it has lines.",
        "auto",
    )


@dataclass(frozen=True, kw_only=True)
class RunningFlags(Flags):
    """How any solver is run."""

    PANEL = _SOLVING
    tolerance: float | None = option(
        "GAP",
        "A model counts as optimal once it is proven to be within this much log loss of the best.",
    )
    solver_option: list[str] | None = option(
        "NAME=VALUE",
        "An option for the solver that you named, in its own spelling. The flag may be repeated.",
    )
    jobs: int | None = option("N", "The number of cores to use, or -1 for all.")
    progress: bool | None = switch(
        "Show a progress bar. By default there is one at a terminal.", unset=None
    )
    verbose: bool = switch("Log each stage, and show the solver's own log.")

    def arguments(self) -> Arguments:
        options = dict(map(parse_solver_option, self.solver_option or ()))
        return super().arguments() | given(solver_options=options or None)


@dataclass(frozen=True, kw_only=True)
class SolvingFlags(RunningFlags):
    """The same, with the choice of one solver."""

    solver: str | None = option("NAME", "The solver to use. 'riskscore solvers' lists them.")
    time_limit: float | None = TIME_LIMIT


@dataclass(frozen=True, kw_only=True)
class ComparedStudyFlags(StudyFlags):
    """The columns, where a command can do without a table."""

    outcome: str | None = option("COLUMN", "The column that holds the outcome to predict.")


@dataclass(frozen=True, kw_only=True)
class CardStudyFlags(StudyFlags):
    """The same, where a saved card knows the answers."""

    outcome: str | None = option("COLUMN", "The column that holds the outcome.", "the card's")


@dataclass(frozen=True, kw_only=True)
class AssessmentFlags(Flags):
    """What a card is judged by. `loading.load_study` reads the columns."""

    PANEL = "Judging the card"
    capacity: str | None = option(
        "N", "How many people can be helped, as a share such as 20% or as a count."
    )
    group: list[str] | None = option(
        "COLUMNS", "Check fairness and calibration within the groups of each of these columns."
    )
    current: str | None = option(
        "COLUMN",
        "The score in use, to compare with: a column of points or probabilities, or a saved "
        ".json card.",
    )
    resamples: int | None = option("N", "The number of bootstrap samples behind each interval.")

    def arguments(self) -> Arguments:
        return given(capacity=parse_capacity(self.capacity), resamples=self.resamples)


@dataclass(frozen=True, kw_only=True)
class ValidationFlags(Flags):
    """How often the fit is repeated."""

    PANEL = AssessmentFlags.PANEL
    folds: int | None = option("N", "The number of folds of the cross-validation.")
    refits: int | None = option(
        "N", "The number of fits to random halves of the records, which measure stability."
    )
    split_by: str | None = option(
        "COLUMN", "Hold out each value of this column, such as a site, in place of random folds."
    )
    period: str | None = option(
        "COLUMN",
        "A column of dates or periods. Each period is judged by a fit to the earlier ones.",
    )
    every: str | None = option("UNIT", "The length of a period: day, week, month, quarter or year.")


@dataclass(frozen=True, kw_only=True)
class TieFlags(Flags):
    """Who comes first among people with the same total."""

    PANEL = "Whom to refer"
    tie_break: list[str] | None = option(
        "COLUMNS",
        "Columns of numbers or dates that order people with equal totals, the highest first. "
        "Add :lowest to a name for the lowest first.",
        "a lottery",
    )
    lowest_first: bool = switch("Break ties by the lowest or earliest value first.")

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
