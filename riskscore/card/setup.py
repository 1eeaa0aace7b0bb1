"""`study.setup`, which released programs may read. It is now a view of the saved arguments."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from riskscore.data.cells.meaning import spell
from riskscore.spec.saved import SavedSpec


@dataclass(frozen=True)
class Setup:
    """Part of a `SavedSpec`. `weights`, `propensity`, `subjects` and `follow_up` name columns."""

    treatments: tuple[str, ...]
    weights: str | None
    propensity: str | None
    untreated: tuple[str, ...]
    covariates: tuple[str, ...]
    text_covariates: tuple[str, ...]
    propensity_model: str | None
    rationality: tuple[float, float]
    missing: Mapping[str, tuple[str, ...]] = field(hash=False)
    weight_type: str
    subjects: str | None
    missing_outcome: str
    follow_up: str | None
    horizon: float | None
    max_weight: float | None


def setup_of(saved: SavedSpec) -> Setup:
    """Return the view."""
    design, confounding = saved.checked.design, saved.checked.confounding
    column = {name: ",".join(own) for name, own in saved.headers.items()}.get
    labels = design.untreated if isinstance(design.untreated, list) else [design.untreated]
    return Setup(
        treatments=saved.treatments,
        weights=column("sample_weight"),
        propensity=column("propensity"),
        untreated=tuple(sorted(spell(x) for x in labels if not isinstance(x, dict | None))),
        covariates=saved.covariates,
        text_covariates=saved.text_covariates,
        propensity_model=saved.arguments.get("propensity"),
        rationality=confounding.added_share,
        missing=saved.missing,
        weight_type=design.weight_type,
        subjects=column("subjects"),
        missing_outcome=design.missing_outcome,
        follow_up=column("follow_up"),
        horizon=design.horizon_time,
        max_weight=confounding.max_weight,
    )
