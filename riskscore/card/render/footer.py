"""The sentences at the foot of a card: the data, the confounding and the certificate."""

import math
from collections.abc import Sequence
from decimal import ROUND_DOWN, Context

from riskscore.card.certificate import Certificate, ReferenceFit, StudySummary
from riskscore.card.decision import TotalCount, Validated
from riskscore.card.render.assumptions import describe_assumption
from riskscore.card.render.formatting import percent, visible
from riskscore.card.render.objective_words import words_for
from riskscore.data.lines import number_text

_USELESS_GAP = 1e6
_STATUS = {
    "optimal": "Proven best, within the tolerance.",
    "feasible": "The best found, but not proven best.",
    "time_limit": "The best found before the time limit, but not proven best.",
    "interrupted": "The best found before the fit was interrupted, but not proven best.",
}
_TERMINATION = {
    "local_optimum": "The search found no better model nearby.",
    "work_limit": "The solver had done its fixed amount of work.",
    "solver_limit": "The solver had reached a limit set in its options.",
    "stalled": "The solver stalled on rounding error.",
}


def footer_notes(
    certificate: Certificate,
    study: StudySummary,
    counts: Sequence[TotalCount],
    validated: Validated | None,
) -> dict[str, str]:
    """Return the footer's paragraphs by their labels. What a committee asks comes first."""
    notes = {}
    if study.events is not None:
        untreated = "" if study.untreated == study.rows else " untreated"
        records = f"{sum(count.records for count in counts):,}" if counts else "the"
        notes["Events"] = f"{study.events:,} among {records}{untreated} records"
        notes["Events"] += " whose outcome is known." if study.lost else "."
    if validated or certificate.date:
        notes["Validation"] = _describe_validation(validated)
    if certificate.date:
        notes["Made"] = visible(f"{certificate.date}, with riskscore {certificate.version}.")
    data = describe_data(study)
    if certificate.mean_risk is not None:
        data += f" This card's own mean risk is {percent(certificate.mean_risk)}."
    notes |= {"Data": data, **describe_weighting(study)}
    notes["Hidden confounding"] = _describe_confounding(certificate, study)
    if certificate.reference:
        notes["Reference model"] = _describe_reference(certificate.reference, study)
    return notes | {"Certificate": _describe_fit(certificate)}


def describe_data(study: StudySummary) -> str:
    """Say how much data there was, and how well the untreated stand for everyone."""
    size = f"Effective sample size {study.effective_sample_size:,.0f}."
    if study.untreated == study.rows:
        share = percent(study.adverse_share)
        return f"{study.rows:,} records, none of them treated. {size} Overall risk {share}."
    low, high = map(percent, study.propensity_range)
    return (
        f"{study.rows:,} records, {study.untreated:,} of them untreated. {size} "
        f"Overlap: the chance of going untreated ranges from {low} to {high}. "
        f"Estimated overall risk without treatment {percent(study.adverse_share)}."
    )


def describe_weighting(study: StudySummary) -> dict[str, str]:
    """State what was assumed of people who were lost, and any cap on the weights."""
    notes = {}
    if study.lost:
        notes["Unseen outcomes"] = (
            f"{study.lost:,} of the untreated were lost before their outcome was known. Similar "
            "people are weighted to stand for them. That assumes that being lost depended only on "
            "what was recorded, and Γ does not cover it."
        )
    if study.capped and study.spec:
        cap = study.spec.arguments["max_weight"]
        notes["Capped weights"] = (
            f"The weights of {study.capped:,} records were capped at {cap:g}, "
            "so people who are nearly always treated count for less than their number."
        )
    return notes


def _describe_validation(validated: Validated | None) -> str:
    if validated is None:
        return "None is recorded for this card."
    low, high = validated.auc_range
    slope = validated.calibration_slope
    return (
        f"In {validated.folds}-fold cross-validation, AUC {validated.auc:.2f} (95% interval "
        f"{low:.2f} to {high:.2f}), {'' if slope is None else f'calibration slope {slope:.2f}, '}"
        f"log loss {validated.log_loss:.3f} against {validated.constant_log_loss:.3f} for a "
        "constant."
    )


def _describe_confounding(certificate: Certificate, study: StudySummary) -> str:
    gamma = f"{certificate.gamma:g}"
    if study.untreated == study.rows:
        sentences = [f"Γ = {gamma}, which has no effect because nobody was treated."]
    elif certificate.gamma == 1:
        sentences = ["Γ = 1. Assumes that nothing unrecorded influenced who was treated."]
    else:
        aim = words_for(certificate).aim
        sentences = [
            f"Γ = {gamma}. Fitted to {aim} unrecorded factors change a person's odds of treatment "
            f"by a factor of up to {gamma}."
        ]
        sentences += [describe_assumption(study.spec.checked.confounding)] if study.spec else []
    if study.base_rate is not None:
        sentences.append(f"The base rate was given as {percent(study.base_rate)}.")
    if certificate.clusters is not None:
        sentences.append(
            f"Distances between records were approximated with {certificate.clusters:,} clusters."
        )
    return " ".join(sentences)


def _describe_reference(reference: ReferenceFit, study: StudySummary) -> str:
    how = "As given" if reference.model == "given" else "Out of fold"
    name = "" if reference.model in ("auto", "given") else f"{visible(reference.model)}. "
    count = reference.synthetic_rows
    more = f" It also scored {count:,} mixtures of similar records." if count else ""
    if study.spec and study.spec.arguments.get("treatment_effect") is not None:
        more += " The outcomes of the treated were used too."
    return (
        f"{name}{how}, its log loss on the untreated is {reference.log_loss:.3f}, against "
        f"{reference.constant_log_loss:.3f} for a constant, and its AUC is {reference.auc:.2f}."
    ) + more


def _describe_fit(certificate: Certificate) -> str:
    sentences, regret = [_STATUS[certificate.status]], certificate.worst_case_regret
    if certificate.status == "feasible" and certificate.termination in _TERMINATION:
        sentences.append(_TERMINATION[certificate.termination])
    loss = words_for(certificate).loss + (" at most" if certificate.is_upper_limit else "")
    loss, rivals = f"{loss} {certificate.objective:.4f}", "model"
    if (lines := certificate.sparsity) is not None:
        rivals += f" of up to {lines} line{'s' * (lines != 1)}"
    # No loss is below zero, so a gap as large as the loss says nothing.
    is_known = abs(certificate.gap) < _USELESS_GAP
    if is_known and float(_rounded_up(certificate.gap)) < round(certificate.objective, 4):
        sentences.append(
            f"{loss}; no {rivals} under the same rules is better by more than "
            f"{_rounded_up(certificate.gap)} (the gap)."
        )
    elif certificate.status == "optimal":
        sentences.append(f"{loss}.")
    else:
        sentences.append(f"{loss}; the gap to the best possible is not known.")
    if certificate.is_upper_limit:
        sentences.append("That loss is only an upper limit: there was no time for the exact one.")
    if certificate.sampled_rows is not None:
        sentences.append(f"That is on a sample of {certificate.sampled_rows:,} records.")
    if regret is not None:
        sentences.append(
            f"Worst-case regret {regret:.4f}, if the reference model and the propensities are "
            "right; another model may have a little less."
        )
    if certificate.scale_range is not None:
        low, high = (f"{end:.3g}" for end in certificate.scale_range)
        scales = f"a scale of {low}" if low == high else f"scales from {low} to {high}"
        sentences.append(f"This covers {scales} log-odds per point.")
    if certificate.coefficient_bound is not None:
        sentences.append(
            "The comparison is only with models whose coefficients on standardised features are "
            f"at most {_rounded_down(certificate.coefficient_bound)} in size."
        )
    sentences.append("It describes the fit to these records, not accuracy for other people.")
    return " ".join(sentences)


def _rounded_down(bound: float) -> str:
    """Round down to three digits, so that no more is claimed than was proved."""
    return number_text(float(Context(3, ROUND_DOWN).create_decimal(repr(float(bound)))))


def _rounded_up(gap: float) -> str:
    """Round up to two digits or a millionth, so that "no more than" stays true."""
    if gap <= 1e-6:
        return "0.000001"
    places = min(6, max(0, 1 - math.floor(math.log10(gap))))
    return f"{math.ceil(round(gap * 10**places, 6)) / 10**places:.{places}f}"
