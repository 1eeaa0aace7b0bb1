"""A yardstick for Γ: how much confounding each recorded covariate would cause if it were hidden."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logit

from riskscore._utils.stopping import Clock
from riskscore._utils.types import Bools, Classifier, Floats
from riskscore.data.study.records import Study
from riskscore.data.study.treatment_rules import RULES_MEAN, treatment_rules
from riskscore.errors import InputError, naming, warn
from riskscore.fitting.run import run_each
from riskscore.spec.fit_spec import SHARED, FitSpec, RunOptions
from riskscore.spec.signatures import takes
from riskscore.spec.types import ColumnLike, TableLike
from riskscore.uncertainty.propensity import fitted_chances
from riskscore.weighting.weighted_study import WeightedStudy

_MOST_PEOPLE = 0.95


@takes(*SHARED)
def yardstick(X: TableLike, y: ColumnLike, treatment: ColumnLike, **given: Any) -> pd.DataFrame:
    """Find, for each covariate, the Γ that leaving it out would have caused.

    Each person's odds of treatment are estimated with and without the covariate, and the larger is
    divided by the smaller. The model is the one that a fit chooses, or a logistic regression where
    the propensities are given. The noise in a flexible model makes every Γ somewhat larger. A
    warning says where a column rules treatment out, or makes it certain.

    Parameters
    ----------
    X, y, treatment
        The records, as for `fit_scorecard`.

    Returns
    -------
    DataFrame
        A row for each covariate, the strongest first. `gamma` covers everyone, and `gamma_95`
        covers 95% of people. The name of the columns is that of the model.

    Examples
    --------
    >>> from riskscore.evaluation import yardstick
    >>> from riskscore.datasets import load_nhefs
    >>> X = load_nhefs()[["age", "sex", "qsmk", "death"]]
    >>> y, treatment = X.pop("death"), X.pop("qsmk")
    >>> yardstick(X, y, treatment)["gamma_95"].round(1).to_dict()
    {'age': 1.7, 'sex': 1.2}
    """
    return measure_covariates(treated_study(X, y, treatment, FitSpec.of(given)))


def treated_study(
    X: TableLike, y: ColumnLike, treatment: ColumnLike, spec: FitSpec
) -> WeightedStudy:
    """Prepare records for a question about Γ, which needs some of them to be treated."""
    weighted = WeightedStudy.of(X, y, treatment, spec)
    if weighted.study.untreated.all():
        raise InputError(
            naming("Nobody was treated, so Γ has no effect. Give {treatment}, with treated rows.")
        )
    return weighted


def measure_covariates(weighted: WeightedStudy) -> pd.DataFrame:
    """Return the `yardstick` of prepared records."""
    if rules := treatment_rules(weighted.study):
        warn(" ".join([*rules, RULES_MEAN]))
    columns = list(dict.fromkeys(weighted.study.covariate_columns))
    return measure_columns(weighted, columns, weighted.spec.run)


def measure_columns(weighted: WeightedStudy, columns: list[str], run: RunOptions) -> pd.DataFrame:
    """Return the `yardstick` for some of the covariates."""
    study, assumed = weighted.study, weighted.spec.confounding
    model, seed = assumed.propensity, assumed.random_state
    name = weighted.propensity.model if weighted.propensity.is_fitted else "logistic"
    if not hasattr(type(model), "fit"):
        model = name
    sources = np.array(study.covariate_columns, dtype=object)
    jobs = [partial(_log_odds, study, model, sources != each, seed) for each in [None, *columns]]
    fits, was_interrupted = run_each(jobs, run)
    if was_interrupted:
        raise KeyboardInterrupt
    ratios = (np.exp(np.abs(fits[0].value - without.value)) for without in fits[1:])
    table = pd.DataFrame(
        [
            np.quantile(ratio, [1, _MOST_PEOPLE], weights=study.frequency, method="inverted_cdf")
            for ratio in ratios
        ],
        index=pd.Index(columns, name="covariate"),
        columns=pd.Index(["gamma", "gamma_95"], name=name),
        dtype=float,
    )
    return table.sort_values("gamma_95", ascending=False, kind="stable")


def _log_odds(
    study: Study, model: str | Classifier, seen: Bools, seed: int | None, _: Clock
) -> Floats:
    chances = fitted_chances(study, model, slice(None), study.untreated, seed, seen)
    return np.asarray(logit(chances.values))
