"""The Python reference as Markdown, made from the docstrings.

A docstring that leaves out an argument, or describes one that does not exist, is an error.
"""

import inspect
import pkgutil
import textwrap

import griffe

from graphdd_pulse.compiler.options import EmbedOptions
from graphdd_pulse.compiler.search.options import SearchKeywords

# By page: its title, and its entries. `module.name` is imported by users. `module:Class` is only
# returned to them or lists keywords, so its place is not promised. Words after a name are the
# methods and properties to show.
PAGES = {
    "compiling": (
        "Compiling",
        """
        graphdd_pulse.compile_circuit
        graphdd_pulse.embed
        graphdd_pulse.compiler.options:EmbedOptions
        graphdd_pulse.compiler.search.options:SearchKeywords
        graphdd_pulse.GraphDD
        graphdd_pulse.ensure_isa
        graphdd_pulse.load_backend
        graphdd_pulse.read_circuits
        graphdd_pulse.formats.openpulse.to_openpulse
        graphdd_pulse.example_circuits.bernstein_vazirani
        graphdd_pulse.example_circuits.one_hot_qft
        graphdd_pulse.GraphDDError
        graphdd_pulse.GraphDDWarning
        """,
    ),
    "result": (
        "The result and its checks",
        """
        graphdd_pulse.compiler.result:Result timeline graph
        graphdd_pulse.compiler.report.report:Report to_dict
        graphdd_pulse.verify
        graphdd_pulse.verification.verifier:Verification
        graphdd_pulse.VerificationError
        graphdd_pulse.plots.timeline_figure
        graphdd_pulse.plots.graph_figure
        graphdd_pulse.plots.zz_figure
        graphdd_pulse.plots.device_figure
        """,
    ),
    "running": (
        "Running circuits",
        """
        graphdd_pulse.runtime.Sampler run
        graphdd_pulse.runtime.Estimator run
        graphdd_pulse.runtime.embed_program
        graphdd_pulse.runtime.prepare
        graphdd_pulse.runtime.Prepared send check_timing
        graphdd_pulse.runtime.submit
        graphdd_pulse.runtime.retrieve
        graphdd_pulse.runtime.Submission counts result collecting
        """,
    ),
    "simulating": (
        "Simulating and scoring",
        """
        graphdd_pulse.simulation.NoisySampler run
        graphdd_pulse.simulation.NoisyEstimator run
        graphdd_pulse.simulation.pulse.simulate_pulses
        graphdd_pulse.simulation.pulse.PulseComparison to_dict
        graphdd_pulse.scoring.score
        graphdd_pulse.scoring:Score
        """,
    ),
    "workflows": (
        "Tuning and nightly jobs",
        """
        graphdd_pulse.tuning.prepare_experiment
        graphdd_pulse.tuning.experiment:Experiment run send
        graphdd_pulse.tuning.tune_from_result
        graphdd_pulse.tuning.tune_from_model
        graphdd_pulse.tuning.changes:Change
        graphdd_pulse.nightly.run_job
        graphdd_pulse.nightly.summary:Summary to_dict
        graphdd_pulse.nightly.summary:Change
        """,
    ),
    "store": (
        "The calibration store",
        """
        graphdd_pulse.default_store
        graphdd_pulse.snapshot_from_backend
        calibration_store.CalibrationStore add calibration history devices set_tuned clear_tuned \
            transaction close
        calibration_store.Calibration
        calibration_store.Snapshot
        calibration_store.QubitCalibration
        calibration_store.TunedValue
        calibration_store.CalibrationStoreError
        """,
    ),
}
ONLY_RETURNED = {"Prepared", "Submission", "PulseComparison"}
_OPTIONS = {*EmbedOptions.__annotations__, *SearchKeywords.__annotations__}
_WIDTH = 88


class DocstringError(Exception):
    """A docstring is missing, or does not match its signature."""


def entries(page):
    """Each entry's path, and the names of its methods."""
    return [
        (path, methods) for path, *methods in map(str.split, PAGES[page][1].strip().splitlines())
    ]


def page_text(page):
    parts = [f"# {PAGES[page][0]}"]
    for path, methods in entries(page):
        parts += _entry(path, methods)
    return "\n\n".join(parts) + "\n"


def _entry(path, methods):
    thing, name = pkgutil.resolve_name(path), path.replace(":", ".").rpartition(".")[2]
    is_imported = ":" not in path
    is_called = is_imported and name not in ONLY_RETURNED and not _is_exception(thing)
    yield f"## {name}"
    if is_imported:
        code = f"from {path.rpartition('.')[0]} import {name}"
        yield _code(f"{code}\n\n\n{_signature(name, _parameters(thing))}" if is_called else code)
    yield from _prose(thing)
    for method in methods:
        function = getattr(thing, method)
        yield f"### {name}.{method}"
        if callable(function):  # and not a property
            yield _code(_signature(method, _parameters(function)))
        yield from _prose(function)


def _is_exception(thing):
    return inspect.isclass(thing) and issubclass(thing, Exception)


def _sections(thing):
    whole_text = {"returns_multiple_items": False, "returns_named_value": False}
    return griffe.Docstring(thing.__doc__ or "").parse("google", warnings=False, **whole_text)


def _described_names(thing):
    """The arguments that a docstring describes. Those of a value class are its attributes."""
    by_kind = {section.kind.value: section.value for section in _sections(thing)}
    return {item.name for item in by_kind.get("parameters", by_kind.get("attributes", ()))}


def _parameters(thing):
    """Without `self` or types. Options that have an entry of their own stand as one `**name`."""
    function = thing.__init__ if inspect.isclass(thing) else thing
    described = _described_names(thing)
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for name, parameter in inspect.signature(function).parameters.items()
        if name != "self" and name not in _OPTIONS - described
    ]
    spelled = {str(parameter).partition("=")[0] for parameter in parameters}
    for name in described - spelled:
        if name.startswith("**") and not any(word.startswith("**") for word in spelled):
            parameters.append(inspect.Parameter(name[2:], inspect.Parameter.VAR_KEYWORD))
            spelled.add(name)
    if wrong := described ^ spelled:
        raise DocstringError(f"the docstring and signature of {thing} differ in {sorted(wrong)}")
    return parameters


def _signature(name, parameters):
    """A valid `def`. A default that is not a plain value is shown as `...`."""
    words = []
    for parameter in parameters:
        if parameter.kind is parameter.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        is_plain = isinstance(parameter.default, str | int | float | tuple | None | type)
        words.append(str(parameter).replace("'", '"') if is_plain else f"{parameter.name}=...")
    line = f"def {name}({', '.join(words)}): ..."
    if len(line) <= _WIDTH:
        return line
    return f"def {name}(\n" + "".join(f"    {word},\n" for word in words) + "): ..."


def _code(text, language="py"):
    # Not `python`, which marks the manual's examples that run as tests.
    return f"```{language}\n{text}\n```"


def _prose(thing):
    """The paragraphs of a docstring."""
    if not thing.__doc__:
        raise DocstringError(f"{thing} has no docstring")
    for section in _sections(thing):
        kind, value = section.kind.value, section.value
        if kind == "text":
            yield value
        elif kind in ("parameters", "attributes"):
            yield "**Arguments**" if kind == "parameters" else "**Attributes**"
            yield "\n".join(_item(item.name, item.description) for item in value)
        elif kind == "raises":
            yield "**Raises**"
            yield "\n".join(_item(item.annotation, item.description) for item in value)
        elif kind in ("returns", "yields"):
            yield f"**{kind.title()}:** {value[0].description}"
        elif kind == "admonition" and section.title == "Example":
            yield "**Example**"
            yield _code(value.description, "pycon")
        else:
            raise DocstringError(f"{thing} has a section that cannot be shown: {section.title}")


def _item(name, description):
    return f"- `{name}`: {textwrap.indent(description, '    ').lstrip()}"
