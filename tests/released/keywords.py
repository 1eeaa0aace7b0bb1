"""Find the keyword arguments that a function really takes, by trying them."""

import inspect
from functools import partial

import riskscore
from riskscore import evaluation, instances

NO_RECORDS = [], [], []
CALLS = {
    "riskscore.audit": partial(riskscore.audit, [], *NO_RECORDS),
    "riskscore.compare": partial(riskscore.compare, *NO_RECORDS),
    "riskscore.develop": partial(riskscore.develop, *NO_RECORDS),
    "riskscore.fit_risk_score": partial(riskscore.fit_risk_score, *NO_RECORDS),
    "riskscore.fit_scorecard": partial(riskscore.fit_scorecard, *NO_RECORDS),
    "riskscore.sensitivity": partial(riskscore.sensitivity, *NO_RECORDS),
    "riskscore.validate": partial(riskscore.validate, *NO_RECORDS),
    "riskscore.evaluation.ObservationalScorer": partial(evaluation.ObservationalScorer),
    "riskscore.evaluation.report": partial(evaluation.report, [], *NO_RECORDS),
    "riskscore.evaluation.yardstick": partial(evaluation.yardstick, *NO_RECORDS),
    "riskscore.instances.risk_score_instance": partial(instances.risk_score_instance, *NO_RECORDS),
    "riskscore.instances.scorecard_instance": partial(instances.scorecard_instance, *NO_RECORDS),
}


def shown(call):
    """Return the default of each keyword that help() lists, but for those already given."""
    parameters = list(inspect.signature(call.func).parameters.values())[len(call.args) :]
    return {p.name: p.default for p in parameters if p.default is not p.empty}


def taken(call):
    """Return the keywords of any function that, at their defaults, change nothing in this call."""
    defaults = {name: value for each in CALLS.values() for name, value in shown(each).items()}
    usual = _ending(call)
    return {
        name
        for name, value in (defaults | shown(call)).items()
        if _ending(call, **{name: value}) == usual
    }


def _ending(call, **keywords):
    try:
        call(**keywords)
    except (TypeError, riskscore.RiskScoreError) as error:
        return str(error)
    return None
