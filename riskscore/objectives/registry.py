"""The objectives by name."""

from riskscore._utils.validation import check_choice
from riskscore.objectives.contract import Objective
from riskscore.objectives.regret.target import Regret
from riskscore.objectives.worst_case import WorstCaseLoss

_OURS = {objective.name: objective for objective in (WorstCaseLoss(), Regret())}


def objective_of(given: str | Objective) -> Objective:
    """Return the objective that the argument `objective` stands for."""
    if isinstance(given, Objective):
        return given
    check_choice("objective", given, tuple(_OURS))
    return _OURS[given]
