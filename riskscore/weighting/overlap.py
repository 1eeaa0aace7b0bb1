"""Whether the untreated can stand for everyone."""

from riskscore._utils.types import Floats
from riskscore.card.certificate import StudySummary
from riskscore.card.render.formatting import percent
from riskscore.data.study.records import Study
from riskscore.data.study.treatment_rules import one_sided_groups
from riskscore.errors import naming, warn

_LOW_PROPENSITY = 0.02
# Where nearly everyone is treated, as in some trials, only a chance far below the usual is low.
_LOW_AGAINST_USUAL = 0.1
_LOW_PROPENSITY_SHARE = 0.01
_LOW_EFFECTIVE_SHARE = 0.25
_NEARLY_ALWAYS = 0.1  # The untreated share of a group that is named, once overlap is poor.
_MOST_NAMED = 3


def warn_of_poor_overlap(study: Study, propensities: Floats, summary: StudySummary) -> None:
    """Warn where some people have few untreated like them, and say who they are."""
    if study.untreated.all():
        return
    share = study.frequency / study.frequency.sum()
    usual = float(share @ study.untreated)
    limit = min(_LOW_PROPENSITY, _LOW_AGAINST_USUAL * usual)
    low, causes = propensities < limit, []
    if (effective := summary.effective_sample_size) < _LOW_EFFECTIVE_SHARE * study.sample_size:
        causes.append(
            f"the effective sample size is {effective:.0f} of {summary.untreated} untreated records"
        )
    if low[study.untreated].any() or share @ low > _LOW_PROPENSITY_SHARE:
        causes.append(
            f"P(untreated | x) goes down to {summary.propensity_range[0]:.2g}, and is under "
            f"{limit:.2g} for {percent(float(share @ low))} of people"
        )
    # A smooth propensity model can pass over a rule such as "everyone aged 80 or over".
    groups = one_sided_groups(study, study.untreated, limit)
    if causes and not groups:
        groups = one_sided_groups(study, study.untreated, min(_NEARLY_ALWAYS, usual / 4))
    causes += [
        f"{group.exceptions:,} of the {group.records:,} records where {group.text} went untreated"
        for group in groups[:_MOST_NAMED]
    ]
    if causes:
        warn(
            f"Overlap is poor: {'; '.join(causes)}. Leave out those who are nearly always "
            "treated, or columns that give the treatment away.",
            naming("" if summary.capped else " Or cap the weights with {max_weight}."),
        )
