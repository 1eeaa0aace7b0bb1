"""Enter a published score by hand, print it, and recalibrate it to local records.

CHADS₂ and its yearly stroke rates are from Gage and others (2001), "Validation of clinical
classification schemes for predicting stroke", JAMA 285. The records here are simulated.

Run it as: python examples/chads2.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import riskscore
from riskscore import Scorecard

published = Scorecard.from_points(
    {"heart_failure": 1, "hypertension": 1, "age >= 75": 1, "diabetes": 1, "prior_stroke": 2},
    risks=dict(enumerate([0.019, 0.028, 0.040, 0.059, 0.085, 0.125, 0.182])),
    outcome="stroke",
).reworded(
    title="CHADS₂",
    outcome_text="a stroke within a year",
    line_text={
        "heart_failure": "Congestive heart failure",
        "hypertension": "Hypertension",
        "age >= 75": "Aged 75 or over",
        "diabetes": "Diabetes",
        "prior_stroke": "An earlier stroke or transient ischaemic attack",
    },
)
print(published)

# Here strokes are rarer. Doctors give anticoagulants to those who score high or look frail, and
# frailty is not on record.
rng, rows = np.random.default_rng(0), 20_000
shares = {"heart_failure": 0.3, "hypertension": 0.6, "diabetes": 0.25, "prior_stroke": 0.15}
patients = pd.DataFrame({name: rng.random(rows) < share for name, share in shares.items()})
patients["age"] = rng.integers(55, 95, rows)
is_frail = rng.random(rows) < 0.5
risk = published.predict_risk(patients) * np.where(is_frail, 0.8, 0.4)
treated = rng.random(rows) < 0.1 + 0.08 * published.total(patients) + 0.15 * is_frail
stroke = pd.Series(rng.random(rows) < risk * np.where(treated, 0.4, 1), name="stroke")

local = riskscore.recalibrate(published, patients, stroke, treated, objective="regret", gamma=1.5)
print(f"\n{local}\n")
print(f"The true mean risk without treatment is {risk.mean():.1%}.")
for name, card in {"published": published, "recalibrated": local}.items():
    print(f"The {name} card gives {card.predict_risk(patients).mean():.1%}.")

if len(sys.argv) > 1:
    local.save(Path(sys.argv[1], "chads2.json"))
    local.to_xlsx(Path(sys.argv[1], "chads2.xlsx"))
