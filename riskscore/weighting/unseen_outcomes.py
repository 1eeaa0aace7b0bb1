"""Set aside the untreated whose outcome was not seen, and weight the others to stand for them."""

from dataclasses import replace

import numpy as np

from riskscore._utils.types import Floats
from riskscore.data.study.preparation import Prepared
from riskscore.data.study.records import Study
from riskscore.errors import InputError, naming, warn
from riskscore.spec.fit_spec import FitSpec
from riskscore.uncertainty.censoring import censoring_factors
from riskscore.uncertainty.propensity import fitted_chances

_LARGE_FACTOR = 20.0


def with_seen_outcomes(prepared: Prepared, spec: FitSpec) -> Study:
    """Return the study in which every untreated row has an outcome."""
    study, rows = prepared.study, prepared.study.untreated
    horizon, seed = spec.design.horizon, spec.confounding.random_state
    if prepared.follow_up is not None and horizon is not None:
        study, own = _by_horizon(study, prepared.follow_up, horizon)
    elif prepared.is_unseen.any():
        is_seen = ~prepared.is_unseen[rows]
        own = is_seen / fitted_chances(study, "auto", rows, is_seen, seed).values
    else:
        return study
    if own.all():
        return study
    if study.counts is not None:
        warn(
            "With lost outcomes, counts act as sampling weights, so the sample seems smaller than "
            "it is. Give a row for each person."
        )
    factors, weights = np.ones(len(rows)), study.frequency[rows]
    factors[rows] = own * weights.sum() / (weights @ own)
    if (largest := factors.max()) > _LARGE_FACTOR:
        warn(
            f"So many people of some kinds were lost that one record stands for {largest:,.0f}. ",
            naming("Use an earlier {horizon}." if horizon else "Leave those kinds out."),
        )
    return study.reweighted(factors)


def _by_horizon(study: Study, times: Floats, horizon: float) -> tuple[Study, Floats]:
    rows, adverse = study.untreated, study.adverse.copy()
    adverse[rows] &= times <= horizon
    if not adverse.any():
        first = times[study.adverse[rows]].min()
        raise InputError(
            naming("No untreated row has the outcome by {horizon}. ", horizon=horizon),
            f"The first is at {first:g}: check the unit of time.",
        )
    if not (~adverse[rows] & (times >= horizon)).any():
        raise InputError(
            naming("No untreated row was followed up to {horizon} ", horizon=horizon),
            f"without the outcome. The longest time is {times.max():g}: use an earlier horizon.",
        )
    known = times, adverse[rows], horizon, study.covariates[rows], study.frequency[rows]
    return replace(study, adverse=adverse), censoring_factors(*known)
