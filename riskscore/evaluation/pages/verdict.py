"""The findings in a few plain sentences. A claim is made only where a 95% interval supports it."""

from functools import partial
from typing import Any

import numpy as np

from riskscore.evaluation.pages.findings import Findings
from riskscore.evaluation.pages.tables import decimal, share, signed

_FAIR_SLOPES = (0.8, 1.25)
_NOTABLE_AUC = 0.02


def verdict(found: Findings) -> list[str]:
    """Return the sentences, the most important first."""
    sentences = [_provenance(found), _against_a_constant(found)]
    if ranks_people(found):
        sentences += [_calibration(found), _referral(found), _against_regression(found)]
    sentences += [_against_current(found), _assumption(found), _groups(found)]
    if ranks_people(found):
        sentences += [_robustness(found), _stability(found)]
    if count := len(found.warnings):
        sentences.append(f"There {'is 1 warning' if count == 1 else f'are {count} warnings'}.")
    return [sentence for sentence in sentences if sentence]


def ranks_people(found: Findings) -> bool:
    """Tell whether the score ranks people better than chance."""
    is_empty = found.model is not None and not found.model.formula.groups
    return bool(found.assessment.measures["low"]["auc"] > 0.5) and not is_empty


def _provenance(found: Findings) -> str:
    if not found.is_training_data:
        return ""
    return (
        "These are the records that the card was fitted to, so the figures flatter it. Use "
        "records that it has not seen, or validate."
    )


def _against_a_constant(found: Findings) -> str:
    auc, low, high = found.assessment.measures.loc["auc"].to_numpy()
    where = "On people whom it has not seen" if found.folds else "On these records"
    figures = f"AUC {auc:.2f}, 95% interval {low:.2f} to {high:.2f}"
    if found.model is not None and not found.model.formula.groups:
        return (
            "The card has no lines, so it is no better than a constant. Do not rank people by it."
        )
    if not ranks_people(found):
        return (
            f"{where}, this {found.noun} is no better than a constant, as far as the data can "
            f"show ({figures}). Do not rank people by it."
        )
    text = f"{where}, this {found.noun} ranks people better than chance ({figures})."
    if found.assessment.comparison["high"]["constant", "log_loss"] >= 0:
        text += " But as risks, its predictions are no better than a constant in log loss."
    return text


def _calibration(found: Findings) -> str:
    measures, ranges = found.assessment.measures, found.assessment.ranges
    slope, low, high = measures.loc["calibration_slope"].to_numpy()
    predicted, observed = measures["estimate"][["predicted", "observed"]]
    if found.was_points:
        return "It was read as points, whose risks were fitted here, so calibration is not tested."
    spread = "about right"
    if not _FAIR_SLOPES[0] <= slope <= _FAIR_SLOPES[1]:
        spread = "too wide" if slope < 1 else "too narrow"
        spread = f"perhaps {spread}" if low <= 1 <= high else spread
    text = (
        f"The spread of its risks is {spread} (calibration slope {slope:.2f}), and they average "
        f"{predicted:.0%} against {observed:.0%} observed"
    )
    if found.assessor.weighted.summary.base_rate is not None:
        return f"{text.removesuffix(' observed')}, which is the base rate that was assumed."
    if found.is_confounded:
        least, most, low, high = ranges.loc["observed"].to_numpy()
        text += (
            f", or {least:.0%} to {most:.0%} with hidden confounding of Γ = {found.gamma:g} "
            f"({low:.0%} to {high:.0%} if chance is allowed for too)"
        )
    return f"{text}."


def _referral(found: Findings) -> str:
    reached, low, high = found.assessment.measures.loc["reached"].to_numpy()
    return (
        f"Referring the top {100 * found.assessment.capacity:.3g}% reaches {reached:.0%} of the "
        f"adverse outcomes ({low:.0%} to {high:.0%})."
    )


def _against_regression(found: Findings) -> str:
    comparison = found.assessment.comparison
    if ("regression", "auc") not in comparison.index:
        return ""
    rival, difference, _, high = comparison.loc[("regression", "auc"), :].to_numpy()
    if high < 0 and difference < -_NOTABLE_AUC:
        return f"A regression on all the columns ranks better (AUC {rival:.2f})."
    return ""


def _against_current(found: Findings) -> str:
    if found.assessor.current is None:
        return ""
    _, *ends = found.assessment.comparison.loc[("current", "auc"), :].to_numpy()
    _, low, high = ends
    how = "neither clearly better nor worse than"
    if low > 0 or high < 0:
        how = "better than" if low > 0 else "worse than"
    lead, least, most = (signed(value, partial(decimal, places=2)) for value in ends)
    return f"It ranks {how} the score in use (AUC {lead}, {least} to {most})."


def _assumption(found: Findings) -> str:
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
    if round(high, 2) == 1:
        sentences.append("If the help does no harm, these outcomes need no more than Γ = 1.")
    else:
        sentences.append(
            f"If the help does no harm, these outcomes need a Γ of at least {least:.2f} (95% "
            f"interval {low:.2f} to {high:.2f})."
        )
    return " ".join(sentences)


def _ratio(figure: Any) -> str:
    return "odds ratio {:.2f}, 95% interval {:.2f} to {:.2f}".format(*figure)


def _robustness(found: Findings) -> str:
    if (table := found.assessment.robustness) is None:
        return ""
    rivals = {"constant": "chance", "current": "the score in use"}
    clauses = [
        f"than {rivals[str(rival)]} "
        + ("at any Γ" if np.isinf(gamma) else f"up to Γ = {np.floor(10 * gamma) / 10:g}")
        for rival, gamma in table["low"].dropna().items()
    ]
    lead = "Under the same assumptions, and with sampling error allowed for, it ranks better "
    return f"{lead}{', and '.join(clauses)}." if clauses else ""


def _groups(found: Findings) -> str:
    groups = found.assessment.groups
    if groups is None or (known := groups.dropna(subset="missed")).empty:
        return ""
    # Where all of a group's outcomes fall on one side, the bootstrap has no spread to show.
    known = known[known["missed_low"] < known["missed_high"]]
    if len(known) < 2:
        return ""
    worst, best = (
        known.iloc[known["missed_low"].argmax()],
        known.iloc[known["missed_high"].argmin()],
    )
    if worst["missed_low"] <= best["missed_high"]:
        return f"No clear difference shows by {groups.index.name} in the adverse outcomes missed."
    return (
        f"It misses {worst['missed']:.0%} of the adverse outcomes where {groups.index.name} is "
        f"{worst.name}, against {best['missed']:.0%} where it is {best.name}."
    )


def _stability(found: Findings) -> str:
    if not found.moved.size:
        return ""
    return (
        f"Other records of the same kind would give about {np.median(found.moved):.0%} of the "
        "places to other people."
    )
