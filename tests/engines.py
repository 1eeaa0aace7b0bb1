"""Real databases and a real browser, each made for this test run alone."""

import csv
import io
import os
import shutil
import sqlite3
import subprocess
import tempfile
from contextlib import closing
from pathlib import Path

import pytest


def literal(value):
    if value is None:
        return "NULL"
    return "'" + str(value).replace("'", "''") + "'"


def quoted(name):
    return '"' + name.replace('"', '""') + '"'


def creation(table, columns):
    """Return the statement that makes a table of `{name: (type, values)}`, with row numbers."""
    types = ", ".join(f"{quoted(name)} {kind}" for name, (kind, _) in columns.items())
    return f"CREATE TEMPORARY TABLE {quoted(table)} (id INTEGER, {types})"


def numbered_rows(columns):
    return list(enumerate(zip(*(values for _, values in columns.values()), strict=True)))


def scores(select):
    band = ", band" * (" AS band" in select)
    return f"SELECT total, risk{band} FROM ({select}) AS scored ORDER BY id"


def run_embedded(connection, select, table, columns):
    with closing(connection):
        connection.execute(creation(table, columns))
        rows = [(number, *row) for number, row in numbered_rows(columns)]
        marks = ", ".join("?" * len(rows[0]))
        connection.executemany(f"INSERT INTO {quoted(table)} VALUES ({marks})", rows)
        return connection.execute(scores(select)).fetchall()


def run_postgres(psql, select, table, columns):
    rows = ", ".join(f"({i}, {', '.join(map(literal, row))})" for i, row in numbered_rows(columns))
    script = [
        creation(table, columns),
        f"INSERT INTO {quoted(table)} VALUES {rows}",
        scores(select),
    ]
    result = subprocess.run(psql, input=";\n".join(script).encode(), capture_output=True)
    if result.returncode:
        raise RuntimeError(result.stderr.decode())
    rows = csv.reader(io.StringIO(result.stdout.decode()))
    return [(*(float(n) if n else None for n in row[:2]), *row[2:]) for row in rows]


@pytest.fixture(scope="session")
def psql():
    """Start PostgreSQL on a temporary socket, and give the command that talks to it."""
    installed = [shutil.which("initdb"), *sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))]
    if os.name != "posix" or not any(installed):
        pytest.skip("PostgreSQL's initdb is not installed, or there are no Unix sockets")
    programs = Path(next(filter(None, installed))).resolve().parent
    user = "postgres" if os.geteuid() == 0 else None  # The server refuses to run as root.
    environment = {k: v for k, v in os.environ.items() if not k.startswith("PG")}
    with tempfile.TemporaryDirectory(prefix="pg", dir="/tmp") as folder:
        if user:
            shutil.chown(folder, user)

        def run(program, *arguments):
            command = [programs / program, "-D", "data", *arguments]
            subprocess.run(
                command, cwd=folder, user=user, env=environment, check=True, capture_output=True
            )

        run("initdb", "-U", "tester", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync")
        options = f"-k {folder} -p 5432 -c listen_addresses= -c fsync=off"
        run("pg_ctl", "-w", "-l", "log", "-o", options, "start")
        try:
            address = f"host={folder} port=5432 user=tester dbname=postgres client_encoding=UTF8"
            yield [programs / "psql", "-Xqt", "--csv", "-v", "ON_ERROR_STOP=1", address]
        finally:
            run("pg_ctl", "-w", "-m", "immediate", "stop")


@pytest.fixture(params=["sqlite", "duckdb", "postgresql"])
def database(request):
    """Give a function that runs a model's SQL on `{name: (type, values)}`: a list a column."""

    def run(model, columns, table="people"):
        task = model.to_sql([table]), table, columns
        if request.param == "sqlite":
            rows = run_embedded(sqlite3.connect(":memory:"), *task)
        elif request.param == "duckdb":
            rows = run_embedded(pytest.importorskip("duckdb").connect(), *task)
        else:
            rows = run_postgres(request.getfixturevalue("psql"), *task)
        return [list(column) for column in zip(*rows, strict=True)]

    return run


@pytest.fixture(scope="module")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        pytest.skip("there is no Chromium on the PATH")
    quiet = ["gpu", "quic", "background-networking", "component-update", "sync"]
    flags = ["--no-first-run", *(f"--disable-{feature}" for feature in quiet)]
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=flags)
