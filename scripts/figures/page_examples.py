"""Run the examples on a page of the manual, or turn the page into a notebook.

An example is a `python` block, or a `console` block whose commands start with `$ graphdd-pulse`.
A `text` block straight after an example shows what it prints.
"""

import io
import re
import shlex
import shutil
from contextlib import chdir, redirect_stdout
from typing import NamedTuple

from doc_tables import DOCS
from nbformat import v4

from graphdd_pulse.cli.app import main

TUTORIALS = sorted((DOCS / "tutorials").glob("*.md"))
EXAMPLE = re.compile(
    r"^```(?P<language>python|console)\n(?P<code>.*?)^```\n(?:\n```text\n(?P<shown>.*?)^```\n)?",
    re.MULTILINE | re.DOTALL,
)


class Run(NamedTuple):
    printed: list[str]  # by each example, in order
    variables: dict


def commands_in(code):
    return re.findall(r"(?m)^\$ (graphdd-pulse .*)", code.replace("\\\n", ""))


def run_command(line):
    try:
        main(shlex.split(line, comments=True)[1:])
    except SystemExit as stop:
        if stop.code:
            raise RuntimeError(f"`{line}` ended with status {stop.code}") from stop


def run_page(page, folder):
    """Run a page's examples in order, in `folder`, with the example files at hand as in a clone."""
    shutil.copytree(DOCS / "examples", folder / "docs" / "examples")
    run = Run([], {"__name__": "example"})
    for example in EXAMPLE.finditer(page.read_text("utf-8")):
        with chdir(folder), redirect_stdout(io.StringIO()) as output:
            if example["language"] == "python":
                exec(compile(example["code"], page.name, "exec"), run.variables)
            else:
                for line in commands_in(example["code"]):
                    run_command(line)
        run.printed.append(output.getvalue())
    return run


def notebook_of(page):
    """The page with each example as a cell. What it prints is left for the reader to run."""
    text = re.sub(r" It is also \[a notebook\]\(.*?\)\.", "", page.read_text("utf-8"))
    cells, end = [], 0
    for example in EXAMPLE.finditer(text):
        code = example["code"].strip()
        if example["language"] == "console":
            code = "\n".join(f"!{line}" for line in commands_in(code))
        cells += v4.new_markdown_cell(text[end : example.start()].strip()), v4.new_code_cell(code)
        end = example.end()
    cells.append(v4.new_markdown_cell(text[end:].strip()))
    for number, cell in enumerate(cells):
        cell.id = f"cell-{number}"  # a random one would change the file at each run
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    return v4.new_notebook(cells=[c for c in cells if c.source], metadata={"kernelspec": kernel})
