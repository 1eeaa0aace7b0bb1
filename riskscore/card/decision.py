"""What a card keeps for acting on it: who had each total, its risk bands and its referral rule."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal, TypeVar

import numpy as np
import pandas as pd

from riskscore._utils.types import Floats, Ints
from riskscore._utils.validation import check_choice, checked_count, checked_number, invalid
from riskscore.card.disclosure import SMALLEST_COUNT, pools
from riskscore.card.invariants import check_number
from riskscore.errors import InputError, naming
from riskscore.spec.capacity import CAPACITY

_NEVER_LOW, _ALWAYS_HIGH = 0.2, 0.5


@dataclass(frozen=True)
class RiskRange:
    """The least and greatest adverse share that hidden confounding allows at one total."""

    total: float
    low: float
    high: float

    def __post_init__(self) -> None:
        check_number("The total of a risk range", self.total)
        slack = 1e-6  # The ends come from linear programs.
        if not -slack <= self.low <= self.high + slack <= 1 + 2 * slack:
            raise InputError(f"A risk range must rise within 0 to 1, but one is {self}.")


@dataclass(frozen=True)
class TotalCount:
    """The fitted records that have one total.

    Attributes
    ----------
    records
        How many of them were untreated, and so show an outcome.
    people
        Their share of all records, the treated too.
    weight, adverse_weight
        The nominal weight of the untreated among them, and of those with the adverse outcome.
    """

    total: float
    records: int
    people: float
    weight: float
    adverse_weight: float

    def __post_init__(self) -> None:
        check_number("The total of a count", self.total)
        shares = self.people, self.weight, self.adverse_weight
        if self.records < 0 or not all(0 <= share <= 1 + 1e-9 for share in shares):
            raise InputError(f"Counts cannot be negative, nor shares above 1, but one is {self}.")


@dataclass(frozen=True)
class RiskBand:
    """A name for the totals from `total` up to the next band's."""

    name: str
    total: float

    def __post_init__(self) -> None:
        check_number("The total of a risk band", self.total)
        if not isinstance(self.name, str) or not self.name.strip():
            raise invalid("The name of a risk band", self.name, "text that is not blank")


@dataclass(frozen=True)
class Referral:
    """Whom to refer: the highest totals, until the places are filled.

    Attributes
    ----------
    capacity
        The share of people who can be helped.
    tie_break, lowest_first
        The column that orders people with the same total, if any, and which way. Several columns
        are taken in turn, and each may have its own way.
    seed
        That of the lottery which settles any tie that is left.
    total, is_shared
        The lowest total that was referred in the fitted records, and whether only some of the
        people on it were. Where it is None, the card's counts give it.
    """

    capacity: float
    tie_break: str | tuple[str, ...] | None = None
    lowest_first: bool | tuple[bool, ...] = False
    seed: int = 0
    total: float | None = None
    is_shared: bool = False

    def __post_init__(self) -> None:
        if not 0 <= self.capacity <= 1 or self.seed < 0:
            raise InputError(f"A referral rule needs a share and a seed from 0 up, not {self}.")
        check_number("The total of a referral rule", self.total or 0.0)
        if isinstance(self.lowest_first, tuple) and len(self.lowest_first) != len(self._columns):
            raise InputError(
                naming("{lowest_first} needs one value for each column of {tie_break}.")
            )

    @property
    def ties(self) -> list[tuple[str, bool]]:
        """Each column that breaks ties, and whether its lowest comes first."""
        ways = self.lowest_first
        ways = ways if isinstance(ways, tuple) else (ways,) * len(self._columns)
        return list(zip(self._columns, ways, strict=True))

    @property
    def _columns(self) -> tuple[str, ...]:
        return (self.tie_break,) if isinstance(self.tie_break, str) else self.tie_break or ()

    def filled(self, counts: Sequence[TotalCount]) -> "Referral":
        """Return the rule with its cut-off, where that can be had."""
        if self.total is not None or not (counts and self.capacity):
            return self
        total, share = cut_off(counts, self.capacity)
        return replace(self, total=float(total), is_shared=bool(share < 1 - 1e-9))


@dataclass(frozen=True)
class Validated:
    """How the procedure that made a card did in cross-validation. `auc_range` is a 95% interval.

    Attributes
    ----------
    is_miscalibrated
        Whether its risks were shown to be far from those observed.
    covered
        The share of people whom the figures are for. The rest were nearly all treated.
    held_out
        Whether the `folds` were random, or were "sites" or later "periods".
    """

    folds: int
    auc: float
    auc_range: tuple[float, float]
    log_loss: float
    constant_log_loss: float
    calibration_slope: float | None
    is_miscalibrated: bool = False
    covered: float = 1.0
    held_out: Literal["folds", "sites", "periods"] = "folds"


_AtTotal = TypeVar("_AtTotal", RiskRange, TotalCount, RiskBand)


def shifted(items: Sequence[_AtTotal], shift: int) -> tuple[_AtTotal, ...]:
    """Return the same for a card whose totals are all higher by `shift`."""
    return tuple(replace(item, total=item.total + shift) for item in items)


def amended(
    rule: Referral | None, tie_break: object, lowest_first: object, seed: int | None
) -> Referral:
    """Lay the arguments that were given over a card's own rule, or over the default one."""
    rule = rule or Referral(CAPACITY)
    if tie_break is not None:
        names = tuple(tie_break) if isinstance(tie_break, list | tuple) else (tie_break,)
        if not names or not all(isinstance(name, str) for name in names):
            raise invalid("tie_break", type(tie_break).__name__, "the name of a column, or several")
        rule = replace(rule, tie_break=names if names[1:] else names[0], lowest_first=False)
    if lowest_first is not None:
        ways = tuple(lowest_first) if isinstance(lowest_first, list | tuple) else (lowest_first,)
        for way in ways:
            check_choice("lowest_first", way, (True, False))
        if any(ways) and rule.tie_break is None:
            raise InputError(naming("{lowest_first} needs {tie_break}, the column to order by."))
        ways = tuple(map(bool, ways))
        rule = replace(rule, lowest_first=ways[0] if len(ways) == 1 else ways)
    if seed is not None:
        rule = replace(rule, seed=checked_count("random_state", seed, at_least=0))
    return rule


def pooled_counts(counts: Sequence[TotalCount], events: Ints, cut: float) -> tuple[TotalCount, ...]:
    """Join neighbouring totals, so that no count is small. A pool stands at its lowest total.

    Outcomes are pooled further than records. No pool spans `cut`, if that can be avoided.
    """
    table = pd.DataFrame(counts).assign(events=events, others=lambda t: t["records"] - t["events"])
    is_above, outcomes = table["total"] >= cut, table[["events", "others"]]
    if (outcomes.groupby(is_above).sum() < SMALLEST_COUNT).any(axis=None):
        is_above &= False

    def starts(rows: pd.DataFrame, within: pd.Series, *names: str) -> pd.Series:
        parts = (part for _, part in rows.groupby(within))
        found = [p["total"].groupby(pools(*(p[n] for n in names))).transform("min") for p in parts]
        return pd.Series(pd.concat(found))

    coarse = starts(table, is_above, "events", "others")
    people = table[["records", "people"]].groupby(starts(table, coarse, "records")).sum()
    joined = people.join(table[["weight", "adverse_weight"]].groupby(coarse).sum()).fillna(0.0)
    return tuple(TotalCount(*row) for row in joined.round(12).itertuples())


def threshold_table(
    counts: Sequence[TotalCount], risk_table: pd.DataFrame, are_pooled: bool = False
) -> pd.DataFrame:
    """Return what follows from referring all at or above each total. Inside a pool it is NaN."""
    table = pd.DataFrame(counts).set_index("total").reindex(risk_table["total"], fill_value=0)
    table["predicted"] = table["people"] * risk_table["risk"].to_numpy()
    above = table[::-1].cumsum()[::-1]
    if are_pooled:
        above.loc[table["people"] == 0, "people"] = np.nan
        above.loc[table["weight"] == 0, "adverse_weight"] = np.nan
    return pd.DataFrame(
        {
            "referred": above["people"] / table["people"].sum(),
            "reached": above["adverse_weight"] / table["adverse_weight"].sum(),
            "risk": above["adverse_weight"] / above["weight"],
            "predicted": above["predicted"] / above["people"],
        }
    ).reset_index()


def cut_off(counts: Sequence[TotalCount], capacity: float) -> tuple[float, float]:
    """Return the lowest total that is referred, and the share of its people who get a place."""
    left = capacity
    for count in sorted(counts, key=lambda count: -count.total):
        if count.people >= left - 1e-9 and count.people:
            return count.total, min(left / count.people, 1.0)
        left -= count.people
    return min(count.total for count in counts), 1.0


def default_risk_bands(
    counts: Sequence[TotalCount], risk_table: pd.DataFrame, capacity: float
) -> tuple[RiskBand, ...]:
    """Return "low" under half the mean risk, "high" from the cut-off, and "moderate" between.

    Where the outcome is common, the words still keep to their plain meaning.
    """
    risks = risk_table.set_index("total")["risk"]
    mean = sum(count.people * risks.get(count.total, 0.0) for count in counts)
    high = min([cut_off(counts, capacity)[0], *risks.index[risks >= _ALWAYS_HIGH]])
    least = risks.index[0]
    if high <= min(count.total for count in counts):
        return ()  # Everyone would be high.
    moderate = risks.index[risks >= min(mean / 2, _NEVER_LOW)].min()
    starts = {"low": least, "moderate": moderate, "high": high}
    if moderate >= high:
        del starts["moderate"]
    elif moderate == least:
        del starts["low"]
    return tuple(RiskBand(name, float(total)) for name, total in starts.items())


def check_least_risks(least_risks: object) -> list[float]:
    """Return the risks at which named bands start."""
    example = 'the least risk of each band, rising from 0, as in {"low": 0, "high": 0.3}'
    if not isinstance(least_risks, Mapping):
        raise invalid("risk_bands", least_risks, example)
    edges = [checked_number("Each of risk_bands", r, at_least=0) for r in least_risks.values()]
    if edges and (edges[0] or edges[-1] >= 1 or any(a >= b for a, b in pairwise(edges))):
        raise invalid("risk_bands", least_risks, example)
    check_risk_bands([RiskBand(name, edge) for name, edge in zip(least_risks, edges, strict=True)])
    return edges


def named_risk_bands(
    least_risks: Mapping[str, float], risk_table: pd.DataFrame
) -> tuple[RiskBand, ...]:
    """Return the bands that start at the given risks. One that no total falls in is left out."""
    edges = check_least_risks(least_risks)
    names, place = list(least_risks), np.digitize(risk_table["risk"], edges) - 1
    first = risk_table["total"].groupby(place).min() if edges else pd.Series()
    return tuple(RiskBand(names[i], float(first[i])) for i in first.index)


def least_risks_of(bands: Sequence[RiskBand], risks: Floats) -> dict[str, float]:
    """Return the argument `risk_bands` that gives these bands, from the risk where each starts."""
    least = {band.name: float(risk) * (1 - 1e-9) for band, risk in zip(bands, risks, strict=True)}
    return least | {band.name: 0.0 for band in bands[:1]}


def band_names(bands: Sequence[RiskBand], totals: Floats | Ints) -> pd.Categorical:
    """Return the band of each total."""
    codes = np.digitize(totals, [band.total for band in bands[1:]])
    names = pd.Index([band.name for band in bands], dtype=object)
    return pd.Categorical.from_codes(codes, names, ordered=True)


def check_risk_bands(bands: Sequence[RiskBand]) -> None:
    """Refuse bands that are out of order or share a name."""
    if any(a.total >= b.total for a, b in pairwise(bands)):
        raise InputError("The totals at which the risk bands start must rise.")
    if len({band.name for band in bands}) < len(bands):
        raise InputError("Two risk bands have the same name.")
