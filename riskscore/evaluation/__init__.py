"""Judging a score: its sensitivity to Γ, an audit, a report, and a scorer for scikit-learn."""

from riskscore.evaluation.auditing import Audit, audit
from riskscore.evaluation.gamma_yardstick import yardstick
from riskscore.evaluation.reporting import Report, report
from riskscore.evaluation.sensitivity_analysis import sensitivity
from riskscore.evaluation.sensitivity_result import Sensitivity
from riskscore.evaluation.sklearn_scorer import ObservationalScorer

__all__ = [
    "Audit",
    "ObservationalScorer",
    "Report",
    "Sensitivity",
    "audit",
    "report",
    "sensitivity",
    "yardstick",
]
