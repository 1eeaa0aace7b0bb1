"""The interval that Γ allows for each person's risk, and the risk of least worst-case regret.

A person's risk without treatment is (1 - π) μ + π ν. Here π is their chance of treatment, μ the
risk of untreated people like them, and ν the unseen risk of treated people like them.

References
----------
Dorn and Guo (2023), "Sharp sensitivity analysis for inverse propensity weighting via quantile
balancing", for the bounds on ν.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from riskscore._utils.roots import root_between
from riskscore._utils.types import Floats
from riskscore.errors import InputError, naming
from riskscore.loss import entropy, expected_losses
from riskscore.uncertainty.effects import allowed_by_gamma

_NARROW = 1e-7  # The formula for a narrower interval divides rounding error by its width.
_LARGEST_TILT = 25.0


@dataclass(frozen=True, eq=False)
class RiskIntervals:
    """Each person's `low` and `high` risk, and their `share` of the population."""

    low: Floats
    high: Floats
    share: Floats

    @classmethod
    def of(
        cls,
        untreated_risk: Floats,
        treated_chance: Floats,
        share: Floats,
        gamma: float,
        added_share: tuple[float, float],
        base_rate: float | None = None,
        *,
        by_effect: tuple[Floats, Floats] | None = None,
        must_fit: bool = True,
    ) -> "RiskIntervals":
        """Bound each risk, given μ and π.

        `added_share` limits what confounding may add to each person's risk. A `base_rate` shifts
        the log-odds of the treated until the risks of least regret have that mean. `by_effect`
        has the ends of ν that an effect of treatment gives, which Γ then limits. Without
        `must_fit`, an `added_share` that Γ cannot reach is met as nearly as can be.
        """

        def around(tilt: float, must_fit: bool = must_fit) -> RiskIntervals:
            nu = expit(logit(untreated_risk) + tilt)
            nominal = untreated_risk + treated_chance * (nu - untreated_risk)
            ends = allowed = allowed_by_gamma(nu, gamma)
            if by_effect:
                ends = np.clip(by_effect[0], *allowed), np.clip(by_effect[1], *allowed)
            least, most = (treated_chance * (end - nu) for end in ends)
            if must_fit:
                _check_attainable(added_share, float(share @ least), float(share @ most), gamma)
            low = np.clip(_personal_limit(added_share[0], most, share), least, most)
            high = np.clip(-_personal_limit(-added_share[1], -least, share), least, most)
            return cls(nominal + low, nominal + np.maximum(low, high), share)

        if base_rate is None or not treated_chance.any():
            return around(0.0)

        def surplus(tilt: float) -> float:
            return float(share @ around(tilt, must_fit=False).least_regret()) - base_rate

        least, most = surplus(-_LARGEST_TILT), surplus(_LARGEST_TILT)
        if not least <= 0 <= most:
            raise InputError(
                naming("{base_rate} contradicts the reference model: ", base_rate=base_rate),
                f"whatever would have become of the treated, the adverse share lies between "
                f"{least + base_rate:.4f} and {most + base_rate:.4f}. Give a rate in that range.",
            )
        return around(root_between(surplus, -_LARGEST_TILT, _LARGEST_TILT, tolerance=1e-9))

    def least_regret(self) -> Floats:
        """Return the risks that are as far, in Kullback-Leibler divergence, from both ends."""
        width = self.high - self.low
        log_odds = (entropy(self.low) - entropy(self.high)) / np.maximum(width, _NARROW)
        return np.where(width > _NARROW, expit(log_odds), self.low + width / 2)

    def worst_case_regret(self, log_odds: Floats) -> float:
        """Return the most by which predictions can lose more than the true risks would."""
        regrets = (expected_losses(log_odds, end) - entropy(end) for end in (self.low, self.high))
        return max(float(self.share @ np.maximum(*regrets)), 0.0)

    def worst_case_loss(self, log_odds: Floats) -> float:
        """Return the greatest mean log loss that predictions can have."""
        losses = (expected_losses(log_odds, end) for end in (self.low, self.high))
        return float(self.share @ np.maximum(*losses))


def _check_attainable(added: tuple[float, float], least: float, most: float, gamma: float) -> None:
    if added[0] > most + 1e-12 or added[1] < least - 1e-12:
        raise InputError(
            naming("No risks meet {rationality}: at {gamma}", rationality=added, gamma=gamma),
            f", confounding can add an adverse share between {least:.4g} and {most:.4g} only. "
            "Widen the interval, or raise gamma.",
        )


def _personal_limit(limit: float, most: Floats, share: Floats) -> float:
    """Raise a limit on the added risk, so that others make up for those who cannot reach it."""
    if limit <= 0:
        return limit
    if limit >= share @ most:
        return np.inf
    return root_between(lambda c: float(share @ np.minimum(c, most)) - limit, 0, float(most.max()))
