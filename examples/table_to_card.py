"""From a raw table to a printed card that obeys an agency's rules.

python examples/table_to_card.py [FOLDER]
"""

import sys
from pathlib import Path

import riskscore
from riskscore.coefficients import Forbid, MaxVariables, Monotone, Require, Sign
from riskscore.datasets import load_nhefs

AGES, YEARS, CHOLESTEROL = (40, 50, 60), (20, 45), (240, 270)

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "results")
folder.mkdir(parents=True, exist_ok=True)

# A table as a European spreadsheet would save it. The reader works that out.
load_nhefs().to_csv(folder / "people.csv", sep=";", decimal=",", index=False)
people = riskscore.read_table(folder / "people.csv")

card = riskscore.fit_scorecard(
    people.drop(columns=["death", "qsmk"]),
    people["death"],
    treatment=people["qsmk"],
    gamma=2,
    binning={"age": AGES, "years_smoking": YEARS, "cholesterol": CHOLESTEROL},
    constraints=[
        Require("age"),
        Sign("age", +1),
        Sign("years_smoking", +1),
        Monotone("cholesterol", +1),
        Forbid("marital_status", "years_of_school", "cholesterol is missing"),
        MaxVariables(6),
    ],
    title="Twenty-year risk for smokers",
    outcome_text="death within twenty years",
    line_text={
        **{f"age >= {age}": f"Aged {age} or over" for age in AGES},
        **{f"years_smoking >= {years}": f"Has smoked {years} years or more" for years in YEARS},
        **{f"cholesterol >= {value}": f"Cholesterol {value} or more" for value in CHOLESTEROL},
        "sex = male": "Male",
        "exercise = little or none": "Takes little or no exercise",
        "peptic_ulcer": "Has had a peptic ulcer",
    },
)
print(card)

print("\nWhy the first person has that total:")
print(card.explain(people.iloc[0]))
print("\nCards that are nearly as good:")
for other in card.alternatives:
    print(f"  {other.certificate.objective:.4f}  {other.points.to_dict()}")

card.save(folder / "card.json")
card.to_pdf(folder / "card.pdf")
(folder / "card.html").write_text(card.to_html(), encoding="utf-8")
(folder / "card.sql").write_text(card.to_sql("people"), encoding="utf-8")
