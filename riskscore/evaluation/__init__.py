"""Judging a score: its sensitivity to Γ, an audit, a report, and a scorer for scikit-learn."""

from riskscore.evaluation.auditing import Audit, audit
from riskscore.evaluation.comparison import Sensitivity
from riskscore.evaluation.omission import yardstick
from riskscore.evaluation.reporting import Report, report
from riskscore.evaluation.scorer import ObservationalScorer
from riskscore.evaluation.sweep import sensitivity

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
