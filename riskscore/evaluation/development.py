"""From a table to a card that a committee can approve, in one call."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from riskscore._utils.atomic import made_folder, write_together
from riskscore.card.decision import Validated, amended, check_least_risks
from riskscore.card.export import export
from riskscore.card.models import Scorecard
from riskscore.errors import InputError, collected_warnings, naming, texts_of
from riskscore.evaluation.pages.calibration_claims import is_miscalibrated
from riskscore.evaluation.pages.findings import Findings
from riskscore.evaluation.publishing import publishable, without_rare_levels
from riskscore.evaluation.validation import Validation, findings_of, validate
from riskscore.spec.fit_spec import SHARED
from riskscore.spec.judging import (
    CARD_FILES,
    REPORT_FILE,
    AssessmentArguments,
    SplitArguments,
    ValidationArguments,
)
from riskscore.spec.shape import CardShape
from riskscore.spec.signatures import check_names, takes
from riskscore.spec.types import ColumnLike, TableLike

_GROUPS = ValidationArguments, SplitArguments, AssessmentArguments, CardShape, *SHARED


@dataclass(frozen=True, eq=False, repr=False)
class Development:
    """A banded `card` with its referral rule, and the `validation` of how it was made."""

    card: Scorecard
    validation: Validation

    def save(
        self, folder: str | os.PathLike[str], *, table: str = "people", paper: str = "A4"
    ) -> None:
        """Write card.json, card.pdf, card.html, card.sql and report.html.

        Parameters
        ----------
        folder
            It is made if need be. Files of those names in it are replaced, all or none.
        table, paper
            The table that the SQL reads, and "A4" or "Letter".
        """
        with TemporaryDirectory() as drafts:
            for name in CARD_FILES:
                export(self.card, Path(drafts, name), table=table, paper=paper)
            contents = {name: Path(drafts, name).read_bytes() for name in CARD_FILES}
        contents[REPORT_FILE] = self.validation.to_html().encode()
        write_together(made_folder(folder), contents)

    def __repr__(self) -> str:
        return f"{self.card}\n\n{self.validation}"


@takes(*_GROUPS)
def develop(
    X: TableLike,
    y: ColumnLike,
    treatment: ColumnLike | None = None,
    *,
    objective: str = "regret",
    sparsity: int | str = "auto",
    tie_break: str | Sequence[str] | None = None,
    lowest_first: bool | Sequence[bool] = False,
    risk_bands: Mapping[str, float] | None = None,
    **given: Any,
) -> Development:
    """Fit a banded card, validate it, and say whom to refer.

    It takes the arguments of `validate` and `fit_scorecard`, with defaults for `objective` and
    `sparsity` that hold up better on new people. What it saves hides small counts.

    Parameters
    ----------
    X, y, treatment
        The records, as for `fit_scorecard`.
    tie_break, lowest_first
        The columns that will order people with the same total, as for `Scorecard.refer`. They need
        not be in `X`. By default a lottery does.
    risk_bands
        The least risk of each named band, as for `Scorecard.banded`.

    Returns
    -------
    Development
        ``.save("out/")`` writes the card and the report.

    Examples
    --------
    >>> import riskscore
    >>> from riskscore.datasets import load_nhefs
    >>> X = load_nhefs()[["age", "sex", "qsmk", "death"]]
    >>> y, treatment = X.pop("death"), X.pop("qsmk")
    >>> result = riskscore.develop(X, y, treatment, capacity=0.2, folds=3, refits=0)
    >>> round(result.card.validated.auc, 1)
    0.8
    """
    given |= {"objective": objective, "sparsity": sparsity}
    if given.get("binning", "auto") is None:
        raise InputError(naming("A banded card needs cut-offs, so {binning:None} cannot be used."))
    check_names(given, *_GROUPS)
    rule = amended(None, tie_break, lowest_first, None)
    if risk_bands is not None:
        check_least_risks(risk_bands)

    validation = validate(X, y, treatment, **given)
    assert isinstance(validation.model, Scorecard)
    seed = validation.model.spec.arguments["random_state"] or 0
    rule = replace(rule, capacity=validation.capacity, seed=seed)
    others = tuple(replace(other, referral=rule) for other in validation.model.alternatives)
    found = findings_of(validation)
    card = replace(validation.model, referral=rule, validated=_summary(found), alternatives=others)
    with collected_warnings() as warned:
        card = publishable(card.banded(risk_bands), found.assessor.weighted)
    said = (*card.warnings, *(text for text in texts_of(warned) if text not in card.warnings))
    card = replace(card, warnings=without_rare_levels(said, found.assessor.weighted.study))
    found = replace(found, model=card, warnings=card.warnings)
    return Development(
        card, replace(validation, model=card, warnings=card.warnings, _findings=found)
    )


def _summary(found: Findings) -> Validated:
    measures = found.assessment.measures.to_dict("index")
    auc, slope = measures["auc"], measures["calibration_slope"]["estimate"]
    return Validated(
        folds=found.folds,
        auc=auc["estimate"],
        auc_range=(auc["low"], auc["high"]),
        log_loss=measures["log_loss"]["estimate"],
        constant_log_loss=measures["constant_log_loss"]["estimate"],
        calibration_slope=slope if np.isfinite(slope) else None,
        is_miscalibrated=is_miscalibrated(found),
        covered=found.assessment.covered,
        held_out=found.held_out,
    )
