"""Simulated scores whose faults are known, and the claims that a verdict makes of them."""

import re

import numpy as np
import pandas as pd
from scipy.special import expit

from riskscore.evaluation import report

CLAIMS = {
    "better than chance": r"ranks people better than chance",
    "no better than a constant": r"no better than a constant",
    "backwards": r"ranks people backwards",
    "recalibrate": r"until they are recalibrated",
    "mean is off": r"too (high|low)\.",
    "spread is off": r"spread is too",
    "spread is right": r"spread is about right",
    "a group is served worse": r"Where group is",
    "differs from the score in use": r"ranks (better|worse) than the score in use",
}
_OF_A_GOOD_SCORE = CLAIMS.keys() - {"better than chance", "spread is right"}
# For each simulation: its arguments, the claims that would be false, and the fault to be named.
TRUTHS = {
    "sound, 150 rows": ({"rows": 150}, _OF_A_GOOD_SCORE, None),
    "sound, 1,500 rows": ({}, _OF_A_GOOD_SCORE, None),
    "sound, 4 events": ({"rows": 200, "intercept": -4.4}, _OF_A_GOOD_SCORE, None),
    "useless": ({"slope": 0}, {"better than chance", "backwards"}, "no better than a constant"),
    "backwards": ({"slope": -1}, {"better than chance"}, "backwards"),
    "odds doubled": ({"shift": 0.7}, {"spread is off"}, "recalibrate"),
    "slope of 0.5": ({"slope": 0.5, "intercept": 0}, {"spread is right"}, "recalibrate"),
    "one group missed": ({"rows": 3000, "blind": True}, set(), "a group is served worse"),
    "better score in use": ({"rival": 0}, set(), "differs from the score in use"),
}


def verdict_on(seed, rows=1500, intercept=-1.0, slope=1.0, shift=0.0, blind=False, rival=None):
    """Report on a score that sees one of two equal causes. The score in use sees the other."""
    rng = np.random.default_rng(seed)
    seen, other, group = rng.normal(size=rows), rng.normal(size=rows), rng.integers(12, size=rows)
    risks = expit(intercept + slope * seen + shift)
    # Two noisy copies rank equally well, so the score in use is compared only where it is better.
    adverse, score = rng.random(rows) < risks, expit(intercept + seen)
    current = np.clip(score + 1e-3 * other * score * (1 - score), 1e-9, 1 - 1e-9)
    if rival is not None:
        score, current = expit(intercept + 0.5 * (seen + other)), risks
    if blind:
        score = np.where(group == 0, 0.2 * score, score)
    X = pd.DataFrame({"seen": seen, "group": group})
    return report(score, X, adverse, group="group", current=current, resamples=200).verdict


def claims_in(verdict):
    return {name for name, words in CLAIMS.items() if re.search(words, verdict)}
