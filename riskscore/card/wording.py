"""An agency's own words for a card."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from riskscore._utils.validation import check_choice
from riskscore.card.phrases import LANGUAGES, Phrases, check_phrases, shipped
from riskscore.data.lines import Has, IsAnyOf, IsMissing, Line, StartsWith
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
        for a column stand in for its name, and those for "sex = yes" name that option.
    population
        Who the card is for, to follow "use it for": "adults at intake".
    phrases
        The fixed words that differ from the English ones, by their keys.
    """

    title: str | None = None
    outcome: str | None = None
    lines: Mapping[str, str] = field(default_factory=dict, hash=False)
    population: str | None = None
    phrases: Mapping[str, str] = field(default_factory=dict, hash=False)

    @classmethod
    def of(
        cls,
        title: str | None,
        outcome_text: str | None,
        line_text: Mapping[str, str] | None,
        population_text: str | None,
        language: str | Mapping[str, str] | None,
    ) -> "Wording":
        """Check the arguments of those names."""
        if not isinstance(language, Mapping | None):
            check_choice("language", language, LANGUAGES)
            language = shipped(str(language))
        lines = {} if line_text is None else line_text
        return cls(title, outcome_text, lines, population_text, language or {})

    def __post_init__(self) -> None:
        if not isinstance(self.lines, Mapping):
            raise InputError(
                'line_text must map lines to words, as in {"age >= 65": "Aged 65 or over"}, '
                f"but it is {self.lines!r}."
            )
        for name, words in {
            "title": self.title,
            "outcome_text": self.outcome,
            "population_text": self.population,
        }.items():
            if words is not None:
                _check_words(name, words)
        for line, words in self.lines.items():
            _check_words("Each key of line_text", line)
            _check_words(f"line_text[{line!r}]", words)
        object.__setattr__(self, "lines", dict(self.lines))
        check_phrases(self.phrases)
        object.__setattr__(self, "phrases", dict(self.phrases))

    @property
    def say(self) -> Phrases:
        """The fixed words."""
        return Phrases(self.phrases)

    def check_lines(self, known: Iterable[str]) -> None:
        """Raise an `InputError` if there are words for a line whose text is not in `known`."""
        texts = list(known)
        for line in self.lines:
            if line not in texts and _flag_named_by(line) not in texts:
                raise InputError(
                    f"line_text has words for {line!r}, but there is no such line."
                    + nearest_hint(line, texts)
                )

    def kept_for(self, lines: Iterable[Line], *columns: str) -> "Wording":
        """Return this wording without the words for any other lines and columns."""
        names = {*columns, *(name for line in lines for name in (line.text, line.column))}
        kept = {
            k: text for k, text in self.lines.items() if k in names or _flag_named_by(k) in names
        }
        return replace(self, lines=kept)

    def for_line(self, line: Line) -> str:
        """Return a line's own words, or else its text with any words for its column."""
        name = self.lines.get(line.column, line.column)
        if line.text in self.lines:
            return self.lines[line.text]
        match line:
            case IsAnyOf(levels=levels) if not line.direction:
                return f"{name} = {self.say.listed(levels)}"
            case IsMissing():
                return self.say("is", column=name, value=self.say("missing"))
            case StartsWith(prefix=prefix):
                return f"{name} {self.say('starts_with', prefix=prefix)}"
            case Has(item=item) if type(line) is Has:
                return self.say("has", column=name, item=item)
        return replace(line, column=name).printed

    def updated(self, changes: "Wording") -> "Wording":
        """Return this wording with whatever `changes` states laid over it."""
        return Wording(
            title=changes.title or self.title,
            outcome=changes.outcome or self.outcome,
            lines={**self.lines, **changes.lines},
            population=changes.population or self.population,
            phrases={**self.phrases, **changes.phrases},
        )


def _flag_named_by(key: str) -> str | None:
    """Return "sex" for "sex = yes" or "sex = no"."""
    column, _, option = key.rpartition(" = ")
    return column if option in ("yes", "no") else None


def _check_words(name: str, words: object) -> None:
    if not isinstance(words, str) or not words.strip():
        raise InputError(f"{name} must be text that is not blank, but it is {words!r}.")
