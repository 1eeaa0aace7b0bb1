"""The card file: versioned JSON that holds a whole model and no code.

The fields of each `Kind`, and those of the dataclasses in them, are the file format. A change to
any needs a new `FORMAT_VERSION`, with its entry in `migrations`.
"""

import dataclasses
import json
import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, is_dataclass
from pathlib import Path
from reprlib import repr as brief
from typing import Any, NamedTuple, NoReturn, TypeVar, cast, get_type_hints

import numpy as np

from riskscore._utils.atomic import atomic_write
from riskscore.card.certificate import Certificate, StudySummary
from riskscore.card.inputs import Inputs, LineShare
from riskscore.card.invariants import check_watched
from riskscore.card.json_types import read, read_object
from riskscore.card.migrations import FORMAT_VERSION, migrated
from riskscore.data.columns.schema import ColumnSchema
from riskscore.data.lines import (
    AtLeast,
    AtLeastLevel,
    Below,
    Between,
    Except,
    Flag,
    Has,
    IsAnyOf,
    IsCode,
    IsLevel,
    IsMissing,
    IsNo,
    IsOther,
    Lacks,
    Line,
    PerUnit,
    StartsWith,
    TickLine,
)
from riskscore.errors import InputError, warn

FORMAT = "riskscore"
MAX_FILE_BYTES = 16 * 2**20
MAX_NESTING = 16

_RULES: dict[str, type[Line]] = {
    "at_least": AtLeast,
    "below": Below,
    "between": Between,
    "is_level": IsLevel,
    "is_any_of": IsAnyOf,
    "at_least_level": AtLeastLevel,
    "starts_with": StartsWith,
    "has": Has,
    "lacks": Lacks,
    "is_other": IsOther,
    "is_code": IsCode,
    "except": Except,
    "is_missing": IsMissing,
    "flag": Flag,
    "is_no": IsNo,
    "per_unit": PerUnit,
}
_RULE_NAMES = {rule: name for name, rule in _RULES.items()}
_STRING_OR_BRACKET = re.compile(r'"(?:[^"\\]++|\\.)*+"?|[\[\]{}]', re.DOTALL)
_Model = TypeVar("_Model")


class Kind(NamedTuple):
    """How a model is saved: its plain `fields`, and its `weights` as each line's `weight`."""

    name: str
    fields: tuple[str, ...]
    weights: str
    weight: str


_SHARED = (
    "intercept",
    "certificate",
    "study",
    "wording",
    "warnings",
    "inputs",
    "history",
    "evidence_for",
)
_DECISION = ("counts", "are_counts_pooled", "extrapolated", "risk_bands", "referral", "validated")
SCORECARD = Kind(
    "scorecard",
    ("scale", *_SHARED, "is_banded", "risk_ranges", *_DECISION, "empty_reason", "alternatives"),
    "line_points",
    "points",
)
RISK_SCORE = Kind("risk_score", _SHARED, "line_coefficients", "coefficient")


def save(model: Any, kind: Kind, path: str | os.PathLike[str]) -> None:
    """Write `model` to `path`, leaving any earlier file whole if that fails."""
    heading = {"format": FORMAT, "version": FORMAT_VERSION, "fingerprint": model.fingerprint}
    document = heading | {"model": _model_record(model, kind)}
    text = json.dumps(_plain(document), indent=2, ensure_ascii=False) + "\n"
    content = text.encode("utf-8", "backslashreplace")  # A lone surrogate becomes a JSON escape.
    try:
        _read_document(content, {kind: type(model)})
    except InputError as error:
        raise InputError(f"This model would not load again, so it was not saved. {error}") from None
    with atomic_write(path) as file:
        file.write(content)


def load(path: str | os.PathLike[str], classes: Mapping[Kind, type[_Model]]) -> _Model:
    """Read a file as an instance of the class for its kind."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"Give the path of a saved card, not {brief(path)}.")
    try:
        with Path(os.path.expanduser(path)).open("rb") as file:  # noqa: PTH111
            return _read_document(file.read(MAX_FILE_BYTES + 1), classes)
    except OSError as error:
        raise InputError(f"Could not read {str(path)!r}: {error.strerror or error}.") from error
    except InputError as error:
        raise InputError(f"Could not load {str(path)!r}. {error}") from None


def _model_record(model: Any, kind: Kind, inherited: object = None) -> dict[str, object]:
    lines = [
        _line_record(line) | {kind.weight: weight}
        for line, weight in zip(model.lines, getattr(model, kind.weights), strict=True)
    ]
    record = {"kind": kind.name, "lines": lines} | {n: getattr(model, n) for n in kind.fields}
    if "alternatives" in record:
        record["alternatives"] = [_model_record(m, kind, model.schema) for m in model.alternatives]
    return record | {"columns": None if model.schema == inherited else model.schema}


def _line_record(line: Line) -> dict[str, object]:
    record = {"rule": _RULE_NAMES[type(line)], **asdict(line)}
    if isinstance(line, Except):
        record |= {"wide": _line_record(line.wide), "narrow": list(map(_line_record, line.narrow))}
    return record


def _plain(value: object) -> object:
    """Turn dataclasses, NumPy scalars and infinities into what JSON can hold."""
    if isinstance(value, Line):
        value = _line_record(value)
    elif is_dataclass(value) and not isinstance(value, type):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return json.dumps(value) if isinstance(value, float) and math.isinf(value) else value


def _read_document(content: bytes, classes: Mapping[Kind, type[_Model]]) -> _Model:
    document = _parse(content)
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f'It is JSON, but not a card file: it lacks "format": "{FORMAT}".')
    version = read(int, document.get("version"), "The format version")
    if version > FORMAT_VERSION:
        raise InputError(
            f"It has format version {version}, from a newer riskscore; this one reads up to "
            f"version {FORMAT_VERSION}. Upgrade riskscore."
        )
    if version < 1:
        raise InputError(f"There is no format version {version}.")
    document.pop("fingerprint", None)  # It is there for a reader, and follows from the model.
    record = read_object(document, ("format", "version", "model"), "The file")["model"]
    return _read_model(migrated(record, version), "model", classes)


def _parse(content: bytes) -> object:
    if len(content) > MAX_FILE_BYTES:
        raise InputError(f"It is over the limit of {MAX_FILE_BYTES // 2**20} MiB for a card file.")
    try:
        text = content.decode(json.detect_encoding(content))
    except UnicodeDecodeError:
        raise InputError("It is not a card file, or is cut short: it is not UTF-8 text.") from None
    if not text.strip():
        raise InputError("The file is empty.")
    depth = 0
    for token in _STRING_OR_BRACKET.finditer(text):
        depth += (token[0] in "[{") - (token[0] in "]}")
        if depth > MAX_NESTING:
            raise InputError(f"It is nested more than {MAX_NESTING} deep, which no card file is.")
    try:
        return json.loads(text, object_pairs_hook=_without_repeats, parse_constant=_no_constant)
    except json.JSONDecodeError as error:
        cause = "It is cut short or damaged" if depth > 0 else "It is not a JSON card file"
        raise InputError(f"{cause}: {error.msg}, at line {error.lineno}.") from None
    except InputError:
        raise
    except ValueError:
        raise InputError("It holds a number with too many digits.") from None


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    record: dict[str, object] = {}
    for name, value in pairs:
        if name in record:
            raise InputError(f"The field {brief(name)} is given twice.")
        record[name] = value
    return record


def _no_constant(name: str) -> NoReturn:
    raise InputError(f"It holds {name} in place of a number.")


def _read_model(
    value: object, where: str, classes: Mapping[Kind, type[_Model]], inherited: object = None
) -> _Model:
    name = read(dict, value, where).get("kind")
    kind = next((kind for kind in classes if kind.name == name), None)
    if kind is None:
        raise InputError(
            f"{where}.kind is {brief(name)}, which is no kind of model for this place."
        )
    record = read_object(value, ("kind", "lines", "columns", *kind.fields), where)
    types = get_type_hints(classes[kind])
    lines, weights = _read_lines(record["lines"], kind.weight, f"{where}.lines")
    fields: dict[str, Any] = {
        "lines": lines,
        kind.weights: read(types[kind.weights], weights, f"The {kind.weight} of {where}.lines"),
        "schema": inherited,
    }
    if inherited is None or record["columns"] is not None:
        fields["schema"] = read(types["schema"], record["columns"], f"{where}.columns")
    for field in kind.fields:
        place = f"{where}.{field}"
        if field == "alternatives":
            fields[field] = tuple(
                _read_model(other, f"{place}[{i}]", {kind: classes[kind]}, fields["schema"])
                for i, other in enumerate(read(list, record[field], place))
            )
        elif field == "inputs":
            fields[field] = _read_inputs(record[field], fields["schema"], place)
        else:
            fields[field] = read(types[field], record[field], place)
    _check_facts(fields["certificate"], fields["study"], where)
    model: Any = classes[kind](**fields)
    if where == "model" and model.history != fields["history"]:
        warn(
            "The points, scale or intercept in this card's file were changed after it was saved. "
            "So its certificate, counts, cut-off and validation no longer hold, and are dropped."
        )
    return cast("_Model", model)


def _read_inputs(value: object, schema: Sequence[ColumnSchema], where: str) -> Inputs | None:
    if value is None:
        return None
    record, shares = read_object(value, ("records", "shares"), where), []
    for i, entry in enumerate(read(list, record["shares"], f"{where}.shares")):
        own = read_object(entry, ("line", "low", "high"), place := f"{where}.shares[{i}]")
        low, high = (read(float, own[end], f"{place}.{end}") for end in ("low", "high"))
        shares.append(LineShare(_read_line(own["line"], f"{place}.line"), low, high))
    check_watched((own.line for own in shares), schema)
    return Inputs(read(float, record["records"], f"{where}.records"), tuple(shares))


def _read_lines(
    value: object, weight_name: str, where: str
) -> tuple[tuple[Line, ...], list[object]]:
    lines, weights = [], []
    for i, entry in enumerate(read(list, value, where)):
        place = f"{where}[{i}]"
        record = dict(read(dict, entry, place))
        weights.append(record.pop(weight_name, None))
        lines.append(_read_line(record, place))
    return tuple(lines), weights


def _read_line(value: object, place: str) -> Line:
    record = dict(read(dict, value, place))
    rule = read(str, record.pop("rule", None), f"{place}.rule")
    if rule not in _RULES:
        raise InputError(f"{place}.rule must be one of {list(_RULES)}, not {brief(rule)}.")
    if _RULES[rule] is not Except:
        return read(_RULES[rule], record, place)
    read_object(record, ("column", "wide", "narrow"), place)
    entries = [record["wide"], *read(list, record["narrow"], f"{place}.narrow")]
    parts = [_read_line(entry, f"A part of {place}") for entry in entries]
    ticks = [
        p for p in parts if isinstance(p, TickLine) and not isinstance(p, Except) and not p.cutoffs
    ]
    if not 1 < len(ticks) == len(parts):
        raise InputError(f"{place} needs a wide line and some narrow ones, on levels or codes.")
    return Except(read(str, record["column"], f"{place}.column"), ticks[0], tuple(ticks[1:]))


def _check_facts(certificate: Certificate, study: StudySummary, where: str) -> None:
    if certificate.gamma < 1:
        raise InputError(f"{where}.certificate.gamma must be at least 1, not {certificate.gamma}.")
    if (certificate.worst_case_regret is None) != (certificate.reference is None):
        raise InputError(
            f"{where}.certificate needs both worst_case_regret and reference, or none."
        )
    try:
        if study.spec:
            study.spec.check()
    except InputError as error:
        raise InputError(f"{where}.study.spec is not that of a fit. {error}") from None
    if study.capped and not (study.spec and study.spec.arguments.get("max_weight")):
        raise InputError(f"{where}.study has capped weights, but no max_weight.")
    if not 0 <= study.untreated <= study.rows:
        raise InputError(f"{where}.study has {study.untreated} untreated of {study.rows} rows.")
