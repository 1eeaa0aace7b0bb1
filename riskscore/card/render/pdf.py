"""A card as a PDF of one sheet, with its fonts embedded."""

import io
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

from reportlab.lib.colors import Color, HexColor
from reportlab.lib.pagesizes import A4, LETTER
from reportlab.lib.styles import ParagraphStyle
from reportlab.lib.units import mm
from reportlab.pdfbase.pdfmetrics import stringWidth
from reportlab.platypus import (
    BaseDocTemplate,
    Flowable,
    Frame,
    HRFlowable,
    PageBreak,
    PageTemplate,
    Paragraph,
    Spacer,
    Table,
)

from riskscore._utils.atomic import atomic_write
from riskscore.card.render.fonts import BOLD, REGULAR, Typesetter
from riskscore.card.render.form import Item
from riskscore.card.render.layout import Layout, Note
from riskscore.errors import InputError, warn

_PAPERS = {"a4": A4, "letter": LETTER}
_MARGIN = 17 * mm
# Tried in turn until the card fits one page. Smaller type than the last could not be read.
_TYPE_SIZES = (11.0, 10.0, 9.25, 8.5, 7.75, 7.0)
_INK, _SOFT, _RULE, _ACCENT = map(HexColor, ("#16202a", "#4a5663", "#b4bcc5", "#17456e"))
_ALERT = HexColor("#a3200f")


def write_pdf(layout: Layout, path: str | os.PathLike[str], paper: str) -> None:
    """Write the card in the largest type that fits one page of `paper`."""
    page = _PAPERS.get(str(paper).lower())
    if page is None:
        raise InputError(f'paper must be "A4" or "Letter", not {paper!r}.')
    typesetter, sides = Typesetter(), 2 if layout.is_banded else 1
    for size in _TYPE_SIZES:
        story = _Sheet(layout, typesetter, size, page[0] - 2 * _MARGIN).story()
        content, pages = _build(story, page, layout)
        if pages <= sides:
            break
    with atomic_write(path) as file:
        file.write(content)
    if pages > sides:
        warn(f"The card is too long for one page even in small type, so the PDF has {pages}.")
    if typesetter.spelled_out:
        examples = ", ".join(map(repr, list(typesetter.spelled_out)[:5]))
        warn(
            f"The PDF cannot show some characters ({examples}), and gives their Unicode numbers "
            "instead. Print the HTML page from a browser, or reword those lines."
        )


def _build(story: list[Flowable], page: tuple[float, float], layout: Layout) -> tuple[bytes, int]:
    buffer = io.BytesIO()
    width, height = (side - 2 * _MARGIN for side in page)
    frame = Frame(_MARGIN, _MARGIN, width, height, 0, 0, 0, 0)
    document = BaseDocTemplate(
        buffer,
        pagesize=page,
        pageTemplates=[PageTemplate(frames=[frame])],
        title=layout.title,
        author="",
        subject="",
        creator="riskscore",
        lang=layout.say("language"),
        initialFontName=REGULAR,
        invariant=True,
    )
    document.build(story)
    return buffer.getvalue(), document.page


class _Box(Flowable):
    """An empty box to tick or to write in."""

    def __init__(self, width: float, height: float, stroke: float = 0.8) -> None:
        super().__init__()
        self.width, self.height, self.stroke = width, height, stroke

    def draw(self) -> None:
        self.canv.setStrokeColor(_ACCENT)
        self.canv.setLineWidth(self.stroke)
        self.canv.rect(0, 0, self.width, self.height)


@dataclass(frozen=True)
class _Sheet:
    """The card at one type size, from which all other measures follow."""

    layout: Layout
    typesetter: Typesetter
    size: float
    width: float

    def story(self) -> list[Flowable]:
        layout, gap = self.layout, Spacer(0, self.size)
        story: list[Flowable] = [
            self._paragraph(layout.title, 1.7, _ACCENT, BOLD),
            self._paragraph(layout.fingerprint, 0.8, _SOFT),
            self._paragraph(layout.predicts, 1.05),
            *(self._paragraph(caution, 1.15, _ALERT, BOLD) for caution in layout.cautions),
        ]
        if layout.blanks:
            story.append(self._boxes(layout.blanks))
        if layout.sections:
            story += [self._paragraph(layout.instructions, 0.9, _SOFT), self._form()]
            story += [self._boxes(list(layout.answers.values())), gap, self._risk_table(), gap]
        else:
            story += [gap, self._paragraph(layout.instructions, 1.05, _INK, BOLD), gap]
        story += [self._note(note, 0.85, _INK) for note in layout.notes]
        if not layout.is_banded:
            rule = HRFlowable(
                "100%", 0.5, color=_RULE, spaceBefore=self.size, spaceAfter=self.size / 2
            )
            return [*story, rule, *(self._note(note, 0.76, _SOFT) for note in layout.footer)]
        back = replace(self, size=_TYPE_SIZES[1])
        return [
            *story,
            PageBreak(),
            back._paragraph(layout.say("back"), 1.4, _ACCENT, BOLD),
            back._paragraph(f"{layout.title}. {layout.fingerprint}", 0.9, _SOFT),
            *(back._note(note, 1.0, _INK) for note in layout.footer),
        ]

    def _style(self, relative: float, colour: Color, font: str = REGULAR) -> ParagraphStyle:
        size = relative * self.size
        return ParagraphStyle(
            "card",
            fontName=font,
            bulletFontName=font,
            fontSize=size,
            leading=1.3 * size,
            textColor=colour,
            spaceAfter=0.35 * size,
        )

    def _paragraph(
        self, text: str, relative: float = 1.0, colour: Color = _INK, font: str = REGULAR
    ) -> Paragraph:
        return Paragraph(self.typesetter.markup(text), self._style(relative, colour, font))

    def _note(self, note: Note, relative: float, colour: Color) -> Paragraph:
        markup = f"<b>{self.typesetter.markup(note.label)}:</b> {self.typesetter.markup(note.text)}"
        return Paragraph(markup, self._style(relative, colour))

    def _box(self, item: Item) -> _Box:
        if item.fill is None:
            return _Box(self.size, self.size)
        return _Box(5 * self.size, 1.5 * self.size)

    def _form(self) -> Table:
        """Return the lines. The first column holds the headings of a banded card."""
        layout, size = self.layout, self.size
        items = layout.items
        rows: list[list[Flowable | str]] = [
            ["", self._box(item), self._paragraph(item.text), item.points] for item in items
        ]
        headings = [section.heading or "" for section in layout.sections]
        widest = max(stringWidth(text, BOLD, size) for text in headings)
        heading_width = min(widest + 3 * size, 0.45 * self.width) if layout.is_banded else 4.01
        box_width = max(self._box(item).width for item in items) + size
        points = [layout.points_heading, *(item.points for item in items)]
        points_width = max(stringWidth(text, BOLD, size) for text in points) + size
        starts = [0, *accumulate(len(section.items) for section in layout.sections)]
        for start, heading in zip(starts, headings, strict=False):
            rows[start][0] = heading and self._paragraph(heading, font=BOLD)
        text_width = self.width - heading_width - box_width - points_width
        table = Table(
            [["", "", "", layout.points_heading], *rows],
            colWidths=[heading_width, box_width, text_width, points_width],
            repeatRows=1,
            splitInRow=1,
        )
        self._dress(table, BOLD, size, padding=(0.14 if layout.is_banded else 0.3) * size)
        table.setStyle([("ALIGN", (1, 0), (1, -1), "LEFT")])
        table.setStyle([("LINEBELOW", (2, 1), (-1, -1), 0.3, _RULE, "butt", (1, 2))])
        for last in starts[1:]:
            table.setStyle([("LINEBELOW", (0, last), (-1, last), 0.6, _SOFT)])
        table.setStyle([("LINEBELOW", (0, 0), (-1, 0), 1.3, _ACCENT)])
        return table

    def _boxes(self, labels: Sequence[str]) -> Table:
        """Return a row of boxes to write in, each under its label."""
        size, width = self.size, self.width / max(len(labels), 3)
        boxes = [_Box(width - size, 2.0 * size, stroke=1.1) for _ in labels]
        headings = [self._paragraph(label, 0.85, font=BOLD) for label in labels]
        table = Table(
            [headings, boxes],
            colWidths=width,
            hAlign="RIGHT",
            spaceBefore=size / 2,
            spaceAfter=size / 2,
        )
        self._dress(table, BOLD, size, padding=0)
        table.setStyle([("ALIGN", (0, 0), (-1, -1), "LEFT")])
        return table

    def _risk_table(self) -> Table:
        """Return blocks side by side in one table, with an empty column between them."""
        layout, size = self.layout, 0.88 * self.size
        headings, gap = layout.table_headings, 1.4 * size
        widths = [
            max(stringWidth(cell, BOLD if i == 0 else REGULAR, size) for cell in column) + size
            for i, column in enumerate(zip(headings, *layout.table_rows, strict=True))
        ]
        blocks = layout.table_blocks(int((self.width + gap) // (sum(widths) + gap)), short=6)
        stretch = min(1.8, (self.width - gap * (len(blocks) - 1)) / (len(blocks) * sum(widths)))
        blank = ("",) * len(headings)
        rows = [
            [cell for block in blocks for cell in ("", *(block[i] if i < len(block) else blank))]
            for i in range(len(blocks[0]))
        ]
        table = Table(
            [row[1:] for row in (["", *headings] * len(blocks), *rows)],
            colWidths=([gap, *(stretch * width for width in widths)] * len(blocks))[1:],
            hAlign="LEFT",
            repeatRows=1,
        )
        self._dress(table, REGULAR, size, padding=0.22 * size)
        table.setStyle([("FONTNAME", (0, 0), (-1, 0), BOLD)])
        for i, block in enumerate(blocks):
            left = i * (len(headings) + 1)
            right = left + len(headings) - 1
            table.setStyle([("FONTNAME", (left, 0), (left, -1), BOLD)])
            table.setStyle([("LINEBELOW", (left, 1), (right, len(block)), 0.4, _RULE)])
            table.setStyle([("LINEBELOW", (left, 0), (right, 0), 1.3, _ACCENT)])
        return table

    @staticmethod
    def _dress(table: Table, font: str, size: float, padding: float) -> None:
        first, last = (0, 0), (-1, -1)
        table.setStyle(
            [
                ("FONT", first, last, font, size, 1.2 * size),
                ("TEXTCOLOR", first, last, _INK),
                ("ALIGN", first, last, "RIGHT"),
                ("VALIGN", first, last, "MIDDLE"),
                ("LEFTPADDING", first, last, 2),
                ("RIGHTPADDING", first, last, 2),
                ("TOPPADDING", first, last, padding),
                ("BOTTOMPADDING", first, last, padding),
            ]
        )
