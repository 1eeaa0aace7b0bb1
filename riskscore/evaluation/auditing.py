"""How badly hidden confounding could make an existing score do, and for whom."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from riskscore._utils.stopping import Clock
from riskscore._utils.types import Bools, Floats
from riskscore.card.base import Model
from riskscore.card.certificate import StudySummary
from riskscore.card.render.assumptions import describe_assumption
from riskscore.card.render.footer import describe_data
from riskscore.card.render.formatting import percent
from riskscore.data.binning.candidates import candidate_lines
from riskscore.data.lines import AtLeast, Below, IsLevel, IsMissing, Line
from riskscore.data.study.records import Study
from riskscore.data.tables import as_frame, has_headers
from riskscore.evaluation.pages.printing import paragraphs
from riskscore.evaluation.scores.existing_scores import Risk
from riskscore.evaluation.scores.predictions import (
    Adversary,
    ScoredStudy,
    judged,
    warn_of_new_covariates,
)
from riskscore.evaluation.scores.remembered import unseen_columns
from riskscore.loss import entropy, log_losses
from riskscore.spec.confounding import Confounding
from riskscore.spec.fit_spec import SHARED
from riskscore.spec.signatures import takes
from riskscore.spec.types import ColumnLike, TableLike
from riskscore.uncertainty.oracle import EXACT

_SHOWN_GROUPS = 8
_LEAST_GAIN = 1e-6


@dataclass(frozen=True, eq=False, repr=False)
class Audit:
    """A score's loss at the nominal weights and at the worst ones.

    Attributes
    ----------
    nominal, objective
        The mean log loss with no hidden confounding, and the greatest that `gamma` allows.
    weights, nominal_weights
        The worst-case and the nominal weight of each of the caller's rows, on their index. Treated
        rows have 0, and each Series sums to the number of rows. They include any `sample_weight`.
    weighted_up
        Groups that the worst case makes larger, the most marked first, with their `nominal` and
        `worst_case` shares of the population. There is at most one for each column.
    adverse_share
        The population's adverse share without treatment, in the worst case.
    gamma, epsilon
        The bound Γ, and the Wasserstein radius or None.
    clusters
        The number of clusters that stood in for the covariates, or None where distances are exact.
    study
        The data in a few numbers.
    was_points
        Whether the score was points, which were turned into risks on these records.
    fitted_gamma
        The Γ at which the score was fitted, if it is one of our models.
    """

    nominal: float
    objective: float
    weights: pd.Series
    nominal_weights: pd.Series
    weighted_up: pd.DataFrame
    adverse_share: float
    gamma: float
    epsilon: float | None
    clusters: int | None
    study: StudySummary
    was_points: bool = False
    fitted_gamma: float | None = None
    _is_covered: bool = True

    def __repr__(self) -> str:
        study, share = self.study, self.study.adverse_share
        overview = {
            "Log loss": [f"{self.nominal:.4f}", f"{self.objective:.4f}"],
            "Adverse share": [percent(share), percent(self.adverse_share)],
        }
        is_confounded = self.gamma > 1 and study.untreated < study.rows
        headings = ["Nominal", "Worst case"]
        parts: list[str | pd.DataFrame] = [
            f"Audit of a score for {study.outcome} ({study.adverse}) without treatment, at "
            f"Γ = {self.gamma:g}.",
            *(
                [describe_assumption(study.spec.checked.confounding)]
                if is_confounded and study.spec
                else []
            ),
            pd.DataFrame(overview, index=headings).T,
            f"Lower loss is better. Giving everyone the overall risk has a nominal loss of "
            f"{entropy(share):.4f}.",
        ]
        if self.fitted_gamma not in (None, self.gamma):
            parts.append(f"The score itself was fitted at Γ = {self.fitted_gamma:g}.")
        if self.was_points:
            parts.append(
                "The score was read as points. A logistic regression on these records gave their "
                "risks, which flatters it a little."
            )
        if self.weighted_up.empty:
            parts.append("No group counts for more in the worst case.")
        else:
            shown = self.weighted_up.head(_SHOWN_GROUPS).map(percent).set_axis(headings, axis=1)
            parts += [
                "These groups count for more in the worst case, as shares of the population:",
                shown,
            ]
        data = describe_data(study, self._is_covered)
        if self.clusters is not None:
            data += f" Distances were approximated with {self.clusters:,} clusters."
        return paragraphs(*parts, data)


@takes(*SHARED)
def audit(
    risk: Risk,
    X: TableLike,
    y: ColumnLike,
    treatment: ColumnLike | None = None,
    *,
    points: bool | None = None,
    **given: Any,
) -> Audit:
    """Find the nominal and the worst-case loss of a score that already exists.

    Parameters
    ----------
    risk
        A `Scorecard` or a `RiskScore`; a fitted scikit-learn classifier; or P(adverse), or points,
        for every row. A given risk of 0 or 1 counts as 1e-15 away from it, with a warning where the
        outcome proves it wrong. The arguments of a model's own fit are the defaults, but for
        `gamma`, so that models of different Γ face the same test.
    X, y, treatment
        The records, as for `fit_scorecard`.
    points
        Whether `risk` holds points, which a logistic regression on these records turns into
        risks. By default whole numbers are, unless all are 0 or 1.

    Returns
    -------
    Audit
        Print it for a summary. Its losses never include a ridge.

    Examples
    --------
    >>> import riskscore
    >>> from riskscore.datasets import load_nhefs
    >>> X = load_nhefs()[["age", "sex", "qsmk", "death"]]
    >>> y, treatment = X.pop("death"), X.pop("qsmk")
    >>> card = riskscore.Scorecard.from_points({"age >= 60": 2}, scale=1.2, intercept=-2)
    >>> found = riskscore.audit(card, X, y, treatment, gamma=2)
    >>> print(f"{found.nominal:.2f} at the nominal weights, and {found.objective:.2f} at worst")
    0.43 at the nominal weights, and 0.51 at worst
    """
    model = risk if isinstance(risk, Model) else None

    def question(scored: ScoredStudy, clock: Clock) -> Audit:
        if model and given.get("covariates") is None:
            warn_of_new_covariates(model, scored.weighted)
        found = scored.ask(lambda adversary: _audit(scored, adversary), clock)
        return replace(
            found, fitted_gamma=model.certificate.gamma if model and model.study.rows else None
        )

    further = unseen_columns(model, list(as_frame(X).columns)) if model and has_headers(X) else []
    asked = {"gamma": Confounding.gamma} | given
    return judged(risk, (X, y, treatment), asked, question, points=points, further=further)


def worst_loss(adversary: Adversary, tolerance: float | None) -> tuple[float, Floats]:
    """Return the worst-case loss, and the merged rows' weights that give it."""
    losses = log_losses(adversary.log_odds, adversary.uncertainty.adverse)
    worst = adversary.oracle.worst_case(losses, tolerance or EXACT, adversary.checkpoint)
    return float(worst.upper), worst.weights


def _audit(scored: ScoredStudy, adversary: Adversary) -> Audit:
    weighted, transport = scored.weighted, adversary.uncertainty.transport
    study = weighted.study
    objective, merged = worst_loss(adversary, weighted.spec.run.tolerance)
    worst = study.frequency[study.untreated] * adversary.rows.record_weights(merged)
    worst /= worst.sum()
    return Audit(
        nominal=scored.nominal_loss,
        objective=objective,
        weights=_on_callers_rows(worst, study),
        nominal_weights=_on_callers_rows(weighted.nominal_weights, study),
        weighted_up=_weighted_up(scored, worst),
        adverse_share=float(worst @ study.adverse[study.untreated]),
        gamma=adversary.uncertainty.gamma,
        epsilon=float(transport.epsilon) if transport else None,
        clusters=adversary.rows.clusters if transport else None,
        study=weighted.summary,
        was_points=scored.score.was_points,
        _is_covered=weighted.uncovered is None,
    )


def _on_callers_rows(shares: Floats, study: Study) -> pd.Series:
    weights = np.zeros(len(study.index))
    weights[np.flatnonzero(study.kept)[study.untreated]] = shares * len(weights)
    return pd.Series(weights, index=study.index, name="weight")


def _weighted_up(scored: ScoredStudy, worst: Floats) -> pd.DataFrame:
    study, nominal = scored.weighted.study, scored.weighted.nominal_weights
    adverse = study.adverse[study.untreated]
    outcomes = {"adverse": adverse, "not adverse": ~adverse}
    groups = pd.DataFrame(
        [
            (f"{text}, and {outcome}", source, nominal @ (rows & had), worst @ (rows & had))
            for source, text, rows in _groups(scored)
            # A group that holds most people would only repeat that an outcome is weighted up.
            if source is None or nominal @ rows <= 0.5
            for outcome, had in outcomes.items()
        ],
        columns=["group", "source", "nominal", "worst_case"],
    )
    gain = groups["worst_case"] - groups["nominal"]
    # The gain alone would favour huge groups, and the ratio tiny ones.
    groups = groups.assign(mark=gain / np.sqrt(groups["nominal"]))[gain > _LEAST_GAIN]
    groups = groups.sort_values("mark", ascending=False, kind="stable").drop_duplicates("source")
    return groups.set_index("group")[["nominal", "worst_case"]]


def _groups(scored: ScoredStudy) -> Iterator[tuple[str | None, str, Bools]]:
    """Yield simple groups of the untreated: the column that each rests on, its words, its rows."""
    study, risks = scored.weighted.study, expit(scored.log_odds)
    for cutoff in np.unique(np.quantile(risks, [0.25, 0.5, 0.75]).round(3)):
        yield None, f"given a risk under {percent(cutoff)}", risks < cutoff
        yield None, f"given a risk of {percent(cutoff)} or more", risks >= cutoff
    frame = study.frame[study.untreated]
    for line in candidate_lines(study, "auto"):
        ticked = line.evaluate(frame[line.column]) > 0
        yield line.column, line.text, ticked
        if isinstance(line, AtLeast | Below):
            other: Line = (Below if isinstance(line, AtLeast) else AtLeast)(
                line.column, line.cutoff
            )
            yield line.column, other.text, other.evaluate(frame[line.column]) > 0
        else:
            yield line.column, _opposite(line), ~ticked


def _opposite(line: Line) -> str:
    if isinstance(line, IsLevel):
        return f"{line.column} is not {line.level}"
    return f"{line.column} is known" if isinstance(line, IsMissing) else f"not {line.text}"
