"""Judging a score: metrics, baselines, sensitivity to Γ, audits, reports and the experiment."""
