"""An agency's own words for a card."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from riskscore.data.lines import Line
from riskscore.errors import InputError, nearest_hint


@dataclass(frozen=True)
class Wording:
    """What a card says in place of the names in the data. It never changes a score.

    Attributes
    ----------
    title
        The card's heading.
    outcome
        What is predicted, to follow "the risk of": "death within a year".
    lines
        Words for some lines, by the line's own text: ``{"age >= 65": "Aged 65 or over"}``. Words
        for a column stand in for its name.
    """

    title: str | None = None
    outcome: str | None = None
    lines: Mapping[str, str] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        if not isinstance(self.lines, Mapping):
            raise InputError(
                'line_text must map lines to words, as in {"age >= 65": "Aged 65 or over"}, '
                f"but it is {self.lines!r}."
            )
        for name, words in (("title", self.title), ("outcome_text", self.outcome)):
            if words is not None:
                _check_words(name, words)
        for line, words in self.lines.items():
            _check_words("Each key of line_text", line)
            _check_words(f"line_text[{line!r}]", words)
        object.__setattr__(self, "lines", dict(self.lines))

    def check_lines(self, known: Iterable[str]) -> None:
        """Raise an `InputError` if there are words for a line whose text is not in `known`."""
        texts = list(known)
        for line in self.lines:
            if line not in texts:
                raise InputError(
                    f"line_text has words for {line!r}, but there is no such line."
                    + nearest_hint(line, texts)
                )

    def for_line(self, line: Line) -> str:
        """Return a line's own words, or else its text with any words for its column."""
        name = self.lines.get(line.column, line.column)
        return self.lines.get(line.text) or replace(line, column=name).printed

    def updated(self, changes: "Wording") -> "Wording":
        """Return this wording with whatever `changes` states laid over it."""
        return Wording(
            title=changes.title or self.title,
            outcome=changes.outcome or self.outcome,
            lines={**self.lines, **changes.lines},
        )


def _check_words(name: str, words: object) -> None:
    if not isinstance(words, str) or not words.strip():
        raise InputError(f"{name} must be text that is not blank, but it is {words!r}.")
