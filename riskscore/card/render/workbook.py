"""A model as a workbook: a calculator for one person, a sheet for many, and the printed card."""

import math
import os
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Alignment, Border, Font, PatternFill, Protection, Side
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.datavalidation import DataValidation
from openpyxl.worksheet.worksheet import Worksheet

from riskscore._utils.atomic import atomic_write
from riskscore.card.formula import Formula
from riskscore.card.render.formatting import visible
from riskscore.card.render.layout import Layout
from riskscore.card.render.sheet_formulas import (
    SheetCell,
    risk_formula,
    step_formula,
    total_formula,
)
from riskscore.card.wording import Wording
from riskscore.data.columns.schema import ColumnSchema
from riskscore.errors import InputError

Steps = Mapping[str, Sequence[tuple[float, str]]]

_PEOPLE = 200
_LONGEST_FORMULA = 8_192
_PLAIN, _BOLD = Font("Calibri", 11), Font("Calibri", 11, bold=True)
_TITLE = Font("Calibri", 14, bold=True, color="17456E")
_EDGE = Side("thin", "C5CCD3")
_BOXED, _CENTRED = Border(_EDGE, _EDGE, _EDGE, _EDGE), Alignment("center", wrap_text=True)
_ENTERED, _HEADING = (PatternFill("solid", fgColor=colour) for colour in ("FFF6D9", "EAF1F8"))
_WIDTHS = 44, 26, 12, 16


def write_workbook(
    layout: Layout, formula: Formula, wording: Wording, steps: Steps, path: str | os.PathLike[str]
) -> None:
    """Write the file. It holds no results, so whatever opens it must calculate."""
    writer = _Writer(layout, formula, wording, steps)
    with atomic_write(path) as file:
        writer.book.save(file)


class _Writer:
    def __init__(self, layout: Layout, formula: Formula, wording: Wording, steps: Steps) -> None:
        self._layout, self._formula, self._wording, self._steps = layout, formula, wording, steps
        self._groups = {c: list(own) for c, own in groupby(formula.groups, lambda g: g.column)}
        self._ranges: dict[tuple[str, ...], str] = {}
        self.book = Workbook()
        self.book.remove(self.book.worksheets[0])
        names = (layout.say(f"sheet_{key}") for key in ("calculator", "people", "card"))
        calculator, people, card = (
            self.book.create_sheet("".join(c for c in name if c not in "[]:*?/\\'")[:31])
            for name in names
        )
        self._lists = self.book.create_sheet("Lists")
        self._lists.sheet_state, self._listed = "hidden", 0
        self._calculator(calculator)
        self._people(people)
        self._card(card)
        for sheet in (calculator, people, card):
            sheet.page_setup.fitToHeight = 0
            assert sheet.sheet_properties.pageSetUpPr
            sheet.sheet_properties.pageSetUpPr.fitToPage = True

    def _calculator(self, sheet: Worksheet) -> None:
        layout, say = self._layout, self._layout.say
        row = self._heading(sheet, say("sheet_instructions"))
        _headings(sheet, row, ["", say("sheet_value"), layout.points_heading])
        first, cells = row + 1, []
        for row, column in enumerate(self._groups, start=first):
            _text(sheet.cell(row, 1), self._wording.lines.get(column.name, column.name))
            cells.append(self._variable(sheet, column, [f"B{row}", f"E{row}", f"C{row}"]))
            self._validate(sheet, column, f"B{row}")
        last = first + len(cells) - 1
        total = total_formula(cells, f"C{first}:C{last}", self._formula.needed)
        results = self._results(total, f"B{last + 2}")
        for row, (key, own) in enumerate(results.items(), start=last + 2):
            _text(sheet.cell(row, 1), say(key)).font = _BOLD
            _result(sheet.cell(row, 2), key, own).font = _BOLD
        for row, note in enumerate(layout.notes, start=last + len(results) + 3):
            _paragraph(sheet, row, f"{note.label}: {note.text}")
        sheet.column_dimensions["E"].hidden = True
        sheet.protection.sheet = True  # With no password. It only stops a slip over a formula.

    def _people(self, sheet: Worksheet) -> None:
        """Lay out a row each: who, the values, the results, and then the working."""
        say, names = self._layout.say, [column.name for column in self._groups]
        keys, count = list(self._results("", "")), len(names)
        points = [f"{self._layout.points_heading}: {name}" for name in names]
        _headings(sheet, 1, [say("person"), *names, *map(say, keys), *points])
        letter = [get_column_letter(place) for place in range(1, 3 * count + len(keys) + 3)]
        results, adds, reads = 1 + count, 1 + count + len(keys), 1 + 2 * count + len(keys)
        for row in range(2, _PEOPLE + 2):
            is_empty = f"COUNTA(A{row}:{letter[count]}{row})=0"
            cells = [
                self._variable(
                    sheet, c, [f"{letter[at + n]}{row}" for at in (1, reads, adds)], is_empty
                )
                for n, c in enumerate(self._groups)
            ]
            span = f"{letter[adds]}{row}:{letter[reads - 1]}{row}"
            total = f'IF({is_empty},"",{total_formula(cells, span, self._formula.needed)})'
            for n, (key, own) in enumerate(self._results(total, f"{letter[results]}{row}").items()):
                _result(sheet[f"{letter[results + n]}{row}"], key, own)
        for place, column in enumerate(self._groups, start=1):
            self._validate(sheet, column, f"{letter[place]}2:{letter[place]}{_PEOPLE + 1}")
        for place, name in enumerate(letter[:-1]):
            sheet.column_dimensions[name].width = 16
            sheet.column_dimensions[name].hidden = place >= reads
        sheet.freeze_panes, sheet.page_setup.orientation = "B2", "landscape"

    def _card(self, sheet: Worksheet) -> None:
        layout = self._layout
        row = self._heading(sheet, layout.instructions)
        _headings(sheet, row, [layout.say("line"), layout.points_heading])
        for section in layout.sections:
            for item in section.items:
                lead, row = f"{section.heading}: " if section.heading else "", row + 1
                _text(sheet.cell(row, 1), lead + item.text)
                _text(sheet.cell(row, 2), item.points).alignment = _CENTRED
        _headings(sheet, row := row + 2, layout.table_headings)
        for cells in layout.table_rows:
            row += 1
            for place, text in enumerate(cells, start=1):
                _text(sheet.cell(row, place), text).alignment = _CENTRED
        for place, note in enumerate(layout.footer, start=row + 2):
            _paragraph(sheet, place, f"{note.label}: {note.text}")

    def _heading(self, sheet: Worksheet, instructions: str) -> int:
        """Write the top of a sheet, and return the next row to use."""
        layout = self._layout
        _text(sheet.cell(1, 1), layout.title).font = _TITLE
        texts = [layout.fingerprint, layout.predicts, *layout.cautions, instructions]
        for row, text in enumerate(texts, start=2):
            _paragraph(sheet, row, text).font = _BOLD if text in layout.cautions else _PLAIN
        for place, width in enumerate(_WIDTHS, start=1):
            sheet.column_dimensions[get_column_letter(place)].width = width
        sheet.sheet_view.showGridLines = False
        return len(texts) + 3

    def _variable(
        self, sheet: Worksheet, column: ColumnSchema, addresses: Sequence[str], is_empty: str = ""
    ) -> SheetCell:
        """Fill the cells of what is entered, its value and its points."""
        entered, value, points = addresses
        cell = SheetCell(column, entered, value, self._range)
        sheet[entered].fill, sheet[entered].protection = _ENTERED, Protection(locked=False)
        sheet[entered].border, sheet[entered].alignment = _BOXED, _CENTRED
        if column.kind in ("text", "list"):
            sheet[entered].number_format = "@"  # Or 01 would become 1, and 2,6 a decimal.
        _formula(sheet[value], cell.reading())
        added = cell.points(self._groups[column])
        hides = [is_empty] * bool(is_empty) + [f'{value}=""'] * (
            column.name in self._formula.needed
        )
        _formula(sheet[points], f'IF(OR({",".join(hides)}),"",{added})' if hides else added)
        return cell

    def _results(self, total: str, address: str) -> dict[str, str]:
        steps = {key: step_formula(own, address, self._range) for key, own in self._steps.items()}
        return {"total": total, "risk": risk_formula(self._formula, address), **steps}

    def _validate(self, sheet: Worksheet, column: ColumnSchema, cells: str) -> None:
        """Offer a drop-down. Anything else draws a question, since the card can score it."""
        name = self._wording.lines.get(column.name, column.name)
        rule = DataValidation(allow_blank=True, errorStyle="warning", showErrorMessage=True)
        if column.kind == "number":
            rule.type, rule.formula1, rule.formula2 = "decimal", "-1e300", "1e300"
            rule.error = visible(self._wording.say("page_number", name=name))[:250]
        else:
            choices = ["yes", "no"] if column.kind == "flag" else column.levels
            rule.type, rule.formula1 = (
                "list",
                self._range([*choices, *column.missing_codes] or [""]),
            )
            rule.showErrorMessage = column.kind != "list" and column.lists_all
            if column.separator:
                rule.prompt = visible(self._wording.say("sheet_list", mark=column.separator))
                rule.showInputMessage = True
        sheet.add_data_validation(rule)
        rule.add(cells)

    def _range(self, texts: Sequence[str]) -> str:
        if (key := tuple(texts)) not in self._ranges:
            first, self._listed = self._listed + 1, self._listed + len(key)
            for row, text in enumerate(key, start=first):
                _text(self._lists.cell(row, 1), text, is_exact=True)
            self._ranges[key] = f"Lists!$A${first}" + f":$A${self._listed}" * (len(key) > 1)
        return self._ranges[key]


def _text(cell: Any, text: str, *, is_exact: bool = False) -> Any:
    can_be_held = is_exact and not ILLEGAL_CHARACTERS_RE.search(text)
    cell.value = text.encode(errors="replace").decode() if can_be_held else visible(text)
    cell.data_type = "s"  # Or "=SUM(" would become a formula.
    return cell


def _formula(cell: Any, text: str) -> None:
    if len(text) >= _LONGEST_FORMULA:
        raise InputError("One column has too many lines for a spreadsheet's formula. Use to_sql.")
    cell.value, cell.alignment = f"={text}", _CENTRED


def _result(cell: Any, key: str, text: str) -> Any:
    _formula(cell, text)
    cell.number_format = "0.0%" if key == "risk" else "General"
    return cell


def _headings(sheet: Worksheet, row: int, texts: Sequence[str]) -> None:
    for place, text in enumerate(texts, start=1):
        cell = _text(sheet.cell(row, place), text)
        cell.font, cell.fill, cell.alignment = _BOLD, _HEADING, _CENTRED


def _paragraph(sheet: Worksheet, row: int, text: str) -> Any:
    """Write wrapped text across the sheet. Merged cells do not find their own height."""
    sheet.merge_cells(start_row=row, end_row=row, start_column=1, end_column=len(_WIDTHS))
    sheet.row_dimensions[row].height = 15 * math.ceil(len(text) / (0.95 * sum(_WIDTHS)))
    cell = _text(sheet.cell(row, 1), text)
    cell.alignment = Alignment(wrap_text=True, vertical="top")
    return cell
