"""The main reasons for each person's total."""

import numpy as np
import pandas as pd

from riskscore._utils.types import Floats, Ints
from riskscore._utils.validation import checked_count
from riskscore.card.banding import options
from riskscore.card.formula import Formula, Group
from riskscore.card.wording import Wording
from riskscore.data.lines import IsMissing, IsOther, Line, number_text

_MOST_NAMED = 3


class Reasons:
    """Ranks a person's variables by how far their points are above each variable's lowest."""

    def __init__(self, formula: Formula, wording: Wording, count: int) -> None:
        self._wording = wording
        self._options = {
            g: [] if g.per_unit else [x for x, _ in options(g)] for g in formula.groups
        }
        self.names = [f"reason_{n + 1}" for n in range(checked_count("reasons", count, at_least=1))]

    def of(self, frame: pd.DataFrame) -> dict[str, pd.Categorical]:
        """Return each column of reasons, for a conformed frame."""
        texts: list[str] = []
        shape = len(self._options) + len(self.names), len(frame)
        gains, codes = np.zeros(shape), np.zeros(shape, dtype=np.int64)
        for place, (group, lines) in enumerate(self._options.items()):
            values = frame[group.column.name]
            own, words = self._applying(group, lines, values)
            gains[place], codes[place] = group.subtotals(values) - _lowest(group), own + len(texts)
            texts += words
        order = np.argsort(-gains, axis=0, kind="stable")[: len(self.names)]
        best = np.take_along_axis(np.where(gains > 0, codes, -1), order, axis=0)
        words_of = np.array([*texts, None], dtype=object)
        return {
            name: pd.Categorical(words_of[own]) for name, own in zip(self.names, best, strict=True)
        }

    def _applying(
        self, group: Group, lines: list[Line], values: pd.Series
    ) -> tuple[Ints, list[str]]:
        """Return the words for each option, and which of them applies to each row."""
        name, words = group.column.name, self._wording
        if lines:
            ticks: Floats = np.array([line.evaluate(values) for line in lines])
            return ticks.argmax(axis=0), list(map(self._words, lines))
        places, numbers = pd.factorize(values)
        texts = [f"{words.lines.get(name, name)} = {number_text(number)}" for number in numbers]
        return places % (len(texts) + 1), [*texts, words.for_line(IsMissing(name))]

    def _words(self, line: Line) -> str:
        words = self._wording
        if isinstance(line, IsOther) and len(line.levels) > _MOST_NAMED:
            return f"{words.lines.get(line.column, line.column)}: {words.say('any_other')}"
        return words.for_line(line)


def _lowest(group: Group) -> float:
    """Return the fewest points that a variable gives, to anyone like the fitted records."""
    cases = group.cases()
    return float(group.subtotals(cases if group.column.had_missing else cases.dropna()).min())
