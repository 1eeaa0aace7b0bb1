"""The findings in a few plain sentences. A claim is made only where a 95% interval supports it."""

import numpy as np

from riskscore.card.disclosure import count_text
from riskscore.data.lines import either
from riskscore.evaluation.pages.calibration_claims import calibration_claim
from riskscore.evaluation.pages.findings import LEAST_AUC_LEAD, Claim, Findings, Gravity
from riskscore.evaluation.pages.groups import group_claims, shown_groups
from riskscore.evaluation.pages.numbers import rate, ratio, signed, span
from riskscore.evaluation.pages.treated_claims import assumption_text, robustness_text

_NOTABLE_AUC, _FAR_BETTER_AUC = 0.02, 0.05
_USEFUL_AUC = 0.6
_WHERE = {
    "folds": "On people whom it has not seen",
    "sites": "At sites that it has not seen",
    "periods": "In periods after those that it was fitted to",
}


def verdict(found: Findings) -> list[str]:
    """Return the sentences, the worst finding first."""
    return [claim.text for claim in claims(found)]


def claims(found: Findings) -> list[Claim]:
    """Return the sentences in that order, with how grave each is."""
    ranking, calibration = _ranking(found), calibration_claim(found)
    made = [_provenance(found), _coverage(found), _lost_groups(found), ranking]
    if calibration.gravity < Gravity.RESULT or ranking.gravity > Gravity.USELESS:
        made.append(calibration)
    details = [assumption_text(found)]
    if ranking.gravity == Gravity.RESULT:
        made += [_referral(found), _against_regression(found)]
        details += [robustness_text(found), _stability(found)]
    made += [_against_reference(found), _against_current(found), *group_claims(found)]
    made += [_across_splits(found)]
    made += [Claim(Gravity.DETAIL, text) for text in details]
    if count := len(found.warnings):
        text = f"There {'is 1 warning' if count == 1 else f'are {count} warnings'}."
        made.append(Claim(Gravity.DETAIL, text))
    return sorted((claim for claim in made if claim and claim.text), key=lambda c: c.gravity)


def _provenance(found: Findings) -> Claim | None:
    text = (
        "These are the records that the card was fitted to, so the figures flatter it. Use "
        "records that it has not seen, or validate."
    )
    return Claim(Gravity.PROVENANCE, text) if found.is_training_data else None


def _coverage(found: Findings) -> Claim | None:
    uncovered, covered = found.assessor.weighted.uncovered, found.assessment.covered
    if uncovered is None or covered == 1:
        return None
    return Claim(
        Gravity.COVERAGE,
        f"Few or none of the people {uncovered.who} went untreated. They are {rate(1 - covered)} "
        f"of everyone, and this {found.noun}'s risks for them are extrapolated. So the overall "
        "risk and the share of all adverse outcomes reached cannot be had from the untreated. "
        f"The figures below are only for the {rate(covered)} of people who are covered.",
    )


def _lost_groups(found: Findings) -> Claim | None:
    if not (groups := found.assessor.weighted.study.not_covered):
        return None
    return Claim(
        Gravity.COVERAGE,
        f"Outcomes were not seen where {either(groups)}. Those people are left out, so nothing "
        f"here shows that this {found.noun} is right for them.",
    )


def _ranking(found: Findings) -> Claim:
    auc, low, high = found.assessment.measures.loc["auc"].to_numpy()
    where = _WHERE[found.held_out] if found.folds else "On these records"
    lead, figures = (
        f"{where}, this {found.noun}",
        f"AUC {auc:.2f}, 95% interval {span(low, high, ratio)}",
    )
    stop = "Do not rank people by it"
    if found.model is not None and not found.model.formula.groups:
        text = f"The card has no lines, so it is no better than a constant. {stop}."
        return Claim(Gravity.USELESS, text)
    if low > 0.5:
        return Claim(
            Gravity.RESULT, f"{lead} ranks people better than chance ({figures}).{_as_risks(found)}"
        )
    # Where there is no signal, cross-validation itself pulls the AUC under one half.
    if high < 0.5 and not found.folds:
        text = f"{lead} ranks people backwards: the higher its risk, the fewer adverse outcomes"
        return Claim(Gravity.USELESS, f"{text} ({figures}). {stop}.")
    if high < _USEFUL_AUC:
        text = f"{lead} is little or no better than a constant ({figures}). {stop}."
        return Claim(Gravity.USELESS, text)
    if np.isnan(auc):
        figures = "all the untreated had the same outcome"
    else:
        figures += f"; {count_text(found.assessor.measured.summary.events or 0)} adverse outcomes"
    text = (
        f"There is too little evidence to tell whether this {found.noun} ranks people ({figures})."
    )
    if found.folds:
        advice = f"{stop} until more records show that it is better than a constant."
        return Claim(Gravity.USELESS, f"{text} {advice}")
    return Claim(
        Gravity.DOUBT, f"{text} That is not evidence against it. Check it on more records."
    )


def _as_risks(found: Findings) -> str:
    _, _, low, high = found.assessment.comparison.loc[("constant", "log_loss"), :].to_numpy()
    if high < 0:
        return ""
    how = "worse than" if low > 0 else "not shown to be better than"
    return f" But as risks, its predictions are {how} a constant in log loss."


def _referral(found: Findings) -> Claim:
    if found.has_small_cell:
        text = "The outcomes reached at the cut-off are not shown, as they rest on a small count."
        return Claim(Gravity.DETAIL, text)
    reached, low, high = found.assessment.measures.loc["reached"].to_numpy()
    whose = "" if found.assessment.covered == 1 else " of the people covered"
    return Claim(
        Gravity.RESULT,
        f"Referring the top {100 * found.assessment.capacity:.3g}%{' of everyone' * bool(whose)} "
        f"reaches {rate(reached)} of the adverse outcomes{whose} ({span(low, high, rate)}).",
    )


def _against_regression(found: Findings) -> Claim | None:
    comparison = found.assessment.comparison
    if ("regression", "auc") not in comparison.index:
        return None
    rival, difference, _, high = comparison.loc[("regression", "auc"), :].to_numpy()
    text = f"A regression on all the columns ranks better (AUC {rival:.2f})."
    return Claim(Gravity.RESULT, text) if high < 0 and difference < -_NOTABLE_AUC else None


def _against_reference(found: Findings) -> Claim | None:
    """Point to a pattern that neither points nor a regression can add up to."""
    reference = found.model.certificate.reference if found.model and found.folds else None
    if reference is None or reference.model == "given":
        return None
    regression = found.assessment.comparison["estimate"]["regression", "auc"]
    best = max(found.assessment.measures["high"]["auc"], regression)
    if not (reference.has_signal and reference.auc > best + _FAR_BETTER_AUC):
        return None
    return Claim(
        Gravity.FAULT,
        f"A more flexible model does far better (AUC {reference.auc:.2f}) than this card "
        f"({found.assessment.measures['estimate']['auc']:.2f}) or a regression ({regression:.2f}). "
        "Perhaps one column matters only in combination with another, which a sum of points "
        "cannot show. Add a column for that combination, or fit a card to each group.",
    )


def _against_current(found: Findings) -> Claim | None:
    if found.assessor.current is None:
        return None
    theirs, *ends = found.assessment.comparison.loc[("current", "auc"), :].to_numpy()
    difference, low, high = ends
    how = "neither clearly better nor worse than"
    if is_clear := low > LEAST_AUC_LEAD or high < -LEAST_AUC_LEAD:
        how = "better than" if low > 0 else "worse than"
    lead, least, most = (signed(value, ratio) for value in ends)
    text = (
        f"This {found.noun} ranks {how} the score in use: its AUC is {ratio(theirs + difference)} "
        f"against {ratio(theirs)} (difference {lead}, 95% interval {least} to {most})."
    )
    return (
        None
        if np.isnan(low)
        else Claim(Gravity.FAULT if is_clear and high < 0 else Gravity.RESULT, text)
    )


def _across_splits(found: Findings) -> Claim | None:
    if not found.split or len(shown := shown_groups(found.groups[found.split])) < 2:
        return None
    aucs, ratios = shown["auc"], shown["observed"] / shown["predicted"]
    return Claim(
        Gravity.RESULT,
        f"Across the {len(shown)} {found.held_out} with enough outcomes, the AUC runs from "
        f"{span(aucs.min(), aucs.max(), ratio)}, and observed over expected from "
        f"{span(ratios.min(), ratios.max(), ratio)}. Some of that spread is chance.",
    )


def _stability(found: Findings) -> str:
    if not found.moved.size:
        return ""
    return (
        "If it were fitted again to a similar sample, about "
        f"{np.median(found.moved):.0%} of the people referred would change."
    )
