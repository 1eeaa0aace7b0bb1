"""Text and numbers as every print shows them."""

import re

from riskscore.data.lines import number_text

# Controls, line breaks, marks that reorder or hide text, lone surrogates and non-characters.
_UNPRINTABLE = re.compile(
    r"[\x00-\x1f\x7f-\x9f\xad\u061c\u200b\u200e\u200f\u2028-\u202e\u2060-\u206f"
    r"\ud800-\udfff\ufeff\ufff9-\ufffb\ufffe\uffff]"
)

# A space after a comparison sign, where a break would part a cut-off from its line.
SPACE_BEFORE_VALUE = r"(?:(?<= [=<])|(?<= >=)) "


def visible(text: str) -> str:
    r"""Spell out characters that would act and not show, as in ``\n`` and ``\x1b``."""
    return _UNPRINTABLE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def percent(share: float) -> str:
    """Return a share to a tenth of a percent, never claiming 0% or 100%."""
    if share < 0.001:
        return "<0.1%"
    return ">99.9%" if share > 0.999 else f"{100 * share:.1f}%"


def shortened(value: float, multiplied_by: float = 1.0) -> str:
    """Round `value` as far as can be while its product moves the log-odds by under 1e-6."""
    roundings = (float(f"{value:.{digits}g}") for digits in range(3, 17))
    close = (rounded for rounded in roundings if abs(rounded - value) * multiplied_by < 1e-6)
    return number_text(next(close, value))
