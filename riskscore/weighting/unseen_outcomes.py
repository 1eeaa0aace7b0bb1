"""Set aside the untreated whose outcome was not seen, and weight the others to stand for them."""

from dataclasses import replace

import numpy as np

from riskscore._utils.types import Bools, Floats
from riskscore.card.disclosure import count_text
from riskscore.data.study.follow_up import FollowUp
from riskscore.data.study.preparation import Prepared
from riskscore.data.study.records import Study
from riskscore.data.study.treatment_rules import one_sided_groups
from riskscore.errors import InputError, Parts, naming, warn
from riskscore.uncertainty.censoring import censoring_factors
from riskscore.uncertainty.propensity import fitted_chances

_LARGE_FACTOR = 20.0
_HARDLY_ANY = 0.02
_MOST_UNRESOLVED = 0.2
_HANDFUL, _FALLEN_TO = 10, 0.05


def with_seen_outcomes(prepared: Prepared) -> Study:
    """Return the study in which every untreated row has an outcome."""
    study, is_unseen, spec = prepared.study, prepared.is_unseen, prepared.spec
    if spec.shape:
        cause = naming(
            "a few rows have nearly all of the {sample_weight}. Trim the largest weights."
        )
        _refuse_a_handful(study, study, cause)
    if study.follow_up:
        study = _by_horizon(study, study.follow_up)
        assert study.follow_up
        is_unseen = study.untreated & study.follow_up.is_lost(study.adverse)
    elif not is_unseen.any():
        return study
    if is_unseen.any():
        study, is_covered = _without_lost_groups(study, is_unseen)
        is_unseen = is_unseen[is_covered]
    rows, factors = study.untreated, np.ones(len(study.frame))
    if study.follow_up:
        factors[rows] = horizon_factors(study, rows, study.adverse)
    elif is_unseen.any():
        is_seen, seed = ~is_unseen[rows], spec.confounding.random_state
        own = is_seen / fitted_chances(study, "auto", rows, is_seen, seed).values
        factors[rows] = own / np.average(own, weights=study.frequency[rows])
    if (factors == 1).all():
        return study
    seen = replace(study.reweighted(factors), lost=int(study.records @ (factors == 0)))
    kinds = "So many people of some kinds were lost"
    way_on = naming("Use an earlier {horizon}." if study.follow_up else "Leave those kinds out.")
    if study.follow_up and study.follow_up.start[rows].any():
        kinds += ", or came under observation late,"
    stands_for = f"{kinds} that one record stands for {factors.max():,.0f}. "
    if spec.shape:
        _refuse_a_handful(seen, study, ["s" + stands_for[1:], *way_on])
    if factors.max() > _LARGE_FACTOR:
        warn(stands_for, way_on)
    return seen


def horizon_factors(study: Study, rows: Bools, is_adverse: Bools) -> Floats:
    """Return what multiplies the weights of some rows, so that they keep their sum."""
    assert study.follow_up
    weights = study.frequency[rows]
    weights = weights * study.effective_size(weights, rows) / weights.sum()
    own = censoring_factors(
        study.follow_up.take(rows), is_adverse[rows], study.covariates[rows], weights
    )
    return own / np.average(own, weights=weights)


def _refuse_a_handful(study: Study, before: Study, cause: Parts) -> None:
    size, records = study.sample_size * study.design_effect, int(before.records @ before.untreated)
    if size < min(_HANDFUL, _FALLEN_TO * records):
        raise InputError(
            f"The {records:,} untreated records have an effective size of only {size:.1f} once "
            "they are weighted, which is too few for a fit. The cause is that ",
            cause,
        )


def _by_horizon(study: Study, times: FollowUp) -> Study:
    """Count as adverse only the outcomes by the horizon."""
    horizon, rows = times.horizon, study.untreated & (times.start < times.horizon)
    adverse = study.adverse & (times.stop <= horizon) & rows
    if not adverse.any():
        first = times.stop[study.adverse].min(initial=np.inf)
        raise InputError(
            naming("No untreated row has the outcome by {horizon}. ", horizon=horizon),
            f"The first is at {first:g}: check the unit of time.",
        )
    has_all_ended = not (rows & times.is_lost(adverse)).any() and (rows & ~adverse).any()
    if not ((rows & ~adverse & (times.stop >= horizon)).any() or has_all_ended):
        raise InputError(
            naming("No untreated row was followed up to {horizon} ", horizon=horizon),
            f"without the outcome. The longest time is {times.stop[rows].max():g}: use an earlier "
            "horizon.",
        )
    return replace(study, adverse=adverse)


def _without_lost_groups(study: Study, is_unseen: Bools) -> tuple[Study, Bools]:
    """Leave out each group in which hardly anyone is left to stand for those who were lost."""
    times, among = study.follow_up, study.untreated
    if times:  # Early outcomes say nothing of what would have become of the lost.
        among = among & (is_unseen | ((times.stop >= times.horizon) & ~study.adverse))
    usual = float(np.average(~is_unseen, weights=study.records * among))
    is_covered, names = np.ones(len(among), dtype=bool), list[str]()
    for group in one_sided_groups(study, ~is_unseen, min(_HARDLY_ANY, usual / 10), among):
        members = group.line.evaluate(study.covariate_table.frame[group.line.column]) > 0
        own = members & study.untreated
        is_new = study.records @ (own & is_covered) >= (study.records @ own) / 2
        if not is_new or (times and _unresolved_share(study, times, own) <= _MOST_UNRESOLVED):
            continue
        is_covered, names = is_covered & ~members, [*names, group.text]
        warn(
            f"{'Hardly any' if group.exceptions else 'None'} of the "
            f"{count_text(int(study.records @ own))} untreated records where {group.text} ",
            naming(
                "was followed up to the horizon without an outcome"
                if times
                else "has a known outcome"
            ),
            ", so their risk cannot be estimated. That group is left out, and the "
            "results do not cover it.",
        )
    if not names:
        return study, is_covered
    seen = study.adverse[is_covered & study.untreated & ~is_unseen]
    if seen.all() or not seen.any():
        raise InputError(
            f"Without the records where {' or '.join(names)}, whose outcomes were not seen, the "
            "untreated show only one outcome. Gather more outcomes."
        )
    set_aside = {**study.set_aside, "not_covered": int(study.records @ ~is_covered)}
    covered = study.reweighted(is_covered.astype(np.float64))
    return replace(covered, not_covered=tuple(names), set_aside=set_aside), is_covered


def _unresolved_share(study: Study, times: FollowUp, rows: Bools) -> float:
    """Return the share of a group that is still at risk when the last of it is lost."""
    own, weights = times.take(rows), study.frequency[rows]
    own = replace(own, start=0 * own.start)
    factors = censoring_factors(own, study.adverse[rows], np.empty((len(weights), 0)), weights)
    has_ended = (study.adverse[rows] | own.is_competing) & (own.stop <= own.horizon)
    return 1 - float(np.average(factors * has_ended, weights=weights))
