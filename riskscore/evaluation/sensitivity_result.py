"""What changes among the models of a range of Γ."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import expit

from riskscore._utils.types import Floats
from riskscore.card.models import Scorecard
from riskscore.card.render.assumptions import describe_assumption
from riskscore.card.render.formatting import percent
from riskscore.card.risk_score import RiskScore
from riskscore.data.study.treatment_rules import RULES_MEAN, treatment_rules
from riskscore.evaluation.measures.metrics import share_places
from riskscore.evaluation.pages.printing import paragraphs
from riskscore.evaluation.scores.existing_scores import log_odds_of
from riskscore.loss import log_losses
from riskscore.weighting.weighted_study import WeightedStudy

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN_COVARIATES = 10


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity:
    """The models for a range of Γ, side by side.

    Attributes
    ----------
    models
        The model for each Γ, in rising order.
    table
        A row for each Γ: the `worst_case_loss`, `gap` and `status` of its certificate; the
        `nominal_loss`; the number of `lines`; the `mean_risk` over everyone, with its 10th and 90th
        percentiles `risk_p10` and `risk_p90`; and `moved` and `tied`. `moved` is how many of the
        places within `capacity` go to other people than at Γ = 1. People with the same total at
        the cut-off share the last places equally, and `tied` says how many such people there are.
        `overall_low` and `overall_high` bound the population's risk under all that was assumed.
        Under the regret objective there is `worst_case_regret` too, and both worst cases are over
        the people's intervals. `moved_by_chance` is the median of the attribute of that name.
    points
        Points, or coefficients, by line and Γ.
    departures
        For each line, the Γ from which it has no points (`line`), and from which no line of its
        column has any (`column`). NaN where that does not happen within the range.
    yardstick
        For each covariate, the Γ that leaving it out would have caused, as from `yardstick`.
    capacity, places
        The share of people who can be helped, and their number.
    moved_by_chance
        For each fit to a random half of the records at Γ = 1, how many places go to other people.
    treatment_rules
        A sentence for each column that rules treatment out, or makes it certain.
    """

    models: Mapping[float, Scorecard | RiskScore]
    table: pd.DataFrame
    points: pd.DataFrame
    departures: pd.DataFrame
    yardstick: pd.DataFrame
    capacity: float
    places: float
    moved_by_chance: tuple[float, ...] = ()
    treatment_rules: tuple[str, ...] = ()

    def plot(self) -> "Figure":
        """Draw the points, the risks and the loss against Γ. Save it with ``.savefig(path)``."""
        from riskscore.evaluation.pages.plots import (
            sensitivity_figure,  # Matplotlib is slow to import.
        )

        return sensitivity_figure(self.points, self.table)

    def __repr__(self) -> str:
        table, headings = self.table, [f"Γ = {gamma:g}" for gamma in self.models]
        overview = {
            "Worst-case loss": table["worst_case_loss"].map("{:.4f}".format),
            "Nominal loss": table["nominal_loss"].map("{:.4f}".format),
            "Gap": table["gap"].map("{:.4f}".format),
            "Status": table["status"],
            "Mean risk": table["mean_risk"].map(percent),
            "Overall risk from": table["overall_low"].map(percent),
            "to": table["overall_high"].map(percent),
            "Moved": table["moved"].map("{:,.0f}".format),
            "Tied": table["tied"].map("{:,.0f}".format),
        }
        if "worst_case_regret" in table:
            regrets = table["worst_case_regret"].map("{:.4f}".format)
            overview = {"Worst-case regret": regrets, **overview}
        points = self.points.map(lambda value: f"{value:+.3g}" if value else ".")
        points = points.set_axis(headings, axis=1)
        lines: list[str | pd.DataFrame] = ["No model has any line." if points.empty else points]
        if self.departures["line"].notna().any():
            leaves = self.departures.map(lambda gamma: "" if pd.isna(gamma) else f"{gamma:g}")
            points[["Line", "Column"]] = leaves.to_numpy()
            lines.append(
                "Line and Column give the Γ from which this line, and every line of its column, "
                "has no points."
            )
        strongest = self.yardstick.head(_SHOWN_COVARIATES)[["gamma_95", "gamma"]]
        chance = ""
        if moved := self.moved_by_chance:
            chance = (
                f" By chance alone, {min(moved):,.0f} to {max(moved):,.0f} move, in {len(moved)} "
                "fits to random halves of the records."
            )
        rules = [" ".join([*self.treatment_rules, RULES_MEAN])] if self.treatment_rules else []
        return paragraphs(
            *lines,
            pd.DataFrame(overview).T.set_axis(headings, axis=1),
            "Overall risk: the range that Γ and the other assumptions allow, leaving out chance. "
            + describe_assumption(next(iter(self.models.values())).spec.checked.confounding),
            f"Moved: of the {self.places:,.0f} places for the top {100 * self.capacity:g}%, how "
            f"many go to other people than when Γ is 1.{chance} Tied: people with the same total "
            "at the cut-off, who share the last places equally.",
            "Yardstick: the Γ that hiding one recorded covariate would have caused, by a "
            f"{self.yardstick.columns.name} model of treatment "
            f"(the strongest {len(strongest)} of {len(self.yardstick)}).",
            strongest.map("{:.2f}".format).set_axis(["For 95% of people", "For everyone"], axis=1),
            *rules,
        )


def compare(
    models: Mapping[float, Scorecard | RiskScore],
    worst_case_losses: Sequence[float],
    at_one: Scorecard | RiskScore,
    weighted: WeightedStudy,
    capacity: float,
    yardstick: pd.DataFrame,
    by_chance: Floats,
) -> Sensitivity:
    """Set the `models` beside each other, and beside the one for Γ = 1."""
    study, people = weighted.study, weighted.study.given_weights
    held, _ = share_places(log_odds_of(at_one, study.frame), people, capacity)
    rows = []
    for model, worst_case_loss in zip(models.values(), worst_case_losses, strict=True):
        log_odds, certificate = log_odds_of(model, study.frame), model.certificate
        risks, losses = expit(log_odds), log_losses(log_odds, study.adverse)
        low, high = np.quantile(risks, [0.1, 0.9], weights=people, method="inverted_cdf")
        places, tied = share_places(log_odds, people, capacity)
        rows.append(
            {
                "worst_case_loss": worst_case_loss,
                "nominal_loss": weighted.nominal_weights @ losses[study.untreated],
                "gap": certificate.gap,
                "status": certificate.status,
                "lines": sum(weight != 0 for _, weight in model.formula.terms),
                "mean_risk": np.average(risks, weights=people),
                "risk_p10": low,
                "risk_p90": high,
                "moved": people @ np.maximum(held - places, 0),
                "tied": tied,
                **dict(
                    zip(
                        ("overall_low", "overall_high"),
                        weighted.overall_range(certificate.gamma),
                        strict=True,
                    )
                ),
            }
        )
        if certificate.worst_case_regret is not None:
            rows[-1]["worst_case_regret"] = certificate.worst_case_regret
    table = pd.DataFrame(rows, index=pd.Index(list(models), name="gamma"))
    points, departures = _points(models, list(study.frame.columns))
    places_in_all = capacity * float(people.sum())
    moved, rules = tuple((by_chance * places_in_all).tolist()), tuple(treatment_rules(study))
    if moved:
        table["moved_by_chance"] = np.median(moved)
    return Sensitivity(
        models, table, points, departures, yardstick, capacity, places_in_all, moved, rules
    )


def _points(
    models: Mapping[float, Scorecard | RiskScore], columns: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    terms = [dict(model.formula.terms) for model in models.values()]
    lines = sorted(
        dict.fromkeys(line for own in terms for line, weight in own.items() if weight),
        key=lambda line: (columns.index(line.column), getattr(line, "cutoff", np.inf)),
    )
    points = pd.DataFrame(
        [[own.get(line, 0) for own in terms] for line in lines],
        index=pd.Index([line.text for line in lines], name="line"),
        columns=pd.Index(list(models), name="gamma"),
    )
    present = points != 0
    by_column = present.groupby(np.array([line.column for line in lines])).transform("any")
    following = np.array([*models, np.nan][1:])
    departures = {
        name: [following[np.flatnonzero(row)[-1]] for row in used.to_numpy()]
        for name, used in (("line", present), ("column", by_column))
    }
    return points, pd.DataFrame(departures, index=points.index, dtype=float)
