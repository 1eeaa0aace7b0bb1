"""Run the code on the manual's pages. As a script, rewrite their output and pictures too."""

import contextlib
import io
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

DOCS = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r"```(python|bash)\n(.*?)```\n(\n```output\n.*?```\n)?", re.DOTALL)
PICTURE = re.compile(r'!\[[^]]*\]\((\S+) "(\S+)"\)')  # Its title is the file that the code wrote.


def pages_with_code():
    return sorted(page for page in DOCS.rglob("*.md") if BLOCK.search(page.read_text("utf-8")))


def run_page(page):
    """Run a page in the current folder. Return its text with fresh output, and its variables."""
    names = {}

    def with_output(block):
        language, code, _ = block.groups()
        printed = run_python(code, names) if language == "python" else run_commands(code)
        printed = re.sub(r" +$", "", printed, flags=re.MULTILINE).strip("\n")
        return f"```{language}\n{code}```\n" + f"\n```output\n{printed}\n```\n" * bool(printed)

    return BLOCK.sub(with_output, page.read_text("utf-8")), names


def run_python(code, names):
    def show(message, category, *_):
        print(f"{category.__name__}: {message}")

    with contextlib.redirect_stdout(io.StringIO()) as printed, warnings.catch_warnings():
        warnings.resetwarnings()
        warnings.simplefilter("ignore", DeprecationWarning)
        warnings.showwarning = show
        exec(code, names)
    return printed.getvalue()


def run_commands(code):
    printed = ""
    for line in code.replace("\\\n", "").splitlines():
        command = [sys.executable, "-X", "utf8", "-m", *shlex.split(line)]
        both = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "encoding": "utf-8"}
        printed += subprocess.run(command, check=True, **both).stdout
    return printed


def remake_picture(source, picture):
    if source.suffix == ".png":
        shutil.copy(source, picture)
        return
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        tab = browser.new_page(viewport={"width": 900, "height": 900})
        tab.goto(source.resolve().as_uri())
        tab.screenshot(path=picture)


def main():
    for page in [Path(name).resolve() for name in sys.argv[1:]] or pages_with_code():
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            text, _ = run_page(page)
            page.write_text(text, "utf-8")
            for picture, source in PICTURE.findall(text):
                remake_picture(Path(source), page.parent / picture)


if __name__ == "__main__":
    main()
