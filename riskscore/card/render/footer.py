"""The sentences at the foot of a card: the data, the confounding and the certificate."""

import math
from decimal import ROUND_DOWN, Context

from riskscore.card.certificate import Certificate, StudySummary
from riskscore.card.render.formatting import percent
from riskscore.data.lines import number_text

_USELESS_GAP = 1e6
_STATUS = {
    "optimal": "Proven best, within the tolerance.",
    "feasible": "The best found, but not proven best.",
    "time_limit": "The best found before the time limit, but not proven best.",
    "interrupted": "The best found before the fit was interrupted, but not proven best.",
}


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


def describe_confounding(certificate: Certificate, study: StudySummary) -> str:
    """Say what hidden confounding the fit allowed for."""
    gamma = f"{certificate.gamma:g}"
    if study.untreated == study.rows:
        sentences = [f"Γ = {gamma}, which has no effect because nobody was treated."]
    elif certificate.gamma == 1:
        sentences = ["Γ = 1. Assumes that nothing unrecorded influenced who was treated."]
    else:
        sentences = [
            f"Γ = {gamma}. Fitted to the worst case in which unrecorded factors change "
            f"a person's odds of treatment by a factor of up to {gamma}."
        ]
    if study.base_rate is not None:
        sentences.append(f"The base rate was given as {percent(study.base_rate)}.")
    if certificate.clusters is not None:
        sentences.append(
            f"Distances between records were approximated with {certificate.clusters:,} clusters."
        )
    return " ".join(sentences)


def describe_fit(certificate: Certificate) -> str:
    """Say what was proved."""
    sentences = [_STATUS[certificate.status]]
    loss = f"Worst-case log loss {certificate.objective:.4f}"
    if abs(certificate.gap) < _USELESS_GAP:
        sentences.append(
            f"{loss}; no model under the same rules is better by more than "
            f"{_rounded_up(certificate.gap)} (the gap)."
        )
    else:
        sentences.append(f"{loss}; the gap to the best possible is not known.")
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
