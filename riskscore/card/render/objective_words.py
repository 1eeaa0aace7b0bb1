"""What a print says of each objective. A saved card knows only its name."""

from typing import NamedTuple

from riskscore.card.certificate import Certificate


class ObjectiveWords(NamedTuple):
    """Words for the `aim` of a fit, its `loss` in a sentence and a table, and its `ranges`."""

    aim: str
    loss: str = "Its objective is"
    heading: str = "Loss"
    ranges: str = "The lowest and highest risk that the objective allows for that total."


_WORDS = {
    "worst_case": ObjectiveWords(
        aim="the worst case in which",
        loss="Worst-case log loss",
        heading="Worst-case loss",
        ranges="The lowest and highest share with the outcome that hidden confounding allows, "
        "among the records with that total. Neighbours with the same range were pooled, as they "
        "had too few records alone.",
    ),
    "regret": ObjectiveWords(
        aim="the risks of least worst-case regret, where",
        loss="Log loss against the risks aimed at:",
        ranges="The lowest and highest risk that hidden confounding allows for people with that "
        "total, smoothed over the totals. It does not cover chance.",
    ),
}


def words_for(certificate: Certificate) -> ObjectiveWords:
    """Return the words for a certificate's objective, which may be the user's own."""
    own = ObjectiveWords(aim=f"the objective {certificate.minimised!r}, which was told that")
    return _WORDS.get(certificate.minimised, own)
