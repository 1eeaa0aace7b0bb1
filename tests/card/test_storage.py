import copy
import json
import math
import os
import random
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pytest

from riskscore import RiskScoreError, load
from riskscore.card.storage import MAX_FILE_BYTES
from tests.caps import assert_refused_under_caps
from tests.card import examples
from tests.card.examples import CERTIFICATE, PEOPLE
from tests.card.generated import SEEDS, awkward_card, by_hand, generate

pytestmark = pytest.mark.filterwarnings(
    "ignore::riskscore.RiskScoreWarning", "error::RuntimeWarning"
)
SAMPLES = Path(__file__).parent / "samples"
CARD = (SAMPLES / "scorecard-v1.json").read_bytes()
SCORE = (SAMPLES / "risk-score-v1.json").read_bytes()
NEWEST = (SAMPLES / "scorecard-v5.json").read_bytes()
NONSENSE = [
    *(None, True, 0, -1, 3, 0.5, 5e-324, 1e99, -1e99, 1e308, 10**30, 10**400, math.nan),
    *("", "age", "text", "flag", "number", "below", "Infinity", "-Infinity", "\ud800\x1b"),
    *([], {}, [[]], [1, 2], ["a"], {"a": 1}),
]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "card.json"


def test_version_1_files_load_for_ever():
    card, score = load(SAMPLES / "scorecard-v1.json"), load(SAMPLES / "risk-score-v1.json")
    assert (card, score) == (examples.full_card(), examples.risk_score())
    assert card.total(PEOPLE).tolist() == [10, 0, 0, 2]
    assert score.total(PEOPLE) == pytest.approx([4.69554042, 2.05852839, 1.87010493, 2.32666666])


def test_version_2_files_load_for_ever():
    assert load(SAMPLES / "scorecard-v2.json") == examples.regret_card()
    assert load(SAMPLES / "risk-score-v2.json") == examples.risk_score()


@pytest.mark.parametrize(
    ("model", "name"),
    [(examples.regret_card(), "scorecard-v3.json"), (examples.risk_score(), "risk-score-v3.json")],
)
def test_version_3_files_load_for_ever(model, name):
    stopped = replace(model.certificate, termination="time_limit", is_upper_limit=True)
    model = replace(model, certificate=replace(stopped, status="time_limit"))
    assert load(SAMPLES / name) == model


@pytest.mark.parametrize(
    ("model", "name"),
    [(examples.ruled_card(), "scorecard-v4.json"), (examples.ruled_score(), "risk-score-v4.json")],
)
def test_version_4_files_load_for_ever(model, name):
    assert load(SAMPLES / name) == model


@pytest.mark.parametrize(
    ("model", "name"),
    [
        (examples.watched_card(), "scorecard-v5.json"),
        (examples.ruled_score(), "risk-score-v5.json"),
    ],
)
def test_version_5_is_written_and_loads_for_ever(path, model, name):
    model.save(path)
    assert json.loads(path.read_bytes()) == json.loads((SAMPLES / name).read_bytes())
    assert load(SAMPLES / name) == model


@pytest.mark.parametrize("name", ["scorecard-v2.json", "scorecard-v3.json"])
def test_an_older_files_setup_reads_as_it_was_written(path, name):
    written = json.loads((SAMPLES / name).read_bytes())["model"]["study"]["setup"]
    load(SAMPLES / name).save(path)
    read = json.dumps(asdict(load(path).study.setup)).replace("Infinity", '"Infinity"')
    assert json.loads(read) == written


def test_an_older_alternative_no_longer_says_that_it_converged(path):
    document = json.loads((SAMPLES / "scorecard-v3.json").read_bytes())
    document["model"]["alternatives"][0]["certificate"]["termination"] = "converged"
    path.write_text(json.dumps(document))
    certificate = load(path).alternatives[0].certificate
    assert (certificate.status, certificate.termination) == ("feasible", "local_optimum")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"gamma": 0.5}, "gamma must be"),
        ({"sparcity": 3}, "Did you mean 'sparsity'"),
        ({"solver": "scip"}, "never saved"),
        ({"ridge": 1}, "of one kind"),
    ],
)
def test_arguments_that_no_fit_could_have_are_refused(path, changes, message):
    document = json.loads(NEWEST)
    document["model"]["study"]["spec"]["arguments"] |= changes
    path.write_text(json.dumps(document))
    with pytest.raises(RiskScoreError, match=f"spec is not that of a fit.*{message}"):
        load(path)


def test_the_version_2_sample_has_every_new_kind_of_line_and_its_totals():
    people = PEOPLE.assign(age=[70, 50, -9, None], code=["C2", "C9", "F1", None], history="hiv")
    assert load(SAMPLES / "scorecard-v2.json").total(people).tolist() == [11, 7, 9, 5]
    rules = "between is_other is_no is_any_of at_least_level starts_with has lacks is_code except"
    assert all(f'"rule": "{rule}"'.encode() in NEWEST for rule in rules.split())


def test_a_version_1_file_is_saved_again_whole(path):
    load(SAMPLES / "scorecard-v1.json").save(path)
    old, new = (json.loads(content) for content in (CARD, path.read_bytes()))

    def holds(new, old):
        if isinstance(old, dict):
            return all(holds(new[key], value) for key, value in old.items())
        if isinstance(old, list):
            return all(holds(*pair) for pair in zip(new, old, strict=True))
        return new == old

    assert new["version"] == 5
    assert holds(new["model"], old["model"])


@pytest.mark.parametrize("seed", SEEDS)
def test_a_reloaded_model_is_the_same_to_the_last_bit(path, seed):
    model, rows = generate(seed)
    model.save(path)
    assert load(path) == model
    assert load(path).predict_risk(rows).tolist() == model.predict_risk(rows).tolist()


def test_awkward_text_infinite_bounds_and_numpy_numbers_survive(path):
    certificate = replace(CERTIFICATE, lower_bound=-math.inf, clusters=np.int64(3))
    card = replace(awkward_card().reworded(title="\ud800"), certificate=certificate)
    card.save(path)
    assert load(path) == card


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_again_by_an_editor_loads(path, encoding):
    path.write_text(CARD.decode(), encoding=encoding, newline="\r\n")
    assert load(path) == examples.full_card()


def test_a_model_that_would_not_load_is_not_saved(path):
    path.write_bytes(CARD)
    with pytest.raises(RiskScoreError, match=r"not saved.*NaN"):
        examples.short_card(certificate=replace(CERTIFICATE, objective=math.nan)).save(path)
    assert path.read_bytes() == CARD


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 6', "newer riskscore"),
        ('"version": 1', '"version": true', "whole number"),
        ('"riskscore"', '"other"', "not a card file"),
        ('"scorecard"', '"forest"', "'forest'"),
        ('"scale": 0.45', '"scale": NaN', "NaN"),
        ('"scale": 0.45', '"scale": 1e999', "out of range"),
        ('"scale": 0.45', '"scale": "Infinity"', "scale must be a number"),
        ('"scale": 0.45', '"scale": -1', "positive"),
        ('"scale": 0.45', '"scale": "0.45"', "model.scale must be a number"),
        ('"scale": 0.45', '"scale": 0.45, "scale": 1', "given twice"),
        ('"scale": 0.45', '"scael": 0.45', "Did you mean 'scale'"),
        ('"scale": 0.45,', "", "lacks the field 'scale'"),
        ('"points": 3', '"points": 2.5', "whole number"),
        pytest.param('"points": 3', '"points": ' + "9" * 5000, "too many digits", id="digits"),
        ('"cutoff": 65', '"cutoff": 50', "listed 2 times"),
        ('"at_least"', '"os.system"', "rule must be one of"),
        ('"gamma": 2.0', '"gamma": 0.5', "at least 1"),
    ],
)
def test_an_edit_is_refused_with_its_cause(path, old, new, message):
    path.write_bytes(CARD.replace(old.encode(), new.encode(), 1))
    with pytest.raises(RiskScoreError, match=rf"card\.json.*{message}"):
        load(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: b"", "empty"),
        (lambda: CARD[:500], "cut short"),
        (lambda: b"age,died\n1,0\n", "not a JSON card file"),
        (lambda: b"\x80\x04\x95pickled", "not UTF-8"),
        (lambda: b"[" * 100_000, "nested"),
        (lambda: CARD + b" " * MAX_FILE_BYTES, "over the limit"),
    ],
)
def test_other_files_are_refused(path, content, message):
    path.write_bytes(content())
    with pytest.raises(RiskScoreError, match=message):
        load(path)


def test_runaway_files_are_refused_under_a_cap_on_memory_and_time(tmp_path):
    def with_model(**fields):
        document = json.loads(CARD)
        document["model"] |= fields
        return json.dumps(document).encode()

    lines = [{"rule": "below", "column": "age", "cutoff": n, "points": 1} for n in range(20_001)]
    runaways = {
        "limit of 16 MiB": b"",
        "nested more than 16": b'{"a":' * 3_000_000,
        "too many digits": b"9" * 15_000_000,
        "not a JSON card file": b'"' + b'\\"' * 7_000_000,
        "20,001 lines": with_model(lines=lines),
    }
    calls = {}
    for number, (words, content) in enumerate(runaways.items()):
        (path := tmp_path / str(number)).write_bytes(content)
        calls[words] = f"load({str(path)!r})"
    os.truncate(tmp_path / "0", 3 << 30)  # A sparse file, which takes no room.
    assert_refused_under_caps("from riskscore import load", calls)


def test_a_path_that_is_no_file_is_refused(tmp_path):
    for path in (tmp_path, tmp_path / "absent.json", None):
        with pytest.raises(RiskScoreError, match=r"Could not read|Give the path"):
            load(path)


def places(node):
    for key in list(node) if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


def damaged(rng):
    content = rng.choice([CARD, SCORE, NEWEST])
    if rng.random() < 0.2:
        at = rng.randrange(len(content))
        return content[:at] + rng.choice([b"", rng.randbytes(1) + content[at + 1 :]])
    document = json.loads(content)
    node, key = rng.choice(list(places(document)))
    if rng.random() < 0.1:
        del node[key]
    else:
        node[key] = copy.deepcopy(rng.choice(NONSENSE))
    return json.dumps(document).encode()


def test_a_damaged_file_gives_a_correct_model_or_our_error(path):
    rng, loaded, people = random.Random(0), 0, PEOPLE.assign(code="C2", history="hiv")
    for _ in range(1200):
        path.write_bytes(damaged(rng))
        try:
            model = load(path)
            totals, risks = model.total(people), model.predict_risk(people)
            assert model.to_sql("people").startswith("SELECT")
        except RiskScoreError:
            continue
        loaded += 1
        stated = json.loads(path.read_bytes())["model"]
        assert model.intercept == float(stated["intercept"])
        if "warnings" not in stated:  # Version 1 has only the lines that by_hand knows.
            assert totals == pytest.approx(by_hand(model, people)[0])
        assert ((risks > 0) & (risks < 1)).all()
        for printable in (model, *getattr(model, "alternatives", ())):
            assert "Γ".encode() in str(printable).encode()
    assert 50 < loaded < 600
