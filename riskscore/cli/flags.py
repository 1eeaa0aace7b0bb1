"""The flags that commands share, in groups that `commands.as_command` spreads out.

A flag that is not given is None and is not passed on, so that the library's default applies.
"""

from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any

import typer

from riskscore.arguments import FOLDS, REFITS, RESAMPLES
from riskscore.arguments import CardArguments as Card
from riskscore.arguments import ObjectiveArguments as Objective
from riskscore.arguments import SharedArguments as Shared
from riskscore.cli.flag_values import (
    parse_capacity,
    parse_number_or_word,
    parse_numbers,
    parse_solver_option,
)
from riskscore.cli.rules_file import read_rules
from riskscore.errors import InputError
from riskscore.spec.capacity import CAPACITY

Arguments = dict[str, Any]
"""Keyword arguments for the library, which checks them."""

_READING = "Reading the file"
_STUDY = "Columns"
_CONFOUNDING = "Hidden confounding"
_CARD = "The card"
_SOLVING = "Solving"
_JUDGING = "Judging the card"
_REFERRAL = "Whom to refer"


def option(panel: str, metavar: str, text: str, default: object = None) -> object:
    """Declare a flag that takes a value. `default` only describes what the library does."""
    shown = default is not None and str(default).removesuffix(".0")
    return typer.Option(metavar=metavar, help=text, rich_help_panel=panel, show_default=shown)


def switch(panel: str, name: str, text: str) -> object:
    """Declare a flag that takes no value."""
    return typer.Option(name, help=text, rich_help_panel=panel)


def given(**arguments: object) -> Arguments:
    """Keep the arguments that the user gave."""
    return {name: value for name, value in arguments.items() if value is not None}


TableFile = Annotated[
    str,
    typer.Argument(
        metavar="TABLE", help="CSV, Excel, Parquet, Stata, SPSS or SAS; - for standard input."
    ),
]
CardFile = Annotated[Path, typer.Argument(metavar="CARD", help="A card saved by fit --out.")]
CardOut = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Save the card as .json, for show and score.")
]
TimeLimit = Annotated[
    float | None, option(_SOLVING, "SECONDS", "Stop with the best so far, as Ctrl-C does.")
]
Gamma = Annotated[
    float | None,
    option(
        _CONFOUNDING,
        "NUMBER",
        "How many times unrecorded factors may change the odds of treatment; 1 is not at all.",
        Shared.gamma,
    ),
]


@dataclass(frozen=True, kw_only=True)
class ReadingFlags:
    """What a file may leave open."""

    missing: Annotated[
        list[str] | None,
        option(
            _READING, "VALUE", "A code for missing: -999, or in one column sex=8,9. Repeatable."
        ),
    ] = None
    not_missing: Annotated[
        list[str] | None,
        option(_READING, "VALUE", "A spelling such as NA that is a real level. Repeatable."),
    ] = None
    encoding: Annotated[str | None, option(_READING, "NAME", "Such as cp1250.")] = None
    delimiter: Annotated[str | None, option(_READING, "MARK", "One character, or tab.")] = None
    decimal: Annotated[str | None, option(_READING, "MARK", "point or comma.")] = None
    percent: Annotated[
        str | None, option(_READING, "AS", "number (25% is 25) or fraction (0.25).", "number")
    ] = None
    header_row: Annotated[
        int | None, option(_READING, "N", "The line that names the columns, from 1.")
    ] = None
    sheet: Annotated[str | None, option(_READING, "NAME", "A sheet's name, or its place.")] = None

    def arguments(self) -> Arguments:
        """Return the arguments of `read_table` for the flags that were given."""
        return given(**asdict(self))


@dataclass(frozen=True, kw_only=True)
class StudyFlags:
    """Which column is what. `loading.load_study` applies them."""

    outcome: Annotated[str | None, option(_STUDY, "COLUMN", "What is to be predicted.")]
    adverse: Annotated[
        list[str] | None,
        option(_STUDY, "VALUE", "The bad outcome. Repeatable, or a threshold: '>=10'.", "1, yes"),
    ] = None
    treatment: Annotated[
        list[str] | None,
        option(_STUDY, "COLUMNS", "Who was treated, in one column or several. Without it, nobody."),
    ] = None
    untreated: Annotated[
        str | None, option(_STUDY, "VALUE", "The treatment that means none.", "0, no, none")
    ] = None
    drop: Annotated[
        list[str] | None,
        option(_STUDY, "COLUMNS", "Leave out identifiers and whatever was learnt afterwards."),
    ] = None
    columns: Annotated[
        list[str] | None, option(_STUDY, "COLUMNS", "Use only these, and ignore the rest.")
    ] = None
    covariate_only: Annotated[
        list[str] | None, option(_STUDY, "COLUMNS", "Adjust for these, but bar them from the card.")
    ] = None
    text: Annotated[
        list[str] | None, option(_STUDY, "COLUMNS", "Read these as levels, not as numbers.")
    ] = None
    weights: Annotated[str | None, option(_STUDY, "COLUMN", "How much each row counts.")] = None
    weight_type: Annotated[
        str | None,
        option(_STUDY, "TYPE", "frequency for counts of people, or sampling.", Shared.weight_type),
    ] = None
    subjects: Annotated[
        str | None, option(_STUDY, "COLUMN", "The person or household, where rows repeat them.")
    ] = None
    missing_outcome: Annotated[
        str | None,
        option(_STUDY, "HOW", "weight lets others stand for the lost.", Shared.missing_outcome),
    ] = None
    follow_up: Annotated[
        str | None, option(_STUDY, "COLUMN", "The time to the outcome, or to the last check.")
    ] = None
    horizon: Annotated[
        float | None, option(_STUDY, "TIME", "Predict the outcome by this time of follow-up.")
    ] = None
    propensity: Annotated[
        str | None,
        option(_CONFOUNDING, "MODEL", "auto, logistic, boosting, svm or paper.", Shared.propensity),
    ] = None
    propensity_column: Annotated[
        str | None, option(_CONFOUNDING, "COLUMN", "Your own chances of going untreated.")
    ] = None


@dataclass(frozen=True, kw_only=True)
class ConfoundingFlags:
    """The uncertainty set, but for Γ."""

    epsilon: Annotated[
        str | None,
        option(
            _CONFOUNDING,
            "RADIUS",
            "The Wasserstein radius: a number, auto or none.",
            Shared.epsilon,
        ),
    ] = None
    rationality: Annotated[
        str | None,
        option(_CONFOUNDING, "LOW,HIGH", "The adverse share that confounding may add.", "0,inf"),
    ] = None
    no_rationality: Annotated[
        bool, switch(_CONFOUNDING, "--no-rationality", "Let confounding lower that share too.")
    ] = False
    base_rate: Annotated[
        float | None,
        option(_CONFOUNDING, "SHARE", "The adverse share without treatment, if it is known."),
    ] = None
    max_weight: Annotated[
        float | None, option(_CONFOUNDING, "N", "The most people that one record may stand for.")
    ] = None
    normalize: Annotated[
        str | None,
        option(_CONFOUNDING, "HOW", "Scaling of the weights: odds or hajek.", Shared.normalize),
    ] = None
    norm: Annotated[
        float | None,
        option(_CONFOUNDING, "P", "The norm of the distance: 1, 2 or inf.", Shared.norm),
    ] = None
    no_standardize: Annotated[
        bool, switch(_CONFOUNDING, "--no-standardize", "Take distances in the columns' own units.")
    ] = False
    max_sites: Annotated[
        str | None,
        option(
            _CONFOUNDING, "N", "Cluster past this many distinct rows, or none.", Shared.max_sites
        ),
    ] = None
    seed: Annotated[int | None, option(_SOLVING, "N", "The random seed.", Shared.random_state)] = (
        None
    )

    def arguments(self) -> Arguments:
        """Return the library's arguments for the flags that were given."""
        arguments = given(
            base_rate=self.base_rate,
            max_weight=self.max_weight,
            normalize=self.normalize,
            norm=self.norm,
            random_state=self.seed,
            standardize=False if self.no_standardize else None,
            rationality=False if self.no_rationality else None,
        )
        if self.rationality is not None:
            if self.no_rationality:
                raise InputError("Give --rationality or --no-rationality, not both.")
            ends = parse_numbers(self.rationality, "--rationality", "two numbers, as in 0,0.1", 2)
            arguments["rationality"] = tuple(ends)
        return (
            arguments
            | parse_number_or_word("epsilon", self.epsilon, auto="auto", none=None)
            | parse_number_or_word("max_sites", self.max_sites, none=None)
        )


@dataclass(frozen=True, kw_only=True)
class CardFlags:
    """The shape of a scorecard."""

    max_points: Annotated[
        int | None, option(_CARD, "N", "The most points a line.", Card.max_points)
    ] = None
    objective: Annotated[
        str | None,
        option(_CARD, "NAME", "worst_case, the paper's, or regret.", Objective.objective),
    ] = None
    sparsity: Annotated[
        str | None, option(_CARD, "N", "The most lines, or auto.", Card.sparsity)
    ] = None
    scale: Annotated[
        str | None, option(_CARD, "NUMBER", "Log-odds per point, or fit.", Card.scale)
    ] = None
    no_binning: Annotated[
        bool, switch(_CARD, "--no-binning", "Give numbers points per unit, not cut-offs.")
    ] = False
    rules: Annotated[
        Path | None, option(_CARD, "FILE", "A TOML file of rules, cut-offs, codes and wording.")
    ] = None
    single_turn: Annotated[
        bool | None,
        switch(_CARD, "--single-turn/--no-single-turn", "Forbid zigzags; by default under regret."),
    ] = None
    risk_ranges: Annotated[
        bool, switch(_CARD, "--risk-ranges", "Add the range of risk that confounding allows.")
    ] = False
    outcome_model_column: Annotated[
        str | None, option(_CARD, "COLUMN", "For regret: your own P(adverse | untreated).")
    ] = None

    @cached_property
    def from_rules_file(self) -> Arguments:
        """What the rules file says. It is read once, as it may be a pipe."""
        return {} if self.rules is None else read_rules(self.rules)

    def arguments(self) -> Arguments:
        """Return the library's arguments for the flags that were given."""
        arguments = given(
            max_points=self.max_points,
            objective=self.objective,
            single_turn=self.single_turn,
            risk_ranges=self.risk_ranges or None,
        )
        arguments |= self.from_rules_file
        arguments.pop("missing", None)  # The reader takes those.
        if self.no_binning:
            if "binning" in arguments:
                raise InputError(f"{str(self.rules)!r} gives cut-offs, which --no-binning forbids.")
            arguments["binning"] = None
        arguments |= parse_number_or_word("sparsity", self.sparsity, auto="auto")
        return arguments | parse_number_or_word("scale", self.scale, fit="fit")


@dataclass(frozen=True, kw_only=True)
class DevelopCardFlags(CardFlags):
    """The same, with the defaults of `develop`."""

    objective: Annotated[
        str | None, option(_CARD, "NAME", "regret, or the paper's worst_case.", "regret")
    ] = None
    sparsity: Annotated[str | None, option(_CARD, "N", "The most lines, or auto.", "auto")] = None


@dataclass(frozen=True, kw_only=True)
class RunningFlags:
    """How any solver is run."""

    tolerance: Annotated[
        float | None, option(_SOLVING, "GAP", "The gap in log loss that counts as optimal.")
    ] = None
    solver_option: Annotated[
        list[str] | None, option(_SOLVING, "NAME=VALUE", "A named solver's own. Repeatable.")
    ] = None
    jobs: Annotated[int | None, option(_SOLVING, "N", "How many cores to use; -1 for all.")] = None
    progress: Annotated[
        bool | None, switch(_SOLVING, "--progress/--no-progress", "By default, at a terminal.")
    ] = None
    verbose: Annotated[
        bool, switch(_SOLVING, "--verbose", "Log each stage, and show the solver's own log.")
    ] = False

    def arguments(self) -> Arguments:
        """Return the library's arguments for the flags that were given."""
        return given(
            tolerance=self.tolerance,
            solver_options=dict(map(parse_solver_option, self.solver_option or ())) or None,
            n_jobs=self.jobs,
            progress=self.progress,
            verbose=self.verbose or None,
        )


@dataclass(frozen=True, kw_only=True)
class SolvingFlags(RunningFlags):
    """The same, with the choice of one solver."""

    solver: Annotated[
        str | None, option(_SOLVING, "NAME", "One that 'riskscore solvers' lists.", Shared.solver)
    ] = None
    time_limit: TimeLimit = None

    def arguments(self) -> Arguments:
        return given(solver=self.solver, time_limit=self.time_limit) | super().arguments()


@dataclass(frozen=True, kw_only=True)
class ComparedStudyFlags(StudyFlags):
    """The columns, where a command can do without a table."""

    outcome: Annotated[str | None, option(_STUDY, "COLUMN", "What is to be predicted.")] = None


@dataclass(frozen=True, kw_only=True)
class CardStudyFlags(StudyFlags):
    """The same, where a saved card knows the answers."""

    outcome: Annotated[str | None, option(_STUDY, "COLUMN", "The outcome.", "the card's")] = None


@dataclass(frozen=True, kw_only=True)
class AssessmentFlags:
    """What a card is judged by. `loading.load_study` reads the columns."""

    capacity: Annotated[
        str | None, option(_JUDGING, "N", "The places: a share, or a count.", CAPACITY)
    ] = None
    group: Annotated[
        str | None, option(_JUDGING, "COLUMN", "Check fairness and calibration by this column.")
    ] = None
    current: Annotated[
        str | None, option(_JUDGING, "COLUMN", "The score in use, as points or probabilities.")
    ] = None
    resamples: Annotated[int | None, option(_JUDGING, "N", "Bootstrap samples.", RESAMPLES)] = None

    def arguments(self) -> Arguments:
        """Return the library's arguments for the flags that were given, but for the columns."""
        return given(capacity=parse_capacity(self.capacity), resamples=self.resamples)


@dataclass(frozen=True, kw_only=True)
class ValidationFlags:
    """How often the fit is repeated."""

    folds: Annotated[int | None, option(_JUDGING, "N", "Folds of cross-validation.", FOLDS)] = None
    refits: Annotated[
        int | None, option(_JUDGING, "N", "Fits to random halves, for stability.", REFITS)
    ] = None

    def arguments(self) -> Arguments:
        """Return the library's arguments for the flags that were given."""
        return given(**asdict(self))


@dataclass(frozen=True, kw_only=True)
class TieFlags:
    """Who comes first among people with the same total."""

    tie_break: Annotated[
        str | None,
        option(_REFERRAL, "COLUMN", "Numbers or dates that order equal totals.", "a lottery"),
    ] = None
    lowest_first: Annotated[
        bool, switch(_REFERRAL, "--lowest-first", "Take the lowest or earliest first.")
    ] = False
