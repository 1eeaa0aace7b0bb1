"""From a table to a card that a committee can approve, in one call."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from riskscore._utils.atomic import atomic_write, made_folder
from riskscore.card.decision import Validated, amended, check_least_risks
from riskscore.card.export import export
from riskscore.card.models import Scorecard
from riskscore.errors import InputError, naming
from riskscore.evaluation.validation import Validation, validate
from riskscore.spec.fit_spec import SHARED
from riskscore.spec.judging import CARD_FILES, REPORT_FILE, AssessmentArguments, ValidationArguments
from riskscore.spec.shape import CardShape
from riskscore.spec.signatures import check_names, takes
from riskscore.spec.types import ColumnLike, TableLike

_GROUPS = ValidationArguments, AssessmentArguments, CardShape, *SHARED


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
            It is made if need be. Files of those names in it are replaced, and no others.
        table, paper
            The table that the SQL reads, and "A4" or "Letter".
        """
        page = self.validation.to_html()
        place = made_folder(folder)
        # What cannot be made again from card.json goes first.
        self.card.save(place / CARD_FILES[0])
        with atomic_write(place / REPORT_FILE) as file:
            file.write(page.encode())
        for name in CARD_FILES[1:]:
            export(self.card, place / name, table=table, paper=paper)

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
    tie_break: str | None = None,
    lowest_first: bool = False,
    risk_bands: Mapping[str, float] | None = None,
    **given: Any,
) -> Development:
    """Fit a banded card, validate it, and say whom to refer.

    It takes the arguments of `validate` and `fit_scorecard`, with defaults for `objective` and
    `sparsity` that hold up better on new people.

    Parameters
    ----------
    X, y, treatment
        The records, as for `fit_scorecard`.
    tie_break, lowest_first
        The column that will order people with the same total, as for `Scorecard.refer`. It need
        not be in `X`. By default a lottery does.
    risk_bands
        The least risk of each named band, as for `Scorecard.banded`.

    Returns
    -------
    Development
        ``.save("out/")`` writes the card and the report.

    Examples
    --------
    >>> result = develop(X, y, treatment, gamma=2, capacity=0.2, group="sex", current="old_score")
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
    card = replace(
        validation.model, referral=rule, validated=_summary(validation), alternatives=others
    ).banded(risk_bands)
    return Development(card, replace(validation, model=card))


def _summary(validation: Validation) -> Validated:
    measures = validation.measures.to_dict("index")
    auc, slope = measures["auc"], measures["calibration_slope"]["estimate"]
    return Validated(
        folds=int(validation.predictions["fold"].nunique()),
        auc=auc["estimate"],
        auc_range=(auc["low"], auc["high"]),
        log_loss=measures["log_loss"]["estimate"],
        constant_log_loss=measures["constant_log_loss"]["estimate"],
        calibration_slope=slope if np.isfinite(slope) else None,
    )
