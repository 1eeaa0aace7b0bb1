"""Bringing the record of a model up from an earlier format version.

A step only adds fields. Whatever is malformed passes through, for the reader to name.
"""

from collections.abc import Mapping
from typing import Any

# The fields that each version added, by the part of the model that holds them.
_ADDED: dict[int, dict[str, Mapping[str, object]]] = {
    2: {
        "certificate": {
            "minimised": "worst_case",
            "sparsity": None,
            "mean_risk": None,
            "worst_case_regret": None,
            "reference": None,
            "date": None,
            "version": None,
            "sampled_rows": None,
        },
        "study": {"events": None, "setup": None, "lost": 0, "capped": 0},
    },
    3: {"certificate": {"termination": None, "is_upper_limit": None}},
}

# And those that it added to the model itself, by its kind.
_ADDED_TO_KIND: dict[int, dict[str, Mapping[str, object]]] = {
    2: {
        "risk_score": {"warnings": []},
        "scorecard": {
            "warnings": [],
            "is_banded": False,
            "counts": [],
            "risk_bands": [],
            "referral": None,
            "validated": None,
        },
    },
}

# And to each of its columns.
_ADDED_TO_COLUMNS: dict[int, Mapping[str, object]] = {
    2: {"ordered": False, "separator": None, "bounded": {}},
}

FORMAT_VERSION = max(_ADDED)


def migrated(record: object, version: int) -> object:
    """Return a model's record of that `version` in the current format."""
    if version == FORMAT_VERSION or not isinstance(record, dict):
        return record
    newer: dict[str, Any] = (
        dict(_ADDED_TO_KIND.get(version + 1, {}).get(str(record.get("kind")), {})) | record
    )
    for part, fields in _ADDED[version + 1].items():
        if isinstance(newer.get(part), dict):
            newer[part] = {**fields, **newer[part]}
    if isinstance(columns := newer.get("columns"), list):
        added = _ADDED_TO_COLUMNS.get(version + 1, {})
        newer["columns"] = [{**added, **c} if isinstance(c, dict) else c for c in columns]
    if isinstance(newer.get("alternatives"), list):
        newer["alternatives"] = [migrated(other, version) for other in newer["alternatives"]]
    return migrated(newer, version + 1)
