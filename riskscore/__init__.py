"""Printable point scorecards from observational records, robust to hidden confounding."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from riskscore._version import VERSION
from riskscore.errors import RiskScoreError, RiskScoreWarning

if TYPE_CHECKING:
    from riskscore.card.certificate import Certificate
    from riskscore.card.loading import load
    from riskscore.card.models import Scorecard
    from riskscore.card.risk_score import RiskScore
    from riskscore.card.score_file import score_file
    from riskscore.comparison.comparing import compare
    from riskscore.estimators import RiskScoreClassifier, ScorecardClassifier
    from riskscore.evaluation.auditing import audit
    from riskscore.evaluation.description import describe
    from riskscore.evaluation.development import develop
    from riskscore.evaluation.monitoring.watching import monitor
    from riskscore.evaluation.recalibration import recalibrate
    from riskscore.evaluation.sensitivity_analysis import sensitivity
    from riskscore.evaluation.validation import validate
    from riskscore.fit import fit_risk_score, fit_scorecard
    from riskscore.io.reader import read_table
    from riskscore.solvers.registry import describe_solvers

__version__ = VERSION

__all__ = [
    "Certificate",
    "RiskScore",
    "RiskScoreClassifier",
    "RiskScoreError",
    "RiskScoreWarning",
    "Scorecard",
    "ScorecardClassifier",
    "audit",
    "compare",
    "describe",
    "describe_solvers",
    "develop",
    "fit_risk_score",
    "fit_scorecard",
    "load",
    "monitor",
    "read_table",
    "recalibrate",
    "score_file",
    "sensitivity",
    "validate",
]

# Imported on first use, so that applying a saved card never pays for Pyomo or a solver.
_HOMES = {
    "Certificate": "card.certificate",
    "RiskScore": "card.risk_score",
    "RiskScoreClassifier": "estimators",
    "Scorecard": "card.models",
    "ScorecardClassifier": "estimators",
    "audit": "evaluation.auditing",
    "compare": "comparison.comparing",
    "describe": "evaluation.description",
    "describe_solvers": "solvers.registry",
    "develop": "evaluation.development",
    "fit_risk_score": "fit",
    "fit_scorecard": "fit",
    "load": "card.loading",
    "monitor": "evaluation.monitoring.watching",
    "read_table": "io.reader",
    "recalibrate": "evaluation.recalibration",
    "score_file": "card.score_file",
    "sensitivity": "evaluation.sensitivity_analysis",
    "validate": "evaluation.validation",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'riskscore' has no attribute {name!r}")
    return getattr(import_module(f"riskscore.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
