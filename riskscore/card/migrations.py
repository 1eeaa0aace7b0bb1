"""Bringing the record of a model up from an earlier format version.

A step only adds fields. Whatever is malformed passes through, for the reader to name.
"""

from collections.abc import Mapping

# The fields that each version added, by the part of the model that holds them.
_ADDED: dict[int, dict[str, Mapping[str, object]]] = {
    2: {
        "certificate": {
            "minimised": "worst_case",
            "sparsity": None,
            "mean_risk": None,
            "worst_case_regret": None,
            "reference": None,
        },
    },
}

FORMAT_VERSION = max(_ADDED)


def migrated(record: object, version: int) -> object:
    """Return a model's record of that `version` in the current format."""
    if version == FORMAT_VERSION or not isinstance(record, dict):
        return record
    record = dict(record)
    for part, fields in _ADDED[version + 1].items():
        if isinstance(record.get(part), dict):
            record[part] = {**fields, **record[part]}
    if isinstance(record.get("alternatives"), list):
        record["alternatives"] = [migrated(other, version) for other in record["alternatives"]]
    return migrated(record, version + 1)
