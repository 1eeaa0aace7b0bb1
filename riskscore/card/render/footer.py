"""The sentences at the foot of a card: the data, the confounding and the certificate."""

import math
from collections.abc import Sequence
from decimal import ROUND_DOWN, Context

from riskscore.card.certificate import STATUS_OF, Certificate, ReferenceFit, StudySummary
from riskscore.card.decision import Validated
from riskscore.card.disclosure import count_text
from riskscore.card.history import Step
from riskscore.card.phrases import ENGLISH, Phrases
from riskscore.card.render.assumptions import describe_assumption
from riskscore.card.render.formatting import percent
from riskscore.data.cells.meaning import spell
from riskscore.data.lines import number_text

_USELESS_GAP = 1e6
_MOST_STEPS, _MOST_CHANGES = 4, 6


def footer_notes(
    certificate: Certificate,
    study: StudySummary,
    validated: Validated | None,
    is_covered: bool,
    history: Sequence[Step],
    say: Phrases,
) -> dict[str, str]:
    """Return the footer's paragraphs by their labels' keys. What a committee asks is first."""
    notes = {"origin": describe_history(history, say)} if history else {}
    if history and history[-1].action != "recalibrated":
        # The records of an earlier fit say nothing of these points.
        notes["validation"] = _describe_validation(validated, say)
        if study.rows:
            notes["confounding"] = (
                f"{say('before_edit')} {_describe_confounding(certificate, study, say)}"
            )
        return notes | {"certificate": say("uncertified")}
    if study.events is not None:
        key = "events_all" if study.untreated == study.rows else "events_untreated"
        counts = {"events": count_text(study.events), "records": f"{study.untreated:,}"}
        notes["events"] = say("events_known" if study.lost else key, **counts)
    if validated or certificate.date:
        notes["validation"] = _describe_validation(validated, say)
    if certificate.date:
        notes["made"] = say("made_text", date=certificate.date, version=certificate.version)
    notes["data"] = describe_data(study, is_covered, say)
    if certificate.mean_risk is not None:
        notes["data"] += " " + say("mean_risk", risk=percent(certificate.mean_risk))
    notes |= describe_weighting(study, say)
    notes["confounding"] = _describe_confounding(certificate, study, say)
    if certificate.reference:
        notes["reference"] = _describe_reference(certificate.reference, study, say)
    return notes | {"certificate": _describe_fit(certificate, say)}


def describe_history(history: Sequence[Step], say: Phrases = ENGLISH) -> str:
    """Say what the card was derived from, in its latest steps."""
    sentences = []
    for step in history[-_MOST_STEPS:]:
        changes = [
            say(
                "change",
                name=say(c.name) if c.name in ("scale", "intercept") else c.name,
                old=f"{c.old:.3g}",
                new=f"{c.new:.3g}",
            )
            for c in step.changes[:_MOST_CHANGES]
        ] + ["…"] * (len(step.changes) > _MOST_CHANGES)
        sentences.append(say(f"step_{step.action}", date=step.date, parent=step.parent))
        sentences += [say("changes", changes="; ".join(changes))] if changes else []
        if step.largest_gap is not None:
            points = f"{math.ceil(1000 * step.largest_gap) / 10:g}"
            sentences.append(say("published_curve", points=points))
    return " ".join(sentences)


def describe_data(study: StudySummary, is_covered: bool, say: Phrases = ENGLISH) -> str:
    """Say how much data there was, and how well the untreated stand for everyone."""
    low, high = map(percent, study.propensity_range)
    sizes = {"rows": f"{study.rows:,}", "size": f"{study.effective_sample_size:,.0f}"}
    risk = percent(study.adverse_share)
    if study.untreated == study.rows:
        return say("data_untreated", risk=risk, **sizes)
    text = say("data_treated", untreated=f"{study.untreated:,}", low=low, high=high, **sizes)
    return f"{text} {say('overall_risk' if is_covered else 'overall_risk_unknown', risk=risk)}"


def describe_weighting(study: StudySummary, say: Phrases = ENGLISH) -> dict[str, str]:
    """State what was assumed of the sample and of people who were lost, and any cap."""
    notes, given = {}, study.spec.arguments if study.spec else {}
    if given.get("prevalence") is not None:
        notes["sampling"] = say("sampling_text", share=percent(given["prevalence"]))
    if (competing := given.get("competing")) not in (None, []):
        labels = list(map(spell, competing if isinstance(competing, list) else [competing]))
        notes["competing"] = say("competing_text", outcome=study.outcome, values=say.listed(labels))
    if study.spec and "entry" in {*study.spec.columns, *study.spec.unsaved}:
        notes["entry"] = say("entry_text")
    if study.lost:
        notes["unseen"] = say("unseen_text", lost=count_text(study.lost))
    if study.capped and study.spec:
        cap = f"{study.spec.arguments['max_weight']:g}"
        notes["capped"] = say("capped_text", records=count_text(study.capped), cap=cap)
    return notes


def _describe_validation(validated: Validated | None, say: Phrases) -> str:
    if validated is None:
        return say("validation_none")
    slope, (low, high) = validated.calibration_slope, validated.auc_range
    text = say(
        "validation_text" if validated.held_out == "folds" else f"validation_{validated.held_out}",
        folds=validated.folds,
        auc=f"{validated.auc:.2f}",
        low=f"{low:.2f}",
        high=f"{high:.2f}",
        slope="" if slope is None else say("validation_slope", slope=f"{slope:.2f}"),
        loss=f"{validated.log_loss:.3f}",
        constant=f"{validated.constant_log_loss:.3f}",
    )
    covered = say("validation_covered", share=f"{validated.covered:.0%}")
    return f"{text} {covered}" if validated.covered < 1 else text


def _describe_confounding(certificate: Certificate, study: StudySummary, say: Phrases) -> str:
    gamma = f"{certificate.gamma:g}"
    if study.untreated == study.rows or certificate.gamma == 1:
        sentences = [
            say("gamma_idle" if study.untreated == study.rows else "gamma_one", gamma=gamma)
        ]
    else:
        sentences = [say.for_objective("gamma", certificate.minimised, gamma=gamma)]
        if certificate.least_gamma is not None:
            sentences.append(say("gamma_by_row", least=f"{certificate.least_gamma:g}"))
        sentences += (
            [describe_assumption(study.spec.checked.confounding, say)] if study.spec else []
        )
    if study.base_rate is not None:
        sentences.append(say("base_rate", rate=percent(study.base_rate)))
    if certificate.clusters is not None:
        sentences.append(say("clusters", clusters=f"{certificate.clusters:,}"))
    return " ".join(sentences)


def _describe_reference(reference: ReferenceFit, study: StudySummary, say: Phrases) -> str:
    sentences = [] if reference.model in ("auto", "given") else [f"{reference.model}."]
    key = "reference_given" if reference.model == "given" else "reference_fitted"
    loss, constant = f"{reference.log_loss:.3f}", f"{reference.constant_log_loss:.3f}"
    sentences.append(say(key, loss=loss, constant=constant, auc=f"{reference.auc:.2f}"))
    if reference.synthetic_rows:
        sentences.append(say("reference_mixtures", count=f"{reference.synthetic_rows:,}"))
    if study.spec and study.spec.arguments.get("treatment_effect") is not None:
        sentences.append(say("reference_treated"))
    return " ".join(sentences)


def _describe_fit(certificate: Certificate, say: Phrases) -> str:
    sentences, ended = [say(certificate.status)], certificate.termination
    if ended and certificate.status == STATUS_OF[ended] == "feasible":
        sentences.append(say(ended))
    value, lines = f"{certificate.objective:.4f}", certificate.sparsity
    value = say("at_most", value=value) if certificate.is_upper_limit else value
    loss = say.for_objective("loss", certificate.minimised, loss=value)
    if certificate.status == "uncertified":
        return f"{sentences[0]} {loss}. {say('training_only')}"
    # No loss is below zero, so a gap as large as the loss says nothing.
    is_known = abs(certificate.gap) < _USELESS_GAP
    if is_known and float(gap := _rounded_up(certificate.gap)) < round(certificate.objective, 4):
        key = {None: "gap", 1: "gap_one_line"}.get(lines, "gap_lines")
        sentences.append(say(key, loss=loss, gap=gap, lines=lines))
    else:
        sentences.append(
            f"{loss}." if certificate.status == "optimal" else say("gap_unknown", loss=loss)
        )
    if certificate.is_upper_limit:
        sentences.append(say("upper_limit"))
    if certificate.sampled_rows is not None:
        sentences.append(say("sampled", rows=f"{certificate.sampled_rows:,}"))
    if certificate.worst_case_regret is not None:
        sentences.append(say("regret", regret=f"{certificate.worst_case_regret:.4f}"))
    if certificate.scale_range is not None:
        low, high = (f"{end:.3g}" for end in certificate.scale_range)
        sentences.append(say("one_scale" if low == high else "scales", low=low, high=high))
    if certificate.coefficient_bound is not None:
        sentences.append(
            say("coefficient_bound", bound=_rounded_down(certificate.coefficient_bound))
        )
    return " ".join([*sentences, say("training_only")])


def _rounded_down(bound: float) -> str:
    """Round down to three digits, so that no more is claimed than was proved."""
    return number_text(float(Context(3, ROUND_DOWN).create_decimal(repr(float(bound)))))


def _rounded_up(gap: float) -> str:
    """Round up to two digits or a millionth, so that "no more than" stays true."""
    if gap <= 1e-6:
        return "0.000001"
    places = min(6, max(0, 1 - math.floor(math.log10(gap))))
    return f"{math.ceil(round(gap * 10**places, 6)) / 10**places:.{places}f}"
