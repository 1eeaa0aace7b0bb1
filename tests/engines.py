"""Real databases and a real browser, each made for this test run alone."""

import csv
import io
import os
import shutil
import sqlite3
import subprocess
import tempfile
import time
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


def backticked(name):
    return "`" + name.replace("`", "``") + "`"


@pytest.fixture(scope="session")
def mariadb():
    """Start MariaDB on a temporary socket, and give the socket's path."""
    path = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"])
    programs = [shutil.which(name, path=path) for name in ("mariadb-install-db", "mariadbd")]
    if os.name != "posix" or not all(programs):
        pytest.skip("MariaDB's server is not installed, or there are no Unix sockets")
    with tempfile.TemporaryDirectory(prefix="maria", dir="/tmp") as folder:
        own = ["--no-defaults", f"--datadir={folder}/data", *["--user=root"] * (os.geteuid() == 0)]
        own += [f"--tmpdir={folder}", "--innodb-log-file-size=4M"]
        subprocess.run([programs[0], *own, "--skip-test-db"], check=True, capture_output=True)
        socket = Path(folder, "socket")
        options = [f"--socket={socket}", "--skip-networking", "--skip-grant-tables"]
        with subprocess.Popen([programs[1], *own, *options], stderr=subprocess.DEVNULL) as server:
            try:
                while not socket.exists():
                    assert server.poll() is None, "MariaDB did not start."
                    time.sleep(0.05)
                yield str(socket)
            finally:
                server.terminate()


def run_mariadb(socket, select, table, columns):
    connection = pytest.importorskip("pymysql").connect(unix_socket=socket, charset="utf8mb4")
    with closing(connection), connection.cursor() as cursor:
        cursor.execute("CREATE DATABASE IF NOT EXISTS test CHARACTER SET utf8mb4")
        cursor.execute("USE test")
        types = ", ".join(f"{backticked(own)} {kind}" for own, (kind, _) in columns.items())
        cursor.execute(f"CREATE TEMPORARY TABLE {backticked(table)} (id INTEGER, {types})")
        for number, row in numbered_rows(columns):  # It has no NaN.
            cells = (cursor.mogrify("%s", [None if x != x else x]) for x in row)
            cursor.execute(f"INSERT INTO {backticked(table)} VALUES ({number}, {', '.join(cells)})")
        cursor.execute(scores(select))
        return cursor.fetchall()


@pytest.fixture(scope="session")
def spark():
    builder = pytest.importorskip("pyspark.sql").SparkSession.builder.master("local[1]")
    settings = {"driver.bindAddress": "127.0.0.1", "driver.host": "127.0.0.1", "ui.enabled": False}
    with tempfile.TemporaryDirectory() as folder:
        settings |= {"sql.warehouse.dir": folder, "sql.shuffle.partitions": 1}
        with builder.config(
            map={f"spark.{k}": v for k, v in settings.items()}
        ).getOrCreate() as own:
            yield own


def run_spark(session, select, table, columns):
    def cell(kind, value):
        kind = "STRING" if kind.startswith(("TEXT", "CHAR")) else kind.removesuffix(" PRECISION")
        text = "NULL" if value is None else f"CAST(X'{str(value).encode().hex()}' AS STRING)"
        return f"CAST({text} AS {kind})"

    kinds = [kind for kind, _ in columns.values()]
    rows = (f"({n}, {', '.join(map(cell, kinds, row))})" for n, row in numbered_rows(columns))
    source = f"VALUES {', '.join(rows)} AS own(id, {', '.join(map(backticked, columns))})"
    return session.sql(
        f"WITH {backticked(table)} AS (SELECT * FROM {source}) {scores(select)}"
    ).collect()


# Spark is a large download and is slow to start, so `make test-spark` asks for it.
ENGINES = [
    "sqlite",
    "duckdb",
    "postgresql",
    "mariadb",
    pytest.param("spark", marks=pytest.mark.spark),
]


@pytest.fixture(params=ENGINES)
def database(request):
    """Give a function that runs a model's SQL on `{name: (type, values)}`: a list a column."""

    def run(model, columns, table="people", **how):
        task = model.to_sql([table], dialect=request.param, **how), table, columns
        if request.param == "sqlite":
            rows = run_embedded(sqlite3.connect(":memory:"), *task)
        elif request.param == "duckdb":
            rows = run_embedded(pytest.importorskip("duckdb").connect(), *task)
        elif request.param == "postgresql":
            rows = run_postgres(request.getfixturevalue("psql"), *task)
        else:
            runner = run_mariadb if request.param == "mariadb" else run_spark
            rows = runner(request.getfixturevalue(request.param), *task)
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
