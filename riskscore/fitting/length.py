"""How many lines a card should have."""

from dataclasses import replace

from riskscore._utils.log import log
from riskscore._utils.stopping import Clock, Stopped
from riskscore._utils.threads import blas_threads_for
from riskscore._utils.types import Floats
from riskscore.coefficients import CardinalitySparse
from riskscore.coefficients.region import Region
from riskscore.fitting.encoding import EncodedStudy

_KEPT_GAIN = 0.97


def shortened(
    encoded: EncodedStudy, gamma: float, clock: Clock
) -> tuple[EncodedStudy, Floats | None]:
    """Limit the lines to those that earn their place, and return a card of that length.

    A line must save the target's `least_gain`. With "auto", the card is also the shortest that
    keeps nearly all of the best one's gain.
    """
    region, least_gain = encoded.region, encoded.target.least_gain
    is_auto = getattr(encoded.weighted.spec.shape, "sparsity", None) == "auto"
    if not (region.size and region.most_lines and (is_auto or least_gain)):
        return encoded, None
    from riskscore.solvers.local_search.lengths import cards_by_length

    log("choosing the number of lines")
    try:
        with blas_threads_for(encoded.target.features.size):
            cards = cards_by_length(encoded.problem(gamma), clock)
    except Stopped:
        return encoded, None
    losses = {lines: card.objective for lines, card in cards.items()}
    length = min(losses, key=lambda lines: losses[lines] + least_gain * lines)
    if is_auto:
        simplest = losses[min(losses)]
        enough = simplest - _KEPT_GAIN * (simplest - min(losses.values()))
        length = min(length, *(lines for lines, loss in losses.items() if loss <= enough + 1e-9))
    if length < region.most_lines:
        region = Region(region.coefficients & CardinalitySparse(length), region.catalogue)
    return replace(encoded, region=region), cards[length].points
