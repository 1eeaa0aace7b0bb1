"""Seeded random models and rows, with totals worked out in plain Python."""

import random

import pandas as pd
from scipy.special import expit

from riskscore.data.columns.schema import ColumnSchema
from riskscore.data.lines import AtLeast, Below, Flag, IsLevel, IsMissing, PerUnit
from tests.card.examples import card_of, regret_card, score_of

SEEDS = range(18)
AWKWARD = [
    'say "no"',
    "it's",
    "</script><script>window.broken=1</script>",
    "<img src=x onerror='window.broken=1'>",
    "<b>&amp;</b>",
    "=SUM(A1:A9)",
    "a|b",
    "back\\slash\\",
    "*bold* _it_ `code` ~~gone~~ [link](#top) $x$",
    "'); DROP TABLE people; --",
    "{{ 7 * 7 }} %s ?",
    "two\nlines\tand\rmore",
    "\x1b[31mred\x1b]0;title\x07\x9b",
    "\u202ereversed",
    "Été Ελλάς Москва",
]
CUTOFFS = [-3.5, 0.0, 1e-7, 0.0101, 0.0129, 0.1 + 0.2, 0.3, 18.0, 65.0, 123456.789]


def generate(seed):
    """Return a model and rows on and around its cut-offs: a third each of three kinds of model."""
    rng = random.Random(seed)
    names = rng.sample([*AWKWARD, "age", "order", "Body Mass", "t"], 6)
    levels = ("White", *rng.sample(AWKWARD, 3))
    schema, lines, columns = [], [], {}
    for name, kind in zip(names, ["number"] * 3 + ["flag", "text", "text"], strict=True):
        if kind == "text":
            schema.append(ColumnSchema(name, kind, levels, True))
            offered = [IsLevel(name, level) for level in levels]
            values = [*levels, " WHITE ", "white", "never seen", "", "  ", None]
        elif kind == "flag":
            schema.append(ColumnSchema(name, kind, (), True, 0.0, 1.0, True))
            offered, values = [Flag(name)], [0.0, 1.0, None]
        elif seed % 3 and name != names[0]:
            schema.append(ColumnSchema(name, kind, (), True, -4.0, 9.0, name == names[1]))
            offered, values = [PerUnit(name, 2.5)], [-4.0, 0.0, 3.0, 9.0, 0.37, 25.0, None]
        else:
            schema.append(ColumnSchema(name, kind, (), True, -10.0, 2e5))
            cutoffs = rng.sample(CUTOFFS, 3)
            offered = [rng.choice([AtLeast, Below])(name, cutoff) for cutoff in cutoffs]
            # Clear of the last bit, which not every engine reads from text alike.
            values = [None, *(c + nudge for c in cutoffs for nudge in (-1e-9, 0, 1e-9))]
        lines += [line for line in [*offered, IsMissing(name)] if rng.random() < 0.6]
        columns[name] = rng.choices(values, k=40)
    rng.shuffle(lines)
    intercept = rng.uniform(-3, 1)
    if seed % 3 == 2:
        model = score_of({line: rng.gauss(0, 0.5) for line in lines}, schema, intercept)
    else:
        points = {line: rng.choice([-5, -2, -1, 1, 2, 3, 5]) for line in lines}
        model = card_of(points, schema, scale=rng.uniform(0.05, 0.9), intercept=intercept)
    return model, pd.DataFrame(columns)


def is_blank(value):
    return not value.strip(" ") if isinstance(value, str) else pd.isna(value)


def line_value(line, value):
    if isinstance(line, PerUnit):
        return line.fill if is_blank(value) else value
    if isinstance(line, IsMissing) or is_blank(value):
        return isinstance(line, IsMissing) and is_blank(value)
    if isinstance(line, IsLevel):
        return value.strip(" ").lower() == line.level.lower()
    if isinstance(line, Flag):
        return value == 1
    return value >= line.cutoff if isinstance(line, AtLeast) else value < line.cutoff


def by_hand(model, rows):
    """Return the totals and the risks."""
    weights = getattr(model, "line_points", None) or getattr(model, "line_coefficients", ())
    terms = list(zip(model.lines, weights, strict=True))
    totals = [
        sum(weight * line_value(line, row[line.column]) for line, weight in terms)
        for row in rows.to_dict("records")
    ]
    scale = getattr(model, "scale", 1)
    return totals, [float(expit(scale * total + model.intercept)) for total in totals]


def as_printed(text):
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def shows(printed, risk):
    """Whether a printed percentage is right for `risk`."""
    if printed[0] in "<>":
        return {"<0.1%": risk < 0.001, ">99.9%": risk > 0.999}[printed]
    return abs(float(printed.removesuffix("%")) - 100 * risk) <= 0.05 + 1e-9


def awkward_card():
    """Has every awkward text as a column, as a level and in its wording."""
    schema = [ColumnSchema(text, "flag") for text in AWKWARD]
    schema.append(ColumnSchema("kind", "text", tuple(AWKWARD)))
    lines = [*map(Flag, AWKWARD), *(IsLevel("kind", text) for text in AWKWARD)]
    everything = " ".join(AWKWARD)
    return card_of(dict.fromkeys(lines, 1), schema).reworded(
        title=everything, outcome_text=everything, line_text={"kind = a|b": everything}
    )


def every_kind_of_line(is_banded):
    """Return a card with lists, prefixes, codes and bounds, and clean rows for it."""
    card = regret_card() if is_banded else regret_card().alternatives[0]
    rng = random.Random(0)
    values = {
        "age": [25, 49.9, 50, 64, 65, 74, -9, None],
        "smoker": [0, 1, None],
        "housing": ["Owned", "Rented", "Shelter", "Boat", None],
        "dose": [0.01, 0.0129, 2.5, None],
        "code": ["C1", "C2", "C77", "F1", "Z9"],
        "history": ["asthma", "hiv; asthma", "hiv", "gout;hiv", "asthmatic", None],
    }
    return card, pd.DataFrame({name: rng.choices(own, k=150) for name, own in values.items()})
