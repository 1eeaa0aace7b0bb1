"""The card file: versioned JSON that holds a whole model and no code.

The fields of the records below are the file format. A change to any of them needs a new
`FORMAT_VERSION`, and a step that brings older documents up to it.
"""

import json
import math
import os
import re
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from reprlib import repr as brief
from typing import NoReturn

import numpy as np

from riskscore.atomic import atomic_write
from riskscore.card.certificate import Certificate, StudySummary
from riskscore.card.decoding import read, read_object
from riskscore.card.models import Model, RiskRange, RiskScore, Scorecard
from riskscore.card.wording import Wording
from riskscore.data.columns import ColumnSchema
from riskscore.data.lines import AtLeast, Below, Flag, IsLevel, IsMissing, Line, PerUnit
from riskscore.errors import InputError

FORMAT = "riskscore"
FORMAT_VERSION = 1
MAX_FILE_BYTES = 16 * 2**20
MAX_NESTING = 16

_RULES: dict[str, type[Line]] = {
    "at_least": AtLeast,
    "below": Below,
    "is_level": IsLevel,
    "is_missing": IsMissing,
    "flag": Flag,
    "per_unit": PerUnit,
}
_RULE_NAMES = {rule: name for name, rule in _RULES.items()}
_SHARED_FIELDS = ("kind", "lines", "intercept", "certificate", "study", "wording", "columns")
_CARD_FIELDS = (*_SHARED_FIELDS, "scale", "risk_ranges", "empty_reason", "alternatives")
_STRING_OR_BRACKET = re.compile(r'"(?:[^"\\]++|\\.)*+"?|[\[\]{}]', re.DOTALL)


def save(model: Model, path: str | os.PathLike[str]) -> None:
    """Write `model` to `path`, leaving any earlier file whole if that fails."""
    document = {"format": FORMAT, "version": FORMAT_VERSION, "model": _model_record(model)}
    text = json.dumps(_plain(document), indent=2, ensure_ascii=False) + "\n"
    content = text.encode("utf-8", "backslashreplace")  # A lone surrogate becomes a JSON escape.
    try:
        _read_document(content)
    except InputError as error:
        raise InputError(f"This model would not load again, so it was not saved. {error}") from None
    with atomic_write(path) as file:
        file.write(content)


def load(path: str | os.PathLike[str]) -> Scorecard | RiskScore:
    """Read a saved model. Nothing in the file is run, and no solver is imported.

    Parameters
    ----------
    path
        A file written by a model's `save`, or by ``riskscore fit --out``.

    Raises
    ------
    RiskScoreError
        If the file cannot be read, is damaged, or comes from a newer version.
    """
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"Give the path of a saved card, not {brief(path)}.")
    try:
        with Path(os.path.expanduser(path)).open("rb") as file:  # noqa: PTH111
            return _read_document(file.read(MAX_FILE_BYTES + 1))
    except OSError as error:
        raise InputError(f"Could not read {str(path)!r}: {error.strerror or error}.") from error
    except InputError as error:
        raise InputError(f"Could not load {str(path)!r}. {error}") from None


def _model_record(model: Model, parent: Model | None = None) -> dict[str, object]:
    head: dict[str, object]
    tail: dict[str, object] = {}
    if isinstance(model, Scorecard):
        lines = _line_records(model.lines, "points", model.line_points)
        head = {"kind": "scorecard", "lines": lines, "scale": model.scale}
        tail = {
            "risk_ranges": [asdict(risk_range) for risk_range in model.risk_ranges],
            "empty_reason": model.empty_reason,
            "alternatives": [_model_record(card, model) for card in model.alternatives],
        }
    else:
        assert isinstance(model, RiskScore)
        lines = _line_records(model.lines, "coefficient", model.line_coefficients)
        head = {"kind": "risk_score", "lines": lines}
    inherited = parent is not None and parent.schema == model.schema
    return {
        **head,
        "intercept": model.intercept,
        "certificate": asdict(model.certificate),
        "study": asdict(model.study),
        "wording": asdict(model.wording),
        "columns": None if inherited else [asdict(column) for column in model.schema],
        **tail,
    }


def _line_records(
    lines: tuple[Line, ...], weight_name: str, weights: tuple[float, ...]
) -> list[dict[str, object]]:
    return [
        {"rule": _RULE_NAMES[type(line)], **asdict(line), weight_name: weight}
        for line, weight in zip(lines, weights, strict=True)
    ]


def _plain(value: object) -> object:
    """Turn NumPy scalars and infinities into what JSON can hold."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return json.dumps(value) if isinstance(value, float) and math.isinf(value) else value


def _read_document(content: bytes) -> Scorecard | RiskScore:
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
    record = read_object(document, ("format", "version", "model"), "The file")["model"]
    if isinstance(record, dict) and record.get("kind") == "risk_score":
        return _read_risk_score(record, "model")
    return _read_scorecard(record, "model", inherited=None)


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


def _read_scorecard(
    value: object, where: str, inherited: tuple[ColumnSchema, ...] | None
) -> Scorecard:
    kind = read(dict, value, where).get("kind")
    if kind != "scorecard":
        raise InputError(
            f"{where}.kind is {brief(kind)}, which is no kind of model for this place."
        )
    record = read_object(value, _CARD_FIELDS, where)
    lines, points = _read_lines(record["lines"], "points", f"{where}.lines")
    schema = inherited
    if schema is None or record["columns"] is not None:
        schema = read(tuple[ColumnSchema, ...], record["columns"], f"{where}.columns")
    reason = record["empty_reason"]
    return Scorecard(
        lines=lines,
        line_points=read(tuple[int, ...], points, f"The points of {where}.lines"),
        scale=read(float, record["scale"], f"{where}.scale"),
        intercept=read(float, record["intercept"], f"{where}.intercept"),
        schema=schema,
        certificate=_read_certificate(record, where),
        study=_read_study(record, where),
        wording=read(Wording, record["wording"], f"{where}.wording"),
        risk_ranges=read(tuple[RiskRange, ...], record["risk_ranges"], f"{where}.risk_ranges"),
        empty_reason=None if reason is None else read(str, reason, f"{where}.empty_reason"),
        alternatives=tuple(
            _read_scorecard(card, f"{where}.alternatives[{i}]", schema)
            for i, card in enumerate(read(list, record["alternatives"], f"{where}.alternatives"))
        ),
    )


def _read_risk_score(value: object, where: str) -> RiskScore:
    record = read_object(value, _SHARED_FIELDS, where)
    lines, weights = _read_lines(record["lines"], "coefficient", f"{where}.lines")
    return RiskScore(
        lines=lines,
        line_coefficients=read(tuple[float, ...], weights, f"The coefficient of {where}.lines"),
        intercept=read(float, record["intercept"], f"{where}.intercept"),
        schema=read(tuple[ColumnSchema, ...], record["columns"], f"{where}.columns"),
        certificate=_read_certificate(record, where),
        study=_read_study(record, where),
        wording=read(Wording, record["wording"], f"{where}.wording"),
    )


def _read_lines(
    value: object, weight_name: str, where: str
) -> tuple[tuple[Line, ...], list[object]]:
    lines, weights = [], []
    for i, entry in enumerate(read(list, value, where)):
        place = f"{where}[{i}]"
        record = dict(read(dict, entry, place))
        rule = read(str, record.pop("rule", None), f"{place}.rule")
        if rule not in _RULES:
            raise InputError(f"{place}.rule must be one of {list(_RULES)}, not {brief(rule)}.")
        weights.append(record.pop(weight_name, None))
        lines.append(read(_RULES[rule], record, place))
    return tuple(lines), weights


def _read_certificate(record: dict[str, object], where: str) -> Certificate:
    certificate = read(Certificate, record["certificate"], f"{where}.certificate")
    if certificate.gamma < 1:
        raise InputError(f"{where}.certificate.gamma must be at least 1, not {certificate.gamma}.")
    return certificate


def _read_study(record: dict[str, object], where: str) -> StudySummary:
    study = read(StudySummary, record["study"], f"{where}.study")
    if not 0 <= study.untreated <= study.rows:
        raise InputError(f"{where}.study has {study.untreated} untreated of {study.rows} rows.")
    return study
