"""Bringing the record of a model up from an earlier format version.

Each version added fields, and version 4 also turned `study.setup` into `study.spec`. Whatever is
malformed passes through, for the reader to name.
"""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from riskscore.card.json_types import read
from riskscore.card.setup import Setup
from riskscore.spec.saved import SavedSpec

FORMAT_VERSION = 5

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
    4: {
        "wording": {"population": None, "phrases": {}},
        "referral": {"total": None, "is_shared": False},
        "validated": {"is_miscalibrated": False, "covered": 1.0},
    },
    5: {
        "certificate": dict.fromkeys(
            ("found_by", "bounded_by", "nodes", "cuts", "tau", "kappa", "least_gamma")
        ),
        "study": {"not_covered": []},
        "validated": {"held_out": "folds"},
    },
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
    4: {"scorecard": {"are_counts_pooled": False, "extrapolated": []}},
    5: {
        kind: {"inputs": None, "history": [], "evidence_for": None}
        for kind in ("risk_score", "scorecard")
    },
}

# And to each of its columns.
_ADDED_TO_COLUMNS: dict[int, Mapping[str, object]] = {
    2: {"ordered": False, "separator": None, "bounded": {}},
    5: {"lists_all": True},
}


def migrated(record: object, version: int) -> object:
    """Return a model's record of that `version` in the current format."""
    if version == FORMAT_VERSION or not isinstance(record, dict):
        return record
    newer: dict[str, Any] = (
        dict(_ADDED_TO_KIND.get(version + 1, {}).get(str(record.get("kind")), {})) | record
    )
    for part, fields in _ADDED.get(version + 1, {}).items():
        if isinstance(newer.get(part), dict):
            newer[part] = {**fields, **newer[part]}
    if isinstance(columns := newer.get("columns"), list):
        added = _ADDED_TO_COLUMNS.get(version + 1, {})
        newer["columns"] = [{**added, **c} if isinstance(c, dict) else c for c in columns]
    if isinstance(newer.get("alternatives"), list):
        newer["alternatives"] = [migrated(other, version) for other in newer["alternatives"]]
    if version == 3 and all(isinstance(newer.get(p), dict) for p in ("study", "certificate")):
        study, certificate = newer["study"], newer["certificate"]
        if "setup" in study and "spec" not in study:
            setup = study.pop("setup")
            study["spec"] = None if setup is None else _spec_of(setup, study, certificate)
        if (certificate.get("status"), certificate.get("termination")) == ("feasible", "converged"):
            certificate["termination"] = "local_optimum"  # An alternative had its best card's.
    return migrated(newer, version + 1)


def _spec_of(record: object, study: Mapping[str, Any], certificate: Mapping[str, Any]) -> object:
    """Gather the arguments that versions 2 and 3 held, in their `setup` and elsewhere."""
    setup = read(Setup, record, "model.study.setup")
    columns = {name: getattr(setup, name) for name in ("propensity", "subjects", "follow_up")}
    columns["sample_weight"] = setup.weights
    same = ("weight_type", "missing_outcome", "horizon", "max_weight")
    arguments = {name: getattr(setup, name) for name in same} | {
        "untreated": list(setup.untreated)
        if setup.untreated[1:]
        else min(setup.untreated, default=None),
        "rationality": [None if math.isinf(end) else end for end in setup.rationality],
        "gamma": certificate.get("gamma"),
        "base_rate": study.get("base_rate"),
        "objective": certificate.get("minimised"),
    }
    was_confounded = study.get("untreated") != study.get("rows") and certificate.get("gamma") != 1
    if was_confounded and certificate.get("epsilon") is None:
        arguments["epsilon"] = None
    unsaved = {}
    if setup.propensity_model:
        arguments["propensity"] = setup.propensity_model
    elif not setup.propensity:
        unsaved["propensity"] = "a classifier or numbers of your own"
    if setup.horizon is not None and not setup.follow_up:
        unsaved["follow_up"] = "a value for each row"
    named = {name: column for name, column in columns.items() if column}
    roles = study.get("outcome", ""), setup.treatments, setup.covariates, setup.text_covariates
    saved = SavedSpec(*roles, setup.missing, named, arguments, unsaved)
    return json.loads(json.dumps(asdict(saved)))
