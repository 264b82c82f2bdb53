"""The manual's examples run and show what it says, its links lead somewhere, and it is current."""

import ast
import importlib
import pkgutil
import re

import nbformat
import pytest
import python_reference
import write_reference
from doc_tables import DOCS
from page_examples import EXAMPLE, TUTORIALS, notebook_of, run_page

from graphdd_pulse import verify
from graphdd_pulse.compiler.options import EmbedOptions
from graphdd_pulse.compiler.report.report import Report
from graphdd_pulse.compiler.search.options import SearchKeywords

PAGES = [DOCS.parent / "README.md", *sorted(DOCS.rglob("*.md"))]


def qaoa_gains(run):
    scores = run.variables["scores"]
    assert scores["level 3"] + 0.1 < scores["ours"] < scores["ours, mitigated"] < scores["no noise"]


def dynamic_gains(run):
    scores, slow = run.variables["scores"], run.variables["slow"]
    assert scores["ours"] > 2 * scores["no pulses"]
    assert min(slow["told the latency"], slow["stretched"]) > slow["timed for 460 ns"] + 0.1


def pipeline_gains(run):
    yours, _, ours = run.variables["scores"].values()
    assert all(after > before + 0.1 for before, after in zip(yours, ours, strict=True))
    layouts = (result.circuit.layout for result in run.variables["compiled"])
    assert len({frozenset(layout.final_index_layout()) for layout in layouts}) == 1


def week_gains(run):
    assert "better than Qiskit's level 3" in run.printed[-1]


GAINS = {
    "qaoa": qaoa_gains,
    "dynamic": dynamic_gains,
    "pipeline": pipeline_gains,
    "week": week_gains,
}


def words(text):
    return set(re.findall(r"\b[A-Za-z]{3,}\b", text))


@pytest.mark.filterwarnings("ignore::graphdd_pulse.GraphDDWarning")
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if EXAMPLE.search(page.read_text("utf-8"))],
    ids=lambda page: page.name,
)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    run = run_page(page, tmp_path)
    for example, printed in zip(
        EXAMPLE.finditer(page.read_text("utf-8")), run.printed, strict=True
    ):
        # Only the words, since another version of Qiskit may give other numbers.
        assert words(example["shown"] or "") <= words(printed), printed
    if page in TUTORIALS:
        GAINS[page.stem](run)


@pytest.mark.parametrize("page", TUTORIALS, ids=lambda page: page.name)
def test_each_tutorial_has_a_current_notebook(page):
    notebook = nbformat.read(page.with_suffix(".ipynb"), as_version=4)
    nbformat.validate(notebook)
    assert notebook.cells == notebook_of(page).cells, "run scripts/figures/tutorial_figures.py"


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


def test_the_readme_and_the_sites_menu_list_every_page():
    readme = PAGES[0].read_text("utf-8")
    names = (page.relative_to(DOCS).as_posix() for page in (*DOCS.glob("*.md"), *TUTORIALS))
    assert [name for name in names if f"(docs/{name})" not in readme] == []
    menu = (DOCS.parent / "scripts/manual/mkdocs.yml").read_text("utf-8")
    names = (page.relative_to(DOCS).as_posix() for page in PAGES[1:])
    assert [name for name in names if f" {name}\n" not in menu] == []


def test_the_reference_is_what_the_code_gives_and_its_signatures_are_python():
    for path, text in write_reference.pages().items():
        assert path.read_text("utf-8") == text, "run scripts/docs"
        for code in re.findall(r"(?ms)^```py\n(.*?)^```", text):
            ast.parse(code)


def test_the_reference_has_every_exported_name_option_and_report_field():
    paths = [path for page in python_reference.PAGES for path, _ in python_reference.entries(page)]
    listed = [pkgutil.resolve_name(path) for path in paths]
    for name in {path.rpartition(".")[0] for path in paths if ":" not in path}:
        module = importlib.import_module(name)
        exported = getattr(module, "__all__", ())
        assert [name for name in exported if getattr(module, name) not in listed] == []
    for group in (EmbedOptions, SearchKeywords, Report):
        assert [name for name in group.__annotations__ if f" {name}: " not in group.__doc__] == []


def test_a_docstring_that_leaves_out_an_argument_stops_the_reference(monkeypatch):
    monkeypatch.setattr(verify, "__doc__", verify.__doc__.replace(" strict: ", " stern: "))
    with pytest.raises(python_reference.DocstringError, match=r"\['stern', 'strict'\]"):
        write_reference.pages()
