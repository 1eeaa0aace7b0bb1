"""Simulate a small study, and write it as the .dat files in this folder.

Run: python models/write_data.py
"""

from pathlib import Path

import numpy as np
import pandas as pd
from pyomo.environ import Param, value
from scipy.special import expit

from riskscore.instances import risk_score_instance

ARGUMENTS = {
    "robust.dat": {"gamma": 1.5},
    "odds_only.dat": {"gamma": 1.5, "epsilon": None, "rationality": False},
}
SETS = ("lines", "patterns", "rows", "sources", "sinks", "arcs")


def study():
    """Return the arguments of a fit: 200 people, of whom the frail were helped more often."""
    random = np.random.default_rng(0)
    X = pd.DataFrame(random.random((200, 4)) < 0.4, columns=["old", "smokes", "works", "alone"])
    frail = random.random(200) < 0.5
    adverse = random.random(200) < expit(X @ [2.5, 1.5, -2.0, 0.3] + frail - 1.5)
    treated = random.random(200) < expit(0.8 * X["old"] + frail - 1.5)
    return {"X": X, "y": adverse, "treatment": treated, "propensity": "logistic", "ridge": 0}


def dat_text(instance):
    """Write out an instance's sets, and every parameter that is not at its default."""
    parts = [_statement("set", name, instance.component(name)) for name in SETS]
    for param in instance.component_objects(Param):
        entries = [
            (*np.atleast_1d(np.array(index, dtype=object)), number) if index is not None else number
            for index, item in param.sparse_items()
            if (number := value(item)) != param.default()
        ]
        parts.append(_statement("param", param.name, entries))
    return "\n".join(filter(None, parts))


def _statement(kind, name, entries):
    words = [
        " ".join(f"{x:.12g}" if isinstance(x, float) else str(x) for x in entry)
        for entry in (each if isinstance(each, tuple) else (each,) for each in entries)
    ]
    if not words:
        return ""
    width = max(map(len, words)) + 3
    count = 96 // width
    rows = [
        "".join(w.ljust(width) for w in words[i : i + count]) for i in range(0, len(words), count)
    ]
    gap = "\n    " if len(rows) > 1 else " "
    return f"{kind} {name} :={gap}{gap.join(row.rstrip() for row in rows)} ;\n"


if __name__ == "__main__":
    for name, arguments in ARGUMENTS.items():
        text = dat_text(risk_score_instance(**study(), **arguments))
        Path(__file__).with_name(name).write_text(f"# Written by write_data.py\n\n{text}")
