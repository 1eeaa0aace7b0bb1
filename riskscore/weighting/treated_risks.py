"""What would have become of the treated, by their own outcomes and by those of similar people."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from riskscore._utils.roots import root_between
from riskscore._utils.types import Bools, Floats
from riskscore.data.study.matrices import standardized
from riskscore.data.study.records import Study
from riskscore.errors import naming, warn
from riskscore.solvers.regression import fit_logistic
from riskscore.uncertainty.effects import allowed_by_gamma, without_help
from riskscore.weighting.arm_regression import arm_risks, shift_to
from riskscore.weighting.outcomes import Outcomes

Z_95 = 1.96
_LARGEST_GAMMA = 1e6


class Estimate(NamedTuple):
    """A figure, with its 95% interval."""

    estimate: float
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class TreatedRisks:
    """Modelled risks for all of a study's rows, and their means over the treated.

    Attributes
    ----------
    risks : (groups, rows)
        The risk of people like each row, in each group of `outcomes`.
    stand_ins
        For how many treated people each row stands. It is 0 for the treated themselves.
    """

    outcomes: Outcomes
    risks: Floats
    stand_ins: Floats

    @classmethod
    def of(cls, outcomes: Outcomes, propensities: Floats, odds: Floats) -> "TreatedRisks":
        """Fit the risks, and shift those without help until the untreated's `odds` bear them out.

        Their mean over the treated is then right if either model is.
        """
        study, risks = outcomes.study, arm_risks(outcomes, propensities)
        rows, stand_ins = study.untreated, np.zeros(len(propensities))
        stand_ins[rows] = study.frequency[rows] * odds
        share, log_odds = np.average(study.adverse, weights=stand_ins), logit(risks[0])
        risks[0] = expit(log_odds + shift_to(share, log_odds, stand_ins))
        return cls(outcomes, risks, stand_ins)

    @cached_property
    def treated(self) -> Floats:
        """Each row's share of the treated."""
        weights = self.outcomes.study.frequency * ~self.outcomes.study.untreated
        return np.asarray(weights / weights.sum())

    @cached_property
    def own(self) -> Floats:
        """Each row's risk in the group that it was in."""
        return self.risks[self.outcomes.group, np.arange(len(self.treated))]

    @cached_property
    def by_effect(self) -> tuple[Floats, Floats] | None:
        """The ends that any effect gives to the risk without help of the treated like each row."""
        study = self.outcomes.study
        if not study.treated.effects:
            return None
        shares = group_shares(study)
        shares[:, ~study.untreated] = np.eye(len(shares))[
            :, study.treated.group[~study.untreated] - 1
        ]
        return without_help(self.risks[1:], shares, study.treated.effects)

    def share_without_help(self, gamma: float) -> tuple[float, float]:
        """Return the ends of the adverse share of the treated that both the effect and Γ allow."""
        assert self.by_effect
        low, high = (
            np.clip(end, *allowed_by_gamma(self.risks[0], gamma)) for end in self.by_effect
        )
        return float(self.treated @ low), float(self.treated @ high)

    def error(self, weights: Floats) -> float:
        """Return the standard error of a weighted adverse share, given what was recorded."""
        study = self.outcomes.study
        terms = weights / weights.sum() * (self.outcomes.adverse - self.own)
        if study.subjects is not None:
            return float(np.linalg.norm(np.bincount(study.subjects, terms)))
        return math.sqrt(terms @ (terms / study.records))

    def log_odds_error(self, weights: Floats) -> float:
        """Return the same on the scale of each person's log-odds."""
        return self.error(weights) / float(np.average(self.own * (1 - self.own), weights=weights))

    def odds_ratio_error(self, rows: Bools) -> float:
        """Return the standard error of the log odds ratio of some treated rows to their like."""
        own = self.log_odds_error(self.outcomes.weights * rows)
        return math.hypot(own, self.log_odds_error(self.stand_ins))

    def least_gamma(self, risks: Floats, side: int, rows: Bools) -> Estimate:
        """Return the least Γ at which some treated rows' risk without help reaches these `risks`.

        `side` is 1 if it must rise that far, and -1 if it must fall. That holds for their mean, so
        some people may need more.
        """
        weights, log_odds = self.treated * rows, logit(risks)

        def needed(shift: float) -> float:
            share = weights @ expit(log_odds + side * shift)

            def excess(power: float) -> float:
                reached = allowed_by_gamma(self.risks[0], math.exp(power))[side > 0]
                return float(side * (weights @ reached - share))

            if excess(0.0) >= 0 or excess(most := math.log(_LARGEST_GAMMA)) < 0:
                return 1.0 if excess(0.0) >= 0 else math.inf
            return math.exp(root_between(excess, 0.0, most, 1e-9))

        margin = Z_95 * self.odds_ratio_error(rows)
        return Estimate(needed(0.0), needed(-margin), needed(margin))

    def warn_of_conflict(self, gamma: float) -> None:
        """Warn where the effect and Γ miss each other by more than chance, in any group."""
        group, needs = self.outcomes.group, []
        for number in range(1, self.outcomes.groups):
            if self.by_effect and self.outcomes.rows(number).any():
                sides = zip(self.by_effect, (1, -1), strict=True)
                needs += [
                    (self.least_gamma(end, side, group == number), side) for end, side in sides
                ]
        if conflicts := [need for need in needs if need[0].low > gamma]:
            (least, *_), side = max(conflicts)
            way_on = "No Γ reconciles them."
            if least < math.inf:
                way_on = f"The least Γ that reconciles them is {math.ceil(100 * least) / 100:g}."
            warn(
                naming("{treatment_effect} conflicts with "),
                f"Γ = {gamma:g}. By their own outcomes and that effect, the treated would have "
                f"been at {'more' if side > 0 else 'less'} risk without help than Γ allows, so the "
                f"limit that Γ sets was used. {way_on} Raise Γ, or check the effect.",
            )


def group_shares(study: Study) -> Floats:
    """Return the share of treated people like each row who are in each group: (groups, rows)."""
    groups, rows = len(study.treated.effects), ~study.untreated
    shares = np.ones((groups, len(rows)))
    if groups > 1:
        X = standardized(study.covariates, study.frequency)
        for number in range(groups):
            is_in, ridge = study.treated.group[rows] == number + 1, 1 / study.records[rows].sum()
            slopes, shift = fit_logistic(X[rows], is_in, study.frequency[rows], ridge=ridge)
            shares[number] = expit(X @ slopes + shift) * is_in.any()
    return np.asarray(shares / shares.sum(axis=0))
