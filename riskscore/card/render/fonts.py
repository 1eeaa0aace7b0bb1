"""The PDF's typeface, and what becomes of text that it cannot set."""

import re
import unicodedata
from functools import cache
from pathlib import Path
from xml.sax.saxutils import escape

import matplotlib
from reportlab.pdfbase.pdfmetrics import registerFont, registerFontFamily
from reportlab.pdfbase.ttfonts import TTFont

from riskscore.card.render.formatting import SPACE_BEFORE_VALUE

REGULAR = "riskscore-DejaVuSans"
BOLD = "riskscore-DejaVuSans-Bold"


class Typesetter:
    """Turns text into ReportLab's markup, and remembers the characters that it had to spell out."""

    def __init__(self) -> None:
        self._glyphs = _register_fonts()
        self.spelled_out: dict[str, None] = {}

    def markup(self, text: str) -> str:
        """Escape `text`, writing "[U+4E2D]" for a character that would be lost or misplaced."""
        text = re.sub(SPACE_BEFORE_VALUE, "\N{NO-BREAK SPACE}", unicodedata.normalize("NFC", text))
        return escape("".join(map(self._character, text)))

    def _character(self, character: str) -> str:
        # The font has Hebrew and Arabic, but they would be set backwards and unjoined.
        right_to_left = unicodedata.bidirectional(character) in ("R", "AL")
        if ord(character) in self._glyphs and not right_to_left:
            return character
        self.spelled_out[character] = None
        return f"[U+{ord(character):04X}]"


@cache
def _register_fonts() -> frozenset[int]:
    """Register the DejaVu that comes with Matplotlib, and return the code points it covers."""
    folder = Path(matplotlib.get_data_path(), "fonts", "ttf")
    regular = TTFont(REGULAR, str(folder / "DejaVuSans.ttf"))
    bold = TTFont(BOLD, str(folder / "DejaVuSans-Bold.ttf"))
    registerFont(regular)
    registerFont(bold)
    registerFontFamily(REGULAR, normal=REGULAR, bold=BOLD)
    shared = set(regular.face.charToGlyph or ()) & set(bold.face.charToGlyph or ())
    # ReportLab records any higher code point as a different character.
    return frozenset(point for point in shared if point <= 0xFFFF)
