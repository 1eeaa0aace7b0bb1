"""What the verdict says of the treated, and of hidden confounding."""

from typing import Any

import numpy as np

from riskscore.evaluation.pages.findings import LEAST_AUC_LEAD, Findings
from riskscore.evaluation.pages.numbers import share


def assumption_text(found: Findings) -> str:
    """Say what was assumed of the treated, and what their own outcomes make of it."""
    table, sentences = found.assessment.treated, [found.assumption] * found.is_confounded
    if table is None:
        return " ".join(sentences)
    treated, alike = (share(table["estimate"][name]) for name in ("treated", "similar_untreated"))
    sentences.append(
        f"Of the treated, {treated} had the adverse outcome, against {alike} of untreated people "
        f"like them ({_ratio(table.loc['odds_ratio'])})."
    )
    implied, gamma = table.loc["implied_odds_ratio"], table.loc["no_harm_gamma"]
    ratio, low, high = implied.to_numpy()
    if np.isnan(ratio):
        sentences.append(f"No effect of the help could make this {found.noun}'s risks right.")
    else:
        did = (
            f"cut the odds by about {1 - ratio:.0%}"
            if ratio < 1
            else f"raised the odds by about {ratio - 1:.0%}"
        )
        did = (
            "had little effect, or one that these records cannot show" if low <= 1 <= high else did
        )
        sentences.append(
            f"If this {found.noun}'s risks are right, the help {did} ({_ratio(implied)})."
        )
    least, low, high = gamma.to_numpy()
    if round(least, 2) == 1:
        most = f", or {high:.2f} if chance is allowed for" if round(high, 2) > 1 else ""
        sentences.append(f"If the help does no harm, these outcomes need no more than Γ = 1{most}.")
    else:
        sentences.append(
            f"If the help does no harm, these outcomes need a Γ of at least {least:.2f} (95% "
            f"interval {low:.2f} to {high:.2f})."
        )
    return " ".join(sentences)


def _ratio(figure: Any) -> str:
    return "odds ratio {:.2f}, 95% interval {:.2f} to {:.2f}".format(*figure)


def robustness_text(found: Findings) -> str:
    """Say up to which Γ the score ranks better than its rivals."""
    if (table := found.assessment.robustness) is None:
        return ""
    rivals = {"constant": "chance", "current": "the score in use"}
    clauses = [
        f"than {rivals[str(rival)]} "
        + ("at any Γ" if np.isinf(gamma) else f"up to Γ = {np.floor(10 * gamma) / 10:g}")
        for rival, gamma in table["low"].dropna().items()
        if rival == "constant"
        or found.assessment.comparison["low"][str(rival), "auc"] > LEAST_AUC_LEAD
    ]
    lead = "Under the same assumptions, and with sampling error allowed for, it ranks better "
    return f"{lead}{', and '.join(clauses)}." if clauses else ""
