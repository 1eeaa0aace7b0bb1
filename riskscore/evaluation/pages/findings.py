"""All that a report's page and its verdict are written from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum, auto
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from riskscore._utils.types import Floats
from riskscore.card.base import Model
from riskscore.card.disclosure import SMALLEST_COUNT
from riskscore.card.render.assumptions import describe_assumption
from riskscore.evaluation.measures.assessment import Assessment, Assessor
from riskscore.evaluation.measures.changes import Changes
from riskscore.evaluation.measures.performance import Performance

# A lead must be surely this large, since resampled intervals run narrow in small samples.
LEAST_AUC_LEAD = 0.01


class Gravity(IntEnum):
    """Where a sentence stands in the verdict. Those before `RESULT` are faults."""

    PROVENANCE = auto()
    COVERAGE = auto()
    USELESS = auto()
    FAULT = auto()
    DOUBT = auto()
    RESULT = auto()
    DETAIL = auto()


class Claim(NamedTuple):
    """One or two sentences of the verdict."""

    gravity: Gravity
    text: str


@dataclass(frozen=True, eq=False, kw_only=True)
class Findings:
    """An assessment, with what only a validation or only a report on held-out records has.

    `model` is None for a score that came as numbers, and `folds` is 0 for held-out records.
    `own_log_odds` are those that the score itself gives every row, and not those of any fold.
    `split` is what the sites or periods are called, and `changes` is from the score in use.
    `ticks` then has the rows to which each line of either card applies.
    """

    model: Model | None
    assessor: Assessor
    assessment: Assessment
    performance: Performance
    warnings: tuple[str, ...]
    own_log_odds: Floats

    folds: int = 0
    held_out: Literal["folds", "sites", "periods"] = "folds"
    split: str = ""
    fitted_lines: int = 0
    by_length: pd.DataFrame = field(default_factory=pd.DataFrame)
    stability: pd.DataFrame = field(default_factory=pd.DataFrame)
    moved: Floats = field(default_factory=lambda: np.empty(0))

    worst_case_loss: float | None = None
    clusters: int | None = None
    is_training_data: bool = False
    was_points: bool = False
    changes: Changes | None = None
    ticks: Mapping[str, Floats] = field(default_factory=dict)

    @property
    def gamma(self) -> float:
        """The Γ of the ranges."""
        return self.assessor.weighted.spec.confounding.gamma

    @property
    def groups(self) -> dict[str, pd.DataFrame]:
        """The table of groups, for each column that was asked for."""
        table, names = self.assessment.groups, self.assessor.labels
        if table is None or len(names) == 1:
            return {} if table is None else dict.fromkeys(names, table)
        return {name: pd.DataFrame(table.loc[name]).rename_axis(name) for name in names}

    @property
    def anyone_treated(self) -> bool:
        """Whether any outcome without treatment is unseen."""
        return not self.assessor.weighted.study.untreated.all()

    @property
    def is_confounded(self) -> bool:
        """Whether hidden confounding can move the measures."""
        return not self.assessor.measured.study.untreated.all() and self.gamma > 1

    @property
    def has_small_cell(self) -> bool:
        """Whether a validation has few records with some outcome on some side of the cut-off."""
        scored = self.performance
        sides = np.array([scored.places, 1 - scored.places]) * scored.people
        cells = (sides @ np.column_stack([scored.adverse, ~scored.adverse])).round()
        return bool(self.folds and ((cells > 0) & (cells < SMALLEST_COUNT)).any())

    @property
    def assumption(self) -> str:
        """What the ranges assume about the treated, as a sentence."""
        return describe_assumption(self.assessor.weighted.spec.confounding)

    @property
    def allowed(self) -> str:
        """The heading of a range."""
        if self.assessor.weighted.study.treated.effects:
            return "Assumptions allow"
        return f"Γ = {self.gamma:g} allows"

    @property
    def noun(self) -> str:
        """What the sentences call the score."""
        return "score" if self.model is None else "card"
