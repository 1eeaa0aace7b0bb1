"""What differs between SQL engines. The default runs on SQLite, PostgreSQL and DuckDB."""

import re

from riskscore._utils.validation import check_choice
from riskscore.data.lines import number_text


class Dialect:
    """Spells names, literals and the few functions that a card needs."""

    double = "DOUBLE PRECISION"

    def name(self, name: str) -> str:
        """Quote the name of a table or a column."""
        return '"' + name.replace('"', '""') + '"'

    def text(self, text: str) -> str:
        """Return a literal."""
        return "'" + text.replace("'", "''") + "'"

    def number(self, value: float) -> str:
        """Return a literal."""
        text = number_text(value)
        # Without an exponent DuckDB reads a decimal, and rounds a long one twice.
        return f"{text}e0" if len(text) > 15 and "e" not in text else text

    def key(self, cell: str) -> str:
        """Return any cell as trimmed text in lower case, which compares exactly."""
        return f"LOWER(TRIM(CAST({cell} AS TEXT)))"

    def ends_in_digit(self, cell: str) -> str:
        """Tell a number from a blank, a word or NaN, which sorts above all numbers."""
        text = f"RTRIM(CAST({cell} AS TEXT), ' .')"
        return f"RTRIM({text}, '0123456789') <> {text}"

    def without_last_zeros(self, text: str) -> str:
        """Make 9.0 and 9.00 alike."""
        return f"RTRIM({text}, '0')"

    def start(self, text: str, length: int) -> str:
        """Return the first characters."""
        return f"SUBSTR({text}, 1, {length})"

    def joined(self, *texts: str) -> str:
        """Put texts together. None may be NULL."""
        return f"({' || '.join(texts)})"

    def flag(self, cell: str) -> str:
        """Return a boolean or a whole number as 1 or 0."""
        return f"CAST({cell} AS INTEGER)"


class _WithFunctions(Dialect):
    """An engine that has CONCAT, and whose decimals lose digits in arithmetic."""

    def number(self, value: float) -> str:
        text = number_text(value)
        return (
            text
            if "e" in text or (text.lstrip("-").isdecimal() and len(text) < 10)
            else f"{text}e0"
        )

    def joined(self, *texts: str) -> str:
        return f"CONCAT({', '.join(texts)})"


class _WithBackticks(_WithFunctions):
    double = "DOUBLE"

    def name(self, name: str) -> str:
        return "`" + name.replace("`", "``") + "`"

    def ends_in_digit(self, cell: str) -> str:
        return f"{self.key(cell)} RLIKE '[0-9][ .]*$'"

    def without_last_zeros(self, text: str) -> str:
        return f"TRIM(TRAILING '0' FROM {text})"


class _MySql(_WithBackticks):
    def text(self, text: str) -> str:
        # What a backslash means depends on the server's mode.
        return f"_utf8mb4 X'{_hex(text)}'" if "\\" in text else super().text(text)

    def key(self, cell: str) -> str:
        # The usual collations would take é for e.
        return f"(LOWER(TRIM(CAST({cell} AS CHAR CHARACTER SET utf8mb4))) COLLATE utf8mb4_bin)"

    def flag(self, cell: str) -> str:
        return cell


class _Spark(_WithBackticks):
    def text(self, text: str) -> str:
        # Its escapes depend on its version and its settings, and it fills in ${name}.
        is_awkward = re.search(r"['\\]|\$\{", text)
        return f"CAST(X'{_hex(text)}' AS STRING)" if is_awkward else super().text(text)

    def key(self, cell: str) -> str:
        return f"LOWER(TRIM(CAST({cell} AS STRING)))"


class _SqlServer(_WithFunctions):
    double = "FLOAT"

    def name(self, name: str) -> str:
        return "[" + name.replace("]", "]]") + "]"

    def text(self, text: str) -> str:
        return "N" * (not text.isascii()) + super().text(text)

    def key(self, cell: str) -> str:
        text = f"LOWER(LTRIM(RTRIM(CAST({cell} AS NVARCHAR(4000)))))"
        return f"({text} COLLATE Latin1_General_100_BIN2)"

    def ends_in_digit(self, cell: str) -> str:
        return f"({self.key(cell)} LIKE '%[0-9]' OR {self.key(cell)} LIKE '%[0-9].')"

    def without_last_zeros(self, text: str) -> str:
        return f"LEFT({text}, LEN({text}) + 1 - PATINDEX('%[^0]%', REVERSE({text}) + 'x'))"

    def start(self, text: str, length: int) -> str:
        return f"LEFT({text}, {length})"

    def flag(self, cell: str) -> str:
        return cell


_DIALECTS: dict[str, Dialect] = {
    **dict.fromkeys(["sqlite", "postgresql", "postgres", "duckdb"], Dialect()),
    **dict.fromkeys(["mysql", "mariadb"], _MySql()),
    **dict.fromkeys(["sqlserver", "mssql", "tsql"], _SqlServer()),
    "spark": _Spark(),
}


def dialect_named(name: str | None) -> Dialect:
    """Return the dialect that the argument of that name stands for."""
    key = re.sub(r"[ _-]", "", name.lower()) if isinstance(name, str) else name
    if key is not None:
        check_choice("dialect", key, tuple(_DIALECTS))
    return _DIALECTS[key or "sqlite"]


def _hex(text: str) -> str:
    return text.encode(errors="surrogatepass").hex()
