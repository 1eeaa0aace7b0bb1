"""One small table, and the ways in which people save it."""

import bz2
import gzip
import io
import lzma
import unicodedata
import zipfile

import openpyxl
import pandas as pd

PEOPLE = pd.DataFrame(
    {
        "town": ["Zürich", "Malmö", "Leeds, north", "Zürich"],
        "age": [34, 61, 45, 70],
        "income": [12345.5, float("nan"), 1000000.0, -20.25],
        "share": [12.5, 7.0, 100.0, 0.7],
        "arm": ["None", "Housing", "None", "Housing"],
    }
)
CLEAN = """town,age,income,share,arm
Zürich,34,12345.5,12.5,None
Malmö,61,,7,Housing
"Leeds, north",45,1000000,100,None
Zürich,70,-20.25,0.7,Housing
"""
EUROPEAN = """town;age;income;share;arm
Zürich;34;12.345,5;12,5;None
Malmö;61;;7;Housing
Leeds, north;45;1.000.000;100;None
Zürich;70;-20,25;0,7;Housing
"""
SIGNS = """town,age,income,share,arm
Zürich,34,"$12,345.50",12.5%,None
Malmö,61,,7 %,Housing
"Leeds, north",45,"$1,000,000",100%,None
Zürich,70,($20.25),0.7%,Housing
"""
ROWS = [
    list(PEOPLE.columns),
    *PEOPLE.astype(object).where(PEOPLE.notna(), None).to_numpy().tolist(),
]


def saved(write, **options):
    file = io.BytesIO()
    write(file, **options)
    return file.getvalue()


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def workbook(formats=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for column, style in (formats or {}).items():
            for cell in sheet[column]:
                cell.number_format = style
    return saved(book.save)


_AS_FRACTIONS = [
    [*row[:3], share, row[4]]
    for row, share in zip(ROWS, ["share", 0.125, 0.07, 1, 0.007], strict=True)
]
_TEXTS = {
    "clean": CLEAN,
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "mixed line ends": CLEAN.replace("\n", "\r\n", 2),
    "no last line end": CLEAN.strip(),
    "tabs": PEOPLE.to_csv(index=False, sep="\t"),
    "pipes": PEOPLE.to_csv(index=False, sep="|"),
    "semicolons": PEOPLE.to_csv(index=False, sep=";"),
    "all quoted": PEOPLE.to_csv(index=False, quoting=1),
    "spaces before quotes": PEOPLE.to_csv(index=False, quoting=1).replace('","', '", "'),
    "padded": CLEAN.replace("age", " age ").replace("34,", " 34 ,").replace("None", "None\u00a0"),
    "decomposed accents": unicodedata.normalize("NFD", CLEAN),
    "decimal commas": EUROPEAN,
    "thousands spaces": EUROPEAN.replace(".", "\u202f"),
    "euros": EUROPEAN.replace(",25", ",25 €").replace("-20", "−20"),
    "signs": SIGNS,
    "full-width digits": CLEAN.replace("34,", "３４,"),
    "exponents": CLEAN.replace("1000000", "1E+06").replace("61", "61.0"),
    "title": "Clients, 2024\n\n" + CLEAN,
    "export details": "Report,,,,\nExported,2024-01-02,,,\n,,,,\n" + CLEAN,
    "group names": "Person,,Money,,Care\n" + CLEAN,
    "sep line": "sep=;\n" + EUROPEAN,
    "empty rows": CLEAN.replace("None\n", "None\n\n,,,,\n  \n") + ",,,,\n\n\x1a",
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "rows end in a delimiter": CLEAN.replace("ne\n", "ne,\n").replace("ng\n", "ng,\n"),
    **{
        f"missing as {word}": CLEAN.replace("61,,", f"61,{word},")
        for word in ("NA", "n/a", "?", ".", "NaN", "NULL", "#N/A", "#DIV/0!", "-", " ")
    },
}
FORMS = {name: text.encode() for name, text in _TEXTS.items()} | {
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode("utf-16")),
    "zip": zipped({"data/people.csv": CLEAN, "__MACOSX/._people.csv": "", "README.txt": "Hello"}),
    "excel": workbook(data=ROWS),
    "excel with title": workbook(data=[[], [None, "Clients"], *([None, *row] for row in ROWS)]),
    "excel after notes": workbook(notes=[["Read me"], ["first"]], data=ROWS),
    "excel percent cells": workbook({"D": "0.0%"}, data=_AS_FRACTIONS),
    "excel text cells": workbook(data=[line.split(";") for line in EUROPEAN.splitlines()]),
    "parquet": saved(PEOPLE.set_axis([5, 3, 9, 1]).to_parquet),
    "parquet of small types": saved(
        PEOPLE.astype({"share": "float32", "age": "uint8", "arm": "category"}).to_parquet
    ),
    "parquet in zip": zipped({"people.parquet": saved(PEOPLE.to_parquet)}),
    "stata 114": saved(PEOPLE.to_stata, write_index=False),
    "stata with labels": saved(
        PEOPLE.astype({"share": "float32", "arm": "category"}).to_stata,
        write_index=False,
        version=118,
    ),
}
