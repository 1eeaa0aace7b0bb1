"""The flow of records, their characteristics and the sample size, as text."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskscore.card.disclosure import SMALLEST_COUNT, count_text, hidden_cells
from riskscore.evaluation.measures.characteristics import MISSING
from riskscore.evaluation.measures.sample_size import ASSUMED_EXPLAINED
from riskscore.evaluation.pages.numbers import NOT_GIVEN, masked, ratio, share

_STEPS = {
    "table": "In the table",
    "no_weight": "Left out, with a weight of 0",
    "joined": "Joined to an earlier row of the same person",
    "not_covered": "Left out, in a group whose outcomes were not seen",
    "treated": "Treated",
    "untreated": "Untreated",
    "outcome_unknown": "Untreated, with no known outcome",
    "adverse": "Untreated, with the adverse outcome",
}
_CRITERIA = {
    "shrinkage": "Overfitting exaggerates effects by at most 10%",
    "optimism": "Overfitting adds at most 0.05 to Nagelkerke's R²",
    "overall_risk": "The overall risk is known to within 5 percentage points",
    "observed_over_expected": "Observed over expected is known to within 0.1",
    "calibration_slope": "The calibration slope is known to within 0.1",
    "auc": "The AUC is known to within 0.05",
}


@dataclass(frozen=True, eq=False)
class StudyTables:
    """The tables as text, and the sentences that go with them."""

    flow: pd.DataFrame
    characteristics: pd.DataFrame
    legend: str
    sample_size: pd.DataFrame
    size_finding: str
    size_basis: str

    @classmethod
    def of(
        cls,
        flow: pd.Series,
        people: pd.DataFrame,
        needed: pd.Series,
        records: float,
        parameters: int | None = None,
        r_squared: float | None = None,
    ) -> "StudyTables":
        """Write them out. Without `parameters`, the sample is for checking a score."""
        purpose = "check a score precisely"
        basis = "That assumes that the score is calibrated, and has the AUC that was found here."
        if parameters:
            purpose = (
                f"develop a score from {parameters:,} candidate parameter{'s' * (parameters > 1)}"
            )
            explained = (
                f"of {r_squared:g}" if r_squared else f"of {ASSUMED_EXPLAINED:.0%} of its maximum"
            )
            basis = (
                f"That assumes a Cox-Snell R² {explained}. The criteria are for a plain logistic "
                "regression, so they are only a guide for a card, which also chooses its cut-offs."
            )
        legend = (
            "A number has its mean and standard deviation, and a level its share. A dash or a "
            f"bound stands for a figure that would give away a count under {SMALLEST_COUNT}."
        )
        if flow["treated"]:
            legend += (
                " The gap is how far the untreated are from everyone, in standard deviations. "
                "Weighting should close it, and one over 0.1 after weighting deserves a look."
            )
        finding = (
            f"By the criteria of Riley and others, the sample is "
            f"{'large enough' if needed.max() <= records else 'too small'} to {purpose}: its "
            f"effective size is {records:,.0f} untreated records, and {needed.max():,} are needed."
        )
        tables = _flow(flow), _characteristics(people, flow), legend, _criteria(needed, records)
        return cls(*tables, finding, basis)


def _flow(flow: pd.Series) -> pd.DataFrame:
    """Return the steps at which there are any records."""
    counts = {_STEPS[str(step)]: count_text(count) for step, count in flow.items() if count}
    return pd.DataFrame({"Records": counts})


def _characteristics(table: pd.DataFrame, flow: pd.Series) -> pd.DataFrame:
    """Return each column's mean and SD, or its levels' shares, by treatment, with the balance."""
    sizes = {"untreated": flow["untreated"] - flow["outcome_unknown"], "treated": flow["treated"]}
    sizes = {arm: size for arm, size in sizes.items() if size}
    rows = []
    for column, part in table.groupby(level=0, sort=False):
        levels = part.index.get_level_values(1)
        cells = {arm.capitalize(): _cells(part, arm, size) for arm, size in sizes.items()}
        if len(sizes) > 1:
            is_exact = np.all(
                [[text[0] in "-0123456789" for text in c] for c in cells.values()], axis=0
            )
            for key, name in {"gap_before": "Gap", "gap_after": "Gap after weighting"}.items():
                cells[name] = part[key].where(is_exact).map(ratio).tolist()
        names = [
            f"{column}: {level.strip('()') if level == MISSING else level}" if level else column
            for level in levels
        ]
        rows.append(pd.DataFrame(cells, names))
    return pd.concat(rows).rename_axis("Characteristic")


def _cells(part: pd.DataFrame, arm: str, size: int) -> list[str]:
    counts, is_level = (
        part[f"{arm}_records"].to_numpy(np.int64),
        part.index.get_level_values(1) != "",
    )
    rest = size - counts @ is_level  # Such as the "no" of a flag. It is never shown.
    hidden = hidden_cells([*counts * is_level, rest], may_be_zero=True) & (rest < SMALLEST_COUNT)
    cells = []
    for place, (mean, sd) in enumerate(zip(part[arm], part[f"{arm}_sd"], strict=True)):
        if is_level[place]:
            cells.append(
                masked(counts[place] / size, size) or (NOT_GIVEN if hidden[place] else share(mean))
            )
        else:
            cells.append(
                f"{_short(mean)} ({_short(sd)})" if counts[place] >= SMALLEST_COUNT else NOT_GIVEN
            )
    return cells


def _short(value: float) -> str:
    return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:.3g}"


def _criteria(needed: pd.Series, records: float) -> pd.DataFrame:
    """Return each criterion, the records that it needs, and whether there are as many."""
    table = {
        "Records needed": needed.map("{:,}".format),
        "Met": np.where(needed <= records, "yes", "no"),
    }
    return pd.DataFrame(table).rename(index=_CRITERIA).rename_axis("Criterion")
