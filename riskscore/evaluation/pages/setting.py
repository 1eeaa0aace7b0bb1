"""What a report is about: the outcome, the treatment, the rules, and the cut-off on its records."""

from dataclasses import replace

from riskscore.card.decision import Referral
from riskscore.card.disclosure import count_text
from riskscore.card.models import Scorecard
from riskscore.card.render.footer import describe_history
from riskscore.card.render.layout import Layout, describe_outcome
from riskscore.card.wording import Wording
from riskscore.coefficients.saved import from_calls
from riskscore.data.lines import number_text
from riskscore.evaluation.pages.findings import Findings
from riskscore.evaluation.pages.numbers import masked, rate
from riskscore.evaluation.publishing import with_pooled_counts
from riskscore.spec.shape import CardShape


def card_on_these_records(found: Findings) -> Scorecard | None:
    """Return the card with the counts of the report's records, and the cut-off that they give."""
    card = found.model
    if not (isinstance(card, Scorecard) and card.lines):
        return None
    totals = (found.own_log_odds - card.intercept) / card.scale
    totals = totals.round(0 if card.formula.whole else 6)
    rule = replace(card.referral or Referral(0), capacity=found.assessment.capacity, total=None)
    return with_pooled_counts(replace(card, referral=rule), totals, found.assessor.weighted)


def shown_card(found: Findings, here: Scorecard | None) -> Layout | None:
    """Return the card as the page prints it: with no cut-off but the page's own."""
    card = found.model
    if isinstance(card, Scorecard) and _other_rule(card, here):
        return replace(replace(card, referral=None).layout(), fingerprint=card.layout().fingerprint)
    return card.layout() if card else None


def setting(found: Findings, here: Scorecard | None) -> dict[str, str]:
    """Return each thing that an approval must name, by its label."""
    summary, model = found.assessor.weighted.summary, found.model
    wording = replace(model.wording, phrases={}) if model else Wording()
    names = " or ".join(summary.spec.treatments) if summary.spec else ""
    treated = count_text(summary.rows - summary.untreated)
    outcome = f"The risk {describe_outcome(summary, wording)}"
    treatment = f"The column {names}" if names else "A column with no name"
    facts = {
        "Outcome": f"{outcome}, without treatment." if found.anyone_treated else f"{outcome}.",
        "Treatment": f"{treatment} marks {treated} records as treated."
        if found.anyone_treated
        else "Nobody is marked as treated.",
        "Cut-off": _cut_off(found, here),
    }
    if model and model.history:
        facts["Origin"] = describe_history(model.history)
    elif model:
        facts["Rules"] = _rules(found)
    return facts


def _other_rule(card: Scorecard, here: Scorecard | None) -> Referral | None:
    """Return the card's own rule, if it differs from that of the page."""
    own, rule = card.referral and card.referral.filled(card.counts), here and here.referral
    return own if own and rule and own != rule else None


def _cut_off(found: Findings, here: Scorecard | None) -> str:
    text = f"The top {100 * found.assessment.capacity:.3g}% are referred"
    rule = here and here.referral
    if not (here and rule and rule.total is not None and isinstance(found.model, Scorecard)):
        return f"{text}."
    total = number_text(rule.total)
    who = f"above {total}, and some of those on it" if rule.is_shared else f"of {total} or more"
    text += f". In these records, that is everyone with a total {who}."
    own = _other_rule(found.model, here)
    if own and own.total is not None and own.total != rule.total:
        study = found.assessor.weighted.study
        reach = found.own_log_odds > here.intercept + here.scale * (own.total - 1e-6)
        part = float(study.frequency @ reach / study.frequency.sum())
        said = masked(part, study.records.sum()) or rate(part)
        text += (
            f" The card was issued with another cut-off, which {said} of these people reach, and "
            "which this page does not use."
        )
    return text


def _rules(found: Findings) -> str:
    assert found.model
    spec, shape = found.model.spec, found.model.spec.checked.shape
    if "max_points" not in spec.arguments or not isinstance(shape, CardShape):
        return "They are in the card's file, as far as it holds them."
    is_chosen = shape.sparsity == "auto"
    lines = "as many lines as the records support" if is_chosen else f"{shape.sparsity} lines"
    given = from_calls(spec.arguments.get("constraints", ()))
    rules = [*map(repr, given), *filter(None, [spec.unsaved.get("constraints")])]
    others = f"It had to meet {'; '.join(rules)}." if rules else "No other rule was imposed."
    return (
        f"The fit allowed {lines}, each of up to {shape.max_points} points before banding. {others}"
    )
