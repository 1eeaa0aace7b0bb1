"""A card as plain text and as Markdown."""

import re
from itertools import zip_longest

from rich.cells import cell_len

from riskscore.card.render.form import Item
from riskscore.card.render.formatting import SPACE_BEFORE_VALUE
from riskscore.card.render.layout import Layout, Note

_WIDTH = 78
_SHORT_TABLE = 16
_BLOCK_GAP = "   |  "
_BLANK = "______"

# An underscore within a word, as in "blood_pressure", is no markup.
_MARKUP = re.compile(r"[\\`*\[\]<>|&~#$!@]|(?<![^\W_])_|_(?![^\W_])|:(?=\S)|(?<=www)\.")
# Nor is a comparison sign that stands alone.
_COMPARISON = re.compile(r"(?<= )\\([<>])(?==? )")


def render_text(layout: Layout) -> str:
    """Return the card as text to fill in, within 80 columns where no single word is longer."""
    heading = [*_wrap(layout.title), "=" * _WIDTH, *_wrap(layout.predicts)]
    parts = [heading, *(_wrap(f"!! {caution}") for caution in layout.cautions)]
    parts += [[f"{blank}: {_BLANK * 4}" for blank in layout.blanks], _wrap(layout.instructions)]
    if layout.sections:
        parts += [_form(layout), _risk_table(layout), _paragraphs(layout.notes)]
    parts.append(["-" * _WIDTH, *_paragraphs(layout.footer), *_wrap(layout.fingerprint)])
    return "\n\n".join("\n".join(line.rstrip() for line in part) for part in parts if part)


def render_markdown(layout: Layout) -> str:
    """Return the card as GitHub-flavoured Markdown."""
    parts = [f"# {_escape(layout.title)}", _escape(layout.predicts)]
    parts += [f"> **{_escape(caution)}**" for caution in layout.cautions]
    parts += [_escape(f"{blank}: {_BLANK * 4}") for blank in layout.blanks]
    parts.append(_escape(layout.instructions))
    if layout.sections:
        form = []
        for section in layout.sections:
            if section.heading is not None:
                form.append(("", f"**{_escape(section.heading)}**", ""))
            form += [
                (
                    "☐" if item.fill is None else _escape(_BLANK),
                    _escape(item.text),
                    _escape(item.points),
                )
                for item in section.items
            ]
        form += [("", f"**{_escape(name)}**", _escape(_BLANK)) for name in _answers(layout)]
        headings = [("", layout.say("line"), layout.points_heading), layout.table_headings]
        above, heading = (tuple(map(_escape, row)) for row in headings)
        rows = [tuple(map(_escape_cell, row)) for row in layout.table_rows]
        parts += [
            _markdown_table([above, (":-:", ":--", "--:"), *form]),
            _markdown_table([heading, ("--:",) * len(heading), *rows]),
        ]
    notes, footer = (
        [f"**{_escape(note.label)}:** {_escape(note.text)}" for note in part]
        for part in (layout.notes, layout.footer)
    )
    return "\n\n".join([*parts, *notes, "---", *footer, _escape(layout.fingerprint)]) + "\n"


def _form(layout: Layout) -> list[str]:
    items = layout.items
    box_width = max(len(_box(item)) for item in items)
    points_width = max(len(layout.points_heading), *(len(item.points) for item in items))
    room = _WIDTH - box_width - points_width - 5
    text_width = min(room, max(30, *(cell_len(item.text) for item in items)))

    def row(box: str, text: str, points: str) -> str:
        padding = " " * (text_width - cell_len(text))
        return f"  {box:<{box_width}} {text}{padding}  {points:>{points_width}}"

    rule = "  " + "-" * (box_width + text_width + points_width + 3)
    grouped = any(len(section.items) > 1 for section in layout.sections)
    lines = [row("", "", layout.points_heading), rule]
    for section in layout.sections:
        if section.heading is not None:
            lines += [f"  {text}" for text in _wrap(section.heading, _WIDTH - 2)]
        for item in section.items:
            texts = _wrap(item.text, text_width)
            if cell_len(texts[-1]) > text_width:
                texts.append("")
            blanks = [""] * (len(texts) - 1)
            lines += map(row, [_box(item), *blanks], texts, [*blanks, item.points])
        if grouped or section is layout.sections[-1]:
            lines.append(rule)
    return [*lines, *(row("", name.upper(), _BLANK) for name in _answers(layout))]


def _answers(layout: Layout) -> list[str]:
    return [name for key, name in layout.answers.items() if key != "risk"]


def _box(item: Item) -> str:
    return "[ ]" if item.fill is None else f"[{_BLANK}]"


def _risk_table(layout: Layout) -> list[str]:
    columns = zip(layout.table_headings, *layout.table_rows, strict=True)
    widths = [max(map(len, column)) for column in columns]

    def row(cells: tuple[str, ...]) -> str:
        return "  ".join(cell.rjust(width) for cell, width in zip(cells, widths, strict=True))

    heading = row(layout.table_headings)
    across = (_WIDTH - 2 + len(_BLOCK_GAP)) // (len(heading) + len(_BLOCK_GAP))
    blocks = [
        [heading, "-" * len(heading), *map(row, block)]
        for block in layout.table_blocks(across, _SHORT_TABLE)
    ]
    return ["  " + _BLOCK_GAP.join(filter(None, cells)) for cells in zip_longest(*blocks)]


def _paragraphs(notes: tuple[Note, ...]) -> list[str]:
    lines = []
    for note in notes:
        first, *rest = _wrap(f"{note.label}: {note.text}", _WIDTH - 2)
        lines += [first, *(f"  {line}" for line in rest)]
    return lines


def _wrap(text: str, width: int = _WIDTH) -> list[str]:
    """Break at spaces, by the width on screen. A name or a number is never cut in two."""
    first, *words = re.split(f"(?!{SPACE_BEFORE_VALUE}) ", text)
    lines = [first]
    for word in words:
        if cell_len(f"{lines[-1]} {word}") <= width:
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    return lines


def _markdown_table(rows: list[tuple[str, ...]]) -> str:
    return "\n".join(f"| {' | '.join(cells)} |" for cells in rows)


def _escape_cell(text: str) -> str:
    """Leave "<0.1%" as it is, as no tag starts with a digit."""
    return re.sub(r"\\([<>])(?=\d)", r"\1", _escape(text))


def _escape(text: str) -> str:
    return _COMPARISON.sub(r"\1", _MARKUP.sub(r"\\\g<0>", text))
