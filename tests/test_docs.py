"""The manual's examples run, and its links lead somewhere."""

import importlib
import inspect
import re
import shlex
import shutil
from pathlib import Path

import pytest

from graphdd_pulse.compiler.options import EmbedOptions
from graphdd_pulse.compiler.report.report import Report

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"(?ms)^```(python|console)\n(.*?)^```")


@pytest.mark.filterwarnings("ignore::graphdd_pulse.GraphDDWarning")
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if EXAMPLE.search(page.read_text("utf-8"))],
    ids=lambda p: p.name,
)
def test_examples_run(page, command, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "docs" / "examples", tmp_path / "docs" / "examples")
    monkeypatch.chdir(tmp_path)
    names, printed = {"__name__": "example"}, ""
    for language, code in EXAMPLE.findall(page.read_text("utf-8")):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
            printed += capsys.readouterr().out
            continue
        for line in re.findall(r"(?m)^\$ graphdd-pulse (.*)", code.replace("\\\n", "")):
            run = command(*shlex.split(line, comments=True))
            assert run.status == 0, f"{line}: {run.stderr}"
    if page.name == "walkthrough.md":  # other versions of Qiskit may give other numbers
        (shown,) = re.findall(r"(?ms)^```text\n(.*?)^```", page.read_text("utf-8"))
        assert set(re.findall(r"[A-Za-z]{3,}", shown)) <= set(re.findall(r"[A-Za-z]+", printed))


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text("utf-8"))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"(?ms)^```.*?^```|`[^`\n]*`", "", page.read_text("utf-8"))
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def reference():
    """Each module of the reference, with its lines."""
    (text,) = re.findall(
        r"(?ms)^```text\n(.*?)^```", (ROOT / "docs/reference.md").read_text("utf-8")
    )
    blocks = [block.splitlines() for block in re.split(r"(?m)^(?=\S)", text) if block]
    return {module: [line.strip() for line in lines] for module, *lines in blocks}


def spelled(function):
    """The signature as the reference writes it: no types, and `embed`'s options as one."""
    signature = inspect.signature(function.__init__ if isinstance(function, type) else function)
    own = {name: p for name, p in signature.parameters.items() if name != "self"}
    if own.keys() >= EmbedOptions.__annotations__.keys():
        own = {name: p for name, p in own.items() if name not in EmbedOptions.__annotations__}
        own["options"] = inspect.Parameter("options", inspect.Parameter.VAR_KEYWORD)
    plain = inspect.Signature([p.replace(annotation=p.empty) for p in own.values()])
    return re.sub(r"<function .*?0x\w+>", "...", str(plain))


@pytest.mark.parametrize(("name", "lines"), reference().items(), ids=list(reference()))
def test_the_reference_has_every_public_name_and_its_signature(name, lines):
    module, listed = importlib.import_module(name), set()
    for line in lines:
        names, bracket, arguments = line.partition("(")
        listed.update(names.split(", "))
        if bracket:
            written, actual = bracket + arguments, spelled(getattr(module, names))
            assert re.sub(r"\*\*\w+", "**", written) == re.sub(r"\*\*\w+", "**", actual), names
    assert all(hasattr(module, own) for own in listed)
    assert listed >= set(getattr(module, "__all__", ()))


def test_the_reference_has_every_option_and_report_field():
    page = (ROOT / "docs/reference.md").read_text("utf-8")
    names = (*EmbedOptions.__annotations__, *Report.__annotations__)
    assert [name for name in names if f"`{name}`" not in page] == []
