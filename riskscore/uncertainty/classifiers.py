"""The scikit-learn models behind estimated propensities, and the choice among them."""

from dataclasses import dataclass

import numpy as np
from joblib import parallel_config
from sklearn.calibration import CalibratedClassifierCV
from sklearn.dummy import DummyClassifier
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.kernel_approximation import Nystroem
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVC

from riskscore._utils.sklearn_models import fit_weighted, predict_chances, seeded_clone
from riskscore._utils.threads import sklearn_threads_for
from riskscore._utils.types import Bools, Classifier, Floats, Ints
from riskscore.data.study.subjects import deal_subjects
from riskscore.errors import InputError
from riskscore.loss import log_losses

_LEAST_PROPENSITY = 1e-6
_HELD_OUT_SHARE = 0.3
# Flexible models hold rows of each arm out for themselves, and "auto" needs enough to judge by.
_MIN_ARM_ROWS = 10
_MIN_ARM_ROWS_FOR_AUTO = 50
# Boosting is clearly better if it lowers the held-out log loss by this much, and by two
# standard errors.
_CLEAR_GAIN = 0.005
_MAX_COMPARED_ROWS = 30_000
_MAX_SVM_ROWS = 20_000
_SVM_LANDMARKS = 200
_MAX_NEWTON_COLUMNS = 500
_DECIMALS = 8
_PARTS = 100


@dataclass(frozen=True, eq=False)
class _Sample:
    """Rows in a random order that does not depend on the order in which they came."""

    covariates: Floats
    untreated: Ints
    weights: Floats
    subjects: Ints | None

    @classmethod
    def shuffled(
        cls, covariates: Floats, untreated: Bools, weights: Floats, subjects: Ints | None, seed: int
    ) -> "_Sample":
        rng = np.random.default_rng(seed)
        # Integer sums wrap around exactly, so a row's hash is the same in any order of columns.
        digits = np.rint(covariates * 10**_DECIMALS).astype(np.int64)
        hashes = np.einsum("ij,ij,ij->i", digits, digits, digits + 1)
        order = rng.permutation(np.lexsort((weights, untreated, hashes)))
        return cls(covariates, untreated.astype(np.int64), weights, subjects)._subset(order)

    @property
    def smaller_arm(self) -> int:
        if self.subjects is not None:
            return min(len(np.unique(self.subjects[self.untreated == arm])) for arm in (0, 1))
        return int(np.bincount(self.untreated, minlength=2).min())

    def split(self, share: float) -> tuple["_Sample", "_Sample"]:
        """Return `share` of each arm, and the rest."""
        first = np.zeros(len(self.untreated), dtype=bool)
        if self.subjects is not None:
            rng = np.random.default_rng(self.subjects[0])  # The shuffle chose that one.
            parts = deal_subjects(self.subjects, self.untreated, _PARTS, rng)
            first = np.diff(np.ceil(np.arange(_PARTS + 1) * share))[parts] > 0
            return self._subset(first), self._subset(~first)
        for arm in (0, 1):
            rows = np.flatnonzero(self.untreated == arm)
            first[rows[: max(round(share * len(rows)), _MIN_ARM_ROWS // 2)]] = True
        return self._subset(first), self._subset(~first)

    def at_most(self, rows: int) -> "_Sample":
        return self if len(self.weights) <= rows else self.split(rows / len(self.weights))[0]

    def _subset(self, rows: Bools | Ints) -> "_Sample":
        subjects = None if self.subjects is None else self.subjects[rows]
        return _Sample(self.covariates[rows], self.untreated[rows], self.weights[rows], subjects)


@dataclass(frozen=True, eq=False)
class PropensityModel:
    """A fitted classifier of who went untreated, with the scaling of its covariates."""

    name: str
    _scaler: StandardScaler
    _classifier: Classifier

    @classmethod
    def fit(
        cls,
        model: str | Classifier,
        covariates: Floats,
        untreated: Bools,
        weights: Floats,
        random_state: int | None,
        subjects: Ints | None,
    ) -> "PropensityModel":
        """Fit the named model, the best of several, or a clone of the user's own."""
        seed = int(np.random.default_rng(random_state).integers(2**31))
        weights = np.round(weights, 12)
        scaler = StandardScaler().fit(_padded(covariates), sample_weight=weights)
        sample = _Sample.shuffled(_scaled(scaler, covariates), untreated, weights, subjects, seed)
        if not isinstance(model, str):
            return cls(type(model).__name__, scaler, _fit(seeded_clone(model, seed), sample))
        if not sample.covariates.any():
            return cls("logistic", scaler, _fit(DummyClassifier(), sample))
        if model in ("boosting", "svm") and sample.smaller_arm < _MIN_ARM_ROWS:
            raise InputError(
                f"propensity={model!r} needs {_MIN_ARM_ROWS} treated and {_MIN_ARM_ROWS} untreated "
                f'rows, but one group has {sample.smaller_arm}. Use "logistic".'
            )
        if model == "auto":
            model = _choose_by_log_loss(sample, seed)
        elif model == "paper":
            model = _choose_by_accuracy(sample, seed)
        return cls(model, scaler, _fit_named(model, sample, seed))

    def predict_proba(self, covariates: Floats) -> Floats:
        """Return P(treated | x) and P(untreated | x), of shape (rows, 2), never 0 or 1."""
        untreated = _predict(self._classifier, _scaled(self._scaler, covariates))
        return np.column_stack([1 - untreated, untreated])


def _padded(covariates: Floats) -> Floats:
    # scikit-learn refuses a matrix with no columns.
    return covariates if covariates.shape[1] else np.zeros((len(covariates), 1))


def _scaled(scaler: StandardScaler, covariates: Floats) -> Floats:
    # Rounding removes the trace that row order and units leave in the last digits.
    scaled: Floats = np.round(np.asarray(scaler.transform(_padded(covariates))), _DECIMALS)
    return scaled


def _choose_by_log_loss(sample: _Sample, seed: int) -> str:
    if sample.smaller_arm < _MIN_ARM_ROWS_FOR_AUTO:
        return "logistic"
    held_out, estimates = _validate(("logistic", "boosting"), sample, seed)
    logistic, boosting = (np.log(np.where(held_out.untreated, p, 1 - p)) for p in estimates)
    shares = held_out.weights / held_out.weights.sum()
    gains = boosting - logistic
    gain = shares @ gains
    terms = shares * (gains - gain)
    error = np.linalg.norm(
        terms if held_out.subjects is None else np.bincount(held_out.subjects, terms)
    )
    return "boosting" if gain > max(_CLEAR_GAIN, 2 * error) else "logistic"


def _choose_by_accuracy(sample: _Sample, seed: int) -> str:
    if sample.smaller_arm < 2 * _MIN_ARM_ROWS:
        return "logistic"
    names = ("logistic", "boosting", "svm")
    held_out, estimates = _validate(names, sample, seed)
    hits = [held_out.weights @ ((p > 0.5) == held_out.untreated) for p in estimates]
    return names[int(np.argmax(hits))]


def _validate(names: tuple[str, ...], sample: _Sample, seed: int) -> tuple[_Sample, list[Floats]]:
    """Return a held-out share of the rows, and each model's estimates for it."""
    held_out, training = sample.at_most(_MAX_COMPARED_ROWS).split(_HELD_OUT_SHARE)
    return held_out, [
        _predict(_fit_named(name, training, seed), held_out.covariates) for name in names
    ]


def _fit_named(name: str, sample: _Sample, seed: int) -> Classifier:
    if name == "logistic":
        narrow = sample.covariates.shape[1] <= _MAX_NEWTON_COLUMNS
        solver = "newton-cholesky" if narrow else "lbfgs"
        # Older scikit-learn would send even this one fit to a joblib cluster.
        with parallel_config("sequential"):
            return _fit(LogisticRegression(solver=solver, tol=1e-6, max_iter=1000), sample)
    if name == "boosting":
        # Estimates are for the training rows themselves, so the trees must not memorise them.
        boosting = HistGradientBoostingClassifier(
            learning_rate=0.15,
            max_iter=200,
            max_depth=3,
            max_bins=63,
            l2_regularization=5.0,
            early_stopping=True,
            validation_fraction=0.25,
            n_iter_no_change=5,
            tol=1e-4,
            random_state=seed,
        )
        # Threads gain little on trees this small, and spin for long on a busy machine.
        with sklearn_threads_for(0):
            if sample.subjects is not None:
                boosting.set_params(early_stopping=False, max_iter=_best_rounds(boosting, sample))
            return _fit(boosting, sample)
    # An exact kernel takes time quadratic in the rows; landmarks approximate it.
    sample = sample.at_most(_MAX_SVM_ROWS)
    kernel = Nystroem(n_components=min(_SVM_LANDMARKS, len(sample.weights)), random_state=seed)
    margin = CalibratedClassifierCV(LinearSVC(dual=False), cv=3, ensemble=False)
    return _fit(make_pipeline(kernel, margin), sample)


def _best_rounds(boosting: HistGradientBoostingClassifier, sample: _Sample) -> int:
    """Choose the rounds on held-out subjects. Early stopping would hold out rows at random."""
    held_out, training = sample.split(boosting.validation_fraction)
    _fit(boosting.set_params(early_stopping=False), training)
    stages = np.array(list(boosting.staged_decision_function(held_out.covariates)))
    return 1 + int((log_losses(stages, held_out.untreated == 1) @ held_out.weights).argmin())


def _fit(classifier: Classifier, sample: _Sample) -> Classifier:
    return fit_weighted(classifier, sample.covariates, sample.untreated, sample.weights)


def _predict(classifier: Classifier, covariates: Floats) -> Floats:
    estimates = predict_chances(classifier, covariates, "propensity")
    return np.clip(estimates, _LEAST_PROPENSITY, 1 - _LEAST_PROPENSITY)
