"""Simulated scores whose faults are known, and the claims that a verdict makes of them."""

import re
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from riskscore.evaluation import reporting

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
_FAULTS = CLAIMS.keys() - {"better than chance", "spread is right"}
_GROUPS, _RIVAL = "a group is served worse", "differs from the score in use"
# For each simulation: its arguments, the claims that would be false, and the fault to be named.
TRUTHS = {
    "sound, 4 events": ({"rows": 200, "share": 0.02, "rival": 1}, _FAULTS, None),
    "sound, 150 rows": ({"rows": 150, "rival": 1}, _FAULTS, None),
    "sound, 150 rows in 4 groups": ({"rows": 150, "groups": 4}, _FAULTS, None),
    "sound, 1,500 rows": ({"rival": 1}, _FAULTS, None),
    "sound, 12 groups": ({"groups": 12}, _FAULTS, None),
    "useless": ({"gap": 0}, {"better than chance", "backwards"}, "no better than a constant"),
    "backwards": ({"gap": -1}, {"better than chance"}, "backwards"),
    "odds halved": ({"shift": -0.7}, {"spread is off"}, "recalibrate"),
    "slope of 0.5": ({"stretch": 2}, {"spread is right"}, "recalibrate"),
    "one of 4 groups missed": ({"groups": 4, "is_unfair": True}, set(), _GROUPS),
    "better score in use": ({"rival": 1.5}, set(), _RIVAL),
}


def verdict_on(
    seed, rows=1500, share=0.3, gap=1, stretch=1, shift=0, rival=0, groups=0, is_unfair=False
):
    """Report on a score from a marker that is `gap` higher among the adverse.

    At a gap of 1 its risks are exactly right, unless they are stretched or shifted. The score in
    use has its own marker, with a gap of `rival`.
    """
    rng = np.random.default_rng(seed)
    adverse, group = rng.random(rows) < share, rng.integers(groups or 1, size=rows)
    adverse[0] = True
    marker, other = rng.normal(size=(2, rows)) + np.outer([gap, rival], adverse)
    log_odds = logit(share) + stretch * (marker - 0.5) + shift - 2 * is_unfair * (group == 0)
    given = {"group": group} if groups else {}
    given |= {"current": expit(logit(share) + rival * (other - rival / 2))} if rival else {}
    with patch.object(reporting, "render_report"):  # The page would take most of the time.
        X = pd.DataFrame({"marker": marker})
        return reporting.report(expit(log_odds), X, adverse, resamples=200, **given).verdict


def claim_rates(truth, runs):
    """Return the share of runs in which each claim is made."""
    verdicts = [verdict_on(seed, **TRUTHS[truth][0]) for seed in range(runs)]
    return {
        name: np.mean([bool(re.search(words, verdict)) for verdict in verdicts])
        for name, words in CLAIMS.items()
    }
