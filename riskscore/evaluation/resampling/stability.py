"""How much of a model is chance: which columns it has, and who gets the places."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from riskscore._utils.types import Floats
from riskscore.card.base import Model
from riskscore.data.study.records import Study
from riskscore.evaluation.measures.metrics import share_places
from riskscore.evaluation.resampling.refitting import Refit


def chosen_columns(model: Model, refits: Sequence[Refit]) -> pd.DataFrame:
    """Return the share of refits in which each column is `chosen`, and whether it is `on_card`."""
    own = [group.column.name for group in model.formula.groups]
    names = list(dict.fromkeys(own + [name for refit in refits for name in refit.columns]))
    chosen = [
        sum(name in refit.columns for refit in refits) / (len(refits) or np.nan) for name in names
    ]
    table = pd.DataFrame(
        {"chosen": np.array(chosen), "on_card": np.isin(names, own)}, pd.Index(names, name="column")
    )
    return table.sort_values("chosen", ascending=False, kind="stable")


def moved_shares(model: Model, study: Study, refits: Sequence[Refit], capacity: float) -> Floats:
    """Return the share of the model's places that each refit gives to other people."""
    formula, people = model.formula, study.frequency
    held, _ = share_places(formula.totals(study.frame), people, capacity)
    others = (share_places(refit.log_odds, people, capacity)[0] for refit in refits)
    return np.array([people @ np.maximum(held - p, 0) for p in others]) / (people @ held or 1.0)
