"""The uncertainty set U: the weightings of the untreated rows that confounding could explain."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskscore._utils.types import Bools, Floats
from riskscore.errors import InputError, naming
from riskscore.uncertainty.transport.network import Network

AUTO_EPSILON_FACTOR = 1.025


@dataclass(frozen=True)
class Transport:
    """The Wasserstein condition.

    Attributes
    ----------
    network
        The sites, their distances and the cheapest plan for the nominal weights. Never changed.
    epsilon
        The radius.
    is_auto
        Whether the radius was left to us, and so may grow if no weights can meet it.
    """

    network: Network
    epsilon: float
    is_auto: bool = False


@dataclass(frozen=True)
class UncertaintySet:
    """U over merged untreated rows. Weights are shares of the whole sample, so they sum to 1.

    A row's weight is its `base` plus an excess, the treated people for whom it stands.

    Attributes
    ----------
    base, nominal_excess, adverse : (rows,)
        Each row's own share of the sample, its nominal excess and its outcome.
    gamma
        The excess stays within this factor of the nominal one.
    added_share
        The least and greatest adverse share that confounding may add; infinite where free.
    transport
        The Wasserstein condition, or None where it is dropped.
    row_gamma : (rows,)
        Each row's own factor, up to `gamma`, if they differ.
    """

    base: Floats
    nominal_excess: Floats
    adverse: Bools
    gamma: float
    added_share: tuple[float, float]
    transport: Transport | None
    row_gamma: Floats | None = None

    def __post_init__(self) -> None:
        (low, high), (least, most) = self.added_share, self.attainable_share
        if low > most + 1e-12 or high < least - 1e-12:
            raise InputError(
                naming("No weights meet {rationality}: ", rationality=(low, high)),
                naming("at {gamma}, ", gamma=self.gamma),
                f"confounding can add an adverse share between {least:.4g} and {most:.4g} only. "
                "Widen the interval, or raise gamma.",
            )

    @classmethod
    def single(cls, weights: Floats, adverse: Bools) -> "UncertaintySet":
        """Return the set that holds only these weights."""
        return cls(weights, 0 * weights, adverse, 1.0, (-np.inf, np.inf), None)

    @cached_property
    def nominal(self) -> Floats:
        """The nominal weights."""
        return self.base + self.nominal_excess

    @cached_property
    def lower_excess(self) -> Floats:
        """The least excess of each row."""
        return self.nominal_excess / (self.gamma if self.row_gamma is None else self.row_gamma)

    @cached_property
    def upper_excess(self) -> Floats:
        """The greatest excess of each row."""
        return self.nominal_excess * (self.gamma if self.row_gamma is None else self.row_gamma)

    @cached_property
    def is_single_point(self) -> bool:
        """Whether the nominal weights are all that U holds."""
        return self.gamma == 1 or not self.nominal_excess.any()

    @property
    def attainable_share(self) -> tuple[float, float]:
        """The least and greatest added adverse share that the odds bounds alone allow."""
        if self.row_gamma is not None:
            rise, fall = (
                np.bincount(self.adverse, np.abs(end - self.nominal_excess), 2).tolist()
                for end in (self.upper_excess, self.lower_excess)
            )
            return -min(fall[1], rise[0]), min(rise[1], fall[0])
        adverse = float(self.nominal_excess[self.adverse].sum())
        other = float(self.nominal_excess[~self.adverse].sum())
        return attainable_share(adverse, other, self.gamma)

    def share_added_by(self, excess: Floats) -> float:
        """Return the adverse share that an excess adds to the nominal one."""
        return float(np.dot(excess - self.nominal_excess, self.adverse))


def attainable_share(adverse: float, other: float, gamma: float) -> tuple[float, float]:
    """Return the adverse share that Γ can add, given the nominal excess with each outcome."""
    rise, fall = gamma - 1, 1 - 1 / gamma
    return -min(adverse * fall, other * rise), min(adverse * rise, other * fall)
