"""Real data to try the package on."""

import pandas as pd

from riskscore.errors import import_extra

_NUMBERS = {
    "age": "age",
    "smokeintensity": "cigarettes_per_day",
    "smokeyrs": "years_smoking",
    "school": "years_of_school",
    "cholesterol": "cholesterol",
}
_FLAGS = {
    "asthma": "asthma",
    "bronch": "bronchitis_or_emphysema",
    "chroniccough": "chronic_cough",
    "pepticulcer": "peptic_ulcer",
    "tumor": "malignant_tumor",
    "weakheart": "heart_medication",
}
# From the codebook that comes with the data. A code that is not listed means "unknown".
_CODED = {
    "sex": ("sex", {0: "male", 1: "female"}),
    "marital": (
        "marital_status",
        {2: "married", 3: "widowed", 4: "never married", 5: "divorced", 6: "separated"},
    ),
    "exercise": ("exercise", {0: "much", 1: "moderate", 2: "little or none"}),
    "active": ("daily_activity", {0: "very active", 1: "moderately active", 2: "inactive"}),
}


def load_nhefs() -> pd.DataFrame:
    """Load 1,629 smokers from the NHANES I Epidemiologic Follow-up Study.

    The data are from the US National Center for Health Statistics, as extracted by Hernán and
    Robins for "Causal Inference: What If". They come with the extra ``examples``.

    Returns
    -------
    pandas.DataFrame
        What was known of each person in 1971, under readable names; then the treatment ``qsmk``
        (1: quit smoking by 1982) and the outcome ``death`` (1: died by 1992).

    Examples
    --------
    >>> from riskscore.datasets import load_nhefs
    >>> load_nhefs().shape
    (1629, 18)
    """
    source: pd.DataFrame = import_extra("causaldata", "examples").nhefs.load_pandas().data
    people = source[list(_NUMBERS)].rename(columns=_NUMBERS)
    people["bmi"] = (source["wt71"] / (source["ht"] / 100) ** 2).round(1)
    for code, (name, words) in _CODED.items():
        people[name] = source[code].astype(int).map(words)
    for code, name in {**_FLAGS, "qsmk": "qsmk", "death": "death"}.items():
        people[name] = source[code].astype(int)
    return people
