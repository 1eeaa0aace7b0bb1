"""Judging a score: validation, sensitivity to Γ, an audit, a report and a scikit-learn scorer."""

from riskscore.evaluation.auditing import Audit, audit
from riskscore.evaluation.description import Description, describe
from riskscore.evaluation.development import Development, develop
from riskscore.evaluation.gamma_yardstick import yardstick
from riskscore.evaluation.reporting import Report, report
from riskscore.evaluation.sensitivity_analysis import sensitivity
from riskscore.evaluation.sensitivity_result import Sensitivity
from riskscore.evaluation.sklearn_scorer import ObservationalScorer
from riskscore.evaluation.validation import Validation, validate

__all__ = [
    "Audit",
    "Description",
    "Development",
    "ObservationalScorer",
    "Report",
    "Sensitivity",
    "Validation",
    "audit",
    "describe",
    "develop",
    "report",
    "sensitivity",
    "validate",
    "yardstick",
]
