"""Judging a score: validation, sensitivity to Γ, an audit, a report, and its care in use."""

from riskscore.evaluation.auditing import Audit, audit
from riskscore.evaluation.description import Description, describe
from riskscore.evaluation.development import Development, develop
from riskscore.evaluation.gamma_yardstick import yardstick
from riskscore.evaluation.monitoring.result import Monitoring
from riskscore.evaluation.monitoring.watching import monitor
from riskscore.evaluation.recalibration import recalibrate
from riskscore.evaluation.reporting import Report, report
from riskscore.evaluation.sensitivity_analysis import sensitivity
from riskscore.evaluation.sensitivity_result import Sensitivity
from riskscore.evaluation.sklearn_scorer import ObservationalScorer
from riskscore.evaluation.validation import Validation, validate

__all__ = [
    "Audit",
    "Description",
    "Development",
    "Monitoring",
    "ObservationalScorer",
    "Report",
    "Sensitivity",
    "Validation",
    "audit",
    "describe",
    "develop",
    "monitor",
    "recalibrate",
    "report",
    "sensitivity",
    "validate",
    "yardstick",
]
