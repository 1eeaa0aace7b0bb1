"""Simulated tables with one awkward column each, and the true risk of every row."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from riskscore import fit_scorecard


class Table(NamedTuple):
    X: pd.DataFrame
    risk: np.ndarray
    adverse: np.ndarray
    treated: np.ndarray

    def fit(self, X=None, **arguments):
        arguments = {"sparsity": 3, "solver": "search", "gamma": 1, "epsilon": None} | arguments
        return fit_scorecard(self.X if X is None else X, self.adverse, self.treated, **arguments)

    def error(self, card):
        """Return the largest error in the mean risk of any group that shares a true risk."""
        found = pd.Series(card.predict_risk(self.X)).groupby(self.risk).mean()
        return float(np.abs(found - found.index).max())


def table(columns, risk, treated_chance=0.3):
    rng = np.random.default_rng(1)
    draws = rng.random((2, len(risk)))
    return Table(
        pd.DataFrame(columns), np.asarray(risk), draws[0] < risk, draws[1] < treated_chance
    )


def choose(values, rows=3000, p=None, seed=0):
    return np.random.default_rng(seed).choice(np.array(values, dtype=object), rows, p=p)


def mostly_treated_flag():
    flag = choose([0, 1], 8000, [0.95, 0.05]).astype(int)
    return table({"dialysis": flag}, np.where(flag, 0.68, 0.1), np.where(flag, 0.88, 0.25))


def rare_flag():
    flag = choose([0, 1], 20_000, [0.992, 0.008]).astype(int)
    return table({"overdose": flag}, np.where(flag, 0.31, 0.003))


def rare_level():
    ward = choose(["east", "west", "burns"], 12_000, [0.5, 0.493, 0.007])
    return table({"ward": ward}, np.where(ward == "burns", 0.6, 0.05))


def far_tail():
    visits = np.random.default_rng(0).geometric(0.42, 9000) - 1
    return table({"visits": visits}, np.where(visits >= 8, 0.37, 0.01))


def low_tail():
    sodium = np.random.default_rng(0).normal(140, 4, 9000).round(1)
    return table({"sodium": sodium}, np.where(sodium < 131, 0.5, 0.05))


def padded_codes():
    code = choose(["042", "0042", "25000", "4280"])
    return table({"icd9": code}, np.where(code == "042", 0.6, 0.1))


def prefixes():
    code = choose([f"{letter}{number}" for letter in "CFIJ" for number in range(100, 150)])
    return table({"diagnosis": code}, np.array([0.5 if c[0] == "C" else 0.1 for c in code]))


def levels_alike():
    county = choose(
        [a + b for a in ("Ash", "Elm", "Oak", "Yew") for b in ("by", "ford", "ley", "ton", "wick")],
        5000,
    )
    is_high = np.isin(county, ["Ashby", "Elmton", "Oakford", "Oakwick", "Yewley"])
    return table({"county": county}, np.where(is_high, 0.5, 0.1))


def lists():
    items = ["asthma", "prediabetes", "Diabetes", "100%_Ödem", "hiv"]
    has = np.random.default_rng(0).random((3000, 5)) < 0.3
    history = ["; ".join(item for item, own in zip(items, row, strict=True) if own) for row in has]
    return table({"history": history}, np.where(has[:, 2], 0.5, 0.1))


def ordered_levels():
    order = ["none", "mild", "moderate", "severe", "critical"]
    stage = pd.Categorical(choose(order), order, ordered=True)
    return table({"stage": stage}, np.where(stage >= "moderate", 0.5, 0.1))


def top_coded_age():
    age = np.random.default_rng(0).integers(40, 91, 3000)
    order = [*range(40, 90), "90 or older"]
    labelled = pd.Categorical.from_codes(age - 40, order, ordered=True)
    return table({"age": labelled}, np.where(age >= 70, 0.5, 0.1))


def refusals():
    answer = choose([0, 1, 8, 9, 99], 4000).astype(int)
    return table({"disabled": answer}, np.where(np.isin(answer, [1, 9]), 0.5, 0.1))


def laboratory():
    rate = np.random.default_rng(0).integers(5, 120, 3000)
    cells = [">60" if value > 60 else "<10" if value < 10 else str(value) for value in rate]
    return table({"egfr": cells}, np.where(rate < 10, 0.5, 0.1))


def sas_bytes():
    sex = choose([b"M", b"F ", "Ö".encode("cp1252")])
    return table({"sex": sex}, np.where(sex == b"M", 0.5, 0.1))


def cohort(rows, seed=0):
    """Frail people are treated more, die sooner and are lost sooner. Returns the true risk too."""
    rng = np.random.default_rng(seed)
    frail, age = rng.integers(2, size=rows), rng.normal(size=rows).round(1)
    death = rng.exponential(25 * np.exp(-1.2 * frail - 0.5 * age))
    loss = np.minimum(rng.exponential(20 * np.exp(-1.3 * frail - 0.4 * age)), 8)
    X = pd.DataFrame({"frail": frail, "age": age, "years": np.minimum(death, loss)})
    return X, death <= loss, rng.random(rows) < expit(frail - 1), death <= 5
