"""Reading a saved model of either kind."""

import os

from riskscore.card import storage
from riskscore.card.models import Scorecard
from riskscore.card.risk_score import RiskScore


def load(path: str | os.PathLike[str]) -> Scorecard | RiskScore:
    """Read a saved model. Nothing in the file is run, and no solver is imported.

    Parameters
    ----------
    path
        A file written by a model's `save`, or by ``riskscore fit --out``.

    Raises
    ------
    RiskScoreError
        If the file cannot be read, is damaged, or comes from a newer version.

    Examples
    --------
    >>> import riskscore
    >>> card = riskscore.Scorecard.from_points({"age >= 60": 2}, scale=1.2, intercept=-2)
    >>> card.save("card.json")
    >>> riskscore.load("card.json") == card
    True
    """
    classes: dict[storage.Kind, type[Scorecard | RiskScore]]
    classes = {storage.SCORECARD: Scorecard, storage.RISK_SCORE: RiskScore}
    return storage.load(path, classes)
