"""Which groups a score serves worse than the rest, by more than chance would explain.

Each group is tested three times. By Bonferroni's rule, the chance of any false finding is 5%.
"""

from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr
from scipy.stats import fisher_exact

from riskscore._utils.types import Bools
from riskscore.card.disclosure import SMALLEST_COUNT
from riskscore.evaluation.measures.performance import Performance
from riskscore.weighting.treated_risks import Z_95

_FALSE_FINDINGS = 0.05
# Smaller gaps are not worth a committee's time, however sure they are.
_LEAST_GAPS = {"missed": 0.05, "auc": 0.05, "observed_over_expected": np.log(1.25)}

Measure = Literal["missed", "auc", "observed_over_expected"]


class Disparity(NamedTuple):
    """A group, a measure, its value there and for the rest, and the p-value of the gap."""

    group: str
    measure: Measure
    own: float
    rest: float
    p_value: float


def disparities(
    groups: pd.DataFrame, labels: pd.Categorical, scored: Performance, columns: int = 1
) -> list[Disparity]:
    """Return the findings, the surest first. `labels` has the group of each scored row.

    `columns` is the number of ways of grouping that are tested in turn.
    """
    tested = []
    for name in groups.index[groups["events"] > 0]:
        members = np.asarray(labels == name)
        if scored.adverse[~members].any():
            tested += [_missed(name, members, scored), _calibration(name, members, scored)]
            tested += _ranking(name, groups)
    found = [
        each
        for each in tested
        if each.p_value * len(tested) * columns < _FALSE_FINDINGS
        and _gap(each) >= _LEAST_GAPS[each.measure]
    ]
    return sorted(found, key=lambda each: each.p_value)


def _gap(found: Disparity) -> float:
    if found.measure == "observed_over_expected":
        return float(abs(np.log(found.own / found.rest)))
    return abs(found.own - found.rest)


def _missed(name: str, members: Bools, scored: Performance) -> Disparity:
    """Apply Fisher's exact test to the effective numbers of outcomes missed and reached."""
    sides = [scored.adverse & rows for rows in (members, ~members)]
    own, rest = (float(np.average(1 - scored.places[x], weights=scored.weights[x])) for x in sides)
    counts = np.array([[own, 1 - own], [rest, 1 - rest]]) * [[scored.size(x)] for x in sides]
    p_value = fisher_exact(counts.round().astype(np.int64), alternative="greater").pvalue
    return Disparity(name, "missed", own, rest, float(p_value))


def _calibration(name: str, members: Bools, scored: Performance) -> Disparity:
    """Compare observed over expected, on the log scale."""
    known, weights = (scored.adverse, expit(scored.log_odds)), scored.weights
    ratios, variance = [], 0.0
    for rows in (members, ~members):
        observed, predicted = (np.average(x[rows], weights=weights[rows]) for x in known)
        ratios.append(float(observed / predicted))
        # The variance that the group would have if it were like everyone, unless its own is larger.
        share = float(min(observed, predicted * scored.estimates["observed_over_expected"]))
        variance += max(1 - share, 0.01) / (share * scored.size(rows))
    own, rest = ratios
    p_value = 2 * ndtr(-abs(np.log(own / rest)) / np.sqrt(variance))
    return Disparity(name, "observed_over_expected", own, rest, float(p_value))


def _ranking(name: str, groups: pd.DataFrame) -> list[Disparity]:
    """Compare the AUC with the mean of those of the other groups."""
    rarer = np.minimum(groups["events"], groups["rows"] - groups["events"])
    known = groups[rarer >= SMALLEST_COUNT]
    if name not in known.index or len(known) < 2:
        return []
    rest, errors = known.index != name, (known["auc_high"] - known["auc_low"]) / (2 * Z_95)
    shares = known["events"][rest] / known["events"][rest].sum()
    own, mean = float(known["auc"][name]), float(shares @ known["auc"][rest])
    error = np.sqrt(errors[name] ** 2 + ((shares * errors[rest]) ** 2).sum())
    return [Disparity(name, "auc", own, mean, float(ndtr((own - mean) / max(error, 1e-9))))]
