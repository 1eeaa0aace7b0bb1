"""Whether the untreated can stand for everyone."""

from typing import NamedTuple

import numpy as np

from riskscore._utils.types import Bools, Floats
from riskscore.card.certificate import StudySummary
from riskscore.card.disclosure import count_text
from riskscore.card.render.formatting import percent
from riskscore.data.lines import either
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
_LEAST_UNCOVERED_SHARE = 0.05  # Where only the propensities show them.


class Uncovered(NamedTuple):
    """People whose like were nearly all treated, and words for who they are."""

    rows: Bools
    who: str


def uncovered_people(study: Study, propensities: Floats) -> Uncovered | None:
    """Find those for whom no untreated can stand, if they are more than a few."""
    if study.untreated.all():
        return None
    share, limit = study.frequency / study.frequency.sum(), _limit(study)
    # A smooth propensity model can pass over a rule such as "everyone aged 80 or over".
    groups, frame = one_sided_groups(study, study.untreated, limit), study.covariate_table.frame
    rows = np.zeros(len(share), dtype=bool)
    words: list[str] = []
    for group in groups:
        own = group.line.evaluate(frame[group.line.column]) > 0
        if share @ (own & ~rows) >= _LOW_PROPENSITY_SHARE:
            rows, words = rows | own, [*words, group.text]
    who = [f"where {either(words)}"] if words else []
    if share @ ((low := propensities < limit) & ~rows) > _LEAST_UNCOVERED_SHARE:
        rows, who = (
            rows | low,
            [*who, f"whose chance of going untreated was under {100 * limit:.2g}%"],
        )
    return Uncovered(rows, ", or ".join(who)) if who else None


def _limit(study: Study) -> float:
    return min(
        _LOW_PROPENSITY,
        _LOW_AGAINST_USUAL * float(np.average(study.untreated, weights=study.frequency)),
    )


def warn_of_poor_overlap(study: Study, propensities: Floats, summary: StudySummary) -> None:
    """Warn where some people have few untreated like them, and say who they are."""
    if study.untreated.all():
        return
    share = study.frequency / study.frequency.sum()
    usual = float(share @ study.untreated)
    limit = _limit(study)
    low, causes = propensities < limit, []
    if (effective := summary.effective_sample_size) < _LOW_EFFECTIVE_SHARE * study.sample_size:
        causes.append(
            f"the effective sample size is {effective:.0f} of {summary.untreated} untreated records"
        )
    if low[study.untreated].any() or share @ low > _LOW_PROPENSITY_SHARE:
        causes.append(
            f"the chance of going untreated goes down to {summary.propensity_range[0]:.2g}, "
            f"and is under {limit:.2g} for {percent(float(share @ low))} of people"
        )
    groups = one_sided_groups(study, study.untreated, limit)
    if causes and not groups:
        groups = one_sided_groups(study, study.untreated, min(_NEARLY_ALWAYS, usual / 4))
    causes += [
        f"{group.exceptions and count_text(group.exceptions)} of the {count_text(group.records)} "
        f"records where {group.text} went untreated"
        for group in groups[:_MOST_NAMED]
    ]
    if causes:
        warn(
            f"Overlap is poor: {'; '.join(causes)}. Leave out those who are nearly always "
            "treated, or columns that give the treatment away.",
            naming("" if summary.capped else " Or cap the weights with {max_weight}."),
        )
