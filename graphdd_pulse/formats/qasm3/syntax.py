"""Parse OpenQASM 3 into the reference parser's syntax tree, fast enough for scheduled circuits.

That parser reads only a few thousand statements a second. But `rz(0.3) $5;` and `p(1.2) $9;` have
the same *shape*: they differ only in their names and numbers. So each shape is parsed once, and its
tree is copied for every statement that has it.

Consecutive lines of such simple statements form a *run*. The reference parser gets the rest of the
program, with a marker in place of each run. A run starts only after a line that ends with `;` or
`{`, so it is never the body of a loop or branch that has no braces.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from antlr4 import CommonTokenStream, InputStream, PredictionMode
from antlr4.error.ErrorListener import ErrorListener
from openqasm3 import ast
from openqasm3 import parser as reference_parser

from graphdd_pulse.formats.common.limits import TOO_DEEP, SourceError, blaming

_reference: Any = reference_parser  # its generated parts have no types
_KEYWORDS = {name.strip("'") for name in _reference.qasm3Lexer.literalNames}
_KEYWORDS |= {"true", "false", "pragma"}
_PLAIN_KEYWORDS = {"delay", "barrier", "measure", "reset"}
# An annotation or pragma runs to the end of its line, whatever that holds.
_DIRECTIVE = re.compile(r"@\S|pragma")
_PLAIN = re.compile(r"[A-Za-z_][\w $()\[\],.*/+=>-]*", re.ASCII)
_WORD = re.compile(r"(\$\d+|[A-Za-z_]\w*)|(\d+\.\d*(?:e[-+]?\d+)?|\d+e[-+]?\d+|\d+)(\w*)", re.ASCII)
_SPACE = " \t"
_MARKER = "ℇℇ"  # run n is replaced by a call of this gate on the qubit $n


@dataclass
class SyntaxTree:
    """The syntax tree of a program. Its blocks are to be read through `lines`."""

    statements: list[Any] = field(default_factory=list)
    _runs: list[list[tuple[int, Any]]] = field(default_factory=list)

    def lines(self, block: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        """Yield (line number, statement) for each statement of a block."""
        for statement in block:
            if isinstance(statement, _reference.ast.QuantumGate) and statement.name.name == _MARKER:
                yield from self._runs[int(statement.qubits[0].name[1:])]
            else:
                yield statement.span.start_line, statement


def parse_program(text: str) -> SyntaxTree:
    if _MARKER in text:
        raise SourceError(f"the name {_MARKER} is reserved: choose another")
    program, shapes, rest = SyntaxTree(), _Shapes(), []
    in_run, may_start_run = False, True
    for line, content in enumerate(text.split("\n"), start=1):
        *pieces, tail = content.split(";")
        statements = []
        if may_start_run and not tail.strip(_SPACE):
            statements = [shapes.parse(piece.strip(_SPACE), line) for piece in pieces]
        if statements and all(statements):
            rest.append("" if in_run else f"{_MARKER} ${len(program._runs)};")
            if not in_run:
                program._runs.append([])
            program._runs[-1] += [(line, statement) for statement in statements]
            in_run = True
        else:
            rest.append(content)
            if content := content.strip(_SPACE):
                in_run = False
                may_start_run = content.endswith((";", "{")) and not _DIRECTIVE.search(content)
    program.statements = parse_plainly("\n".join(rest))
    return program


class _Shapes:
    """Parses simple statements, caching by exact text and by shape (names and numbers removed)."""

    def __init__(self) -> None:
        self._templates: dict[str, Any] = {}
        self._statements: dict[str, Any] = {}

    def parse(self, text: str, line: int) -> Any:
        """Parse one statement. Return None if the reference parser must read it in context."""
        if text not in self._statements:
            with blaming(line):
                self._statements[text] = self._parse(text) if _PLAIN.fullmatch(text) else None
        return self._statements[text]

    def _parse(self, text: str) -> Any:
        words: list[str] = []
        is_plain = True

        def slot(match: re.Match[str]) -> str:
            nonlocal is_plain
            name, number, unit = match.groups()
            if name in _KEYWORDS:
                is_plain &= name in _PLAIN_KEYWORDS
                return name
            words.append(name or number)
            if name:
                return f"{'$' if name[0] == '$' else 'v'}{len(words) - 1}"
            is_plain &= unit in ("", "dt", "ns", "us", "ms", "s")
            return f"{len(words) - 1}{'' if number.isdigit() else '.0'}{unit}"

        shape = _WORD.sub(slot, text)
        if not is_plain or re.search(r"(?<!\d)\.|\.0\.", shape):
            return None
        if shape not in self._templates:
            try:
                (self._templates[shape],) = parse_plainly(f"{shape};")
            except SourceError:
                self._templates[shape] = None
        return _filled(self._templates[shape], words)


def _filled(template: Any, words: Sequence[str]) -> Any:
    """Copy a syntax tree, replacing each numbered placeholder with its entry in `words`."""
    kind = type(template)
    if kind is ast.Identifier:
        return kind(words[int(template.name[1:])])
    if kind is ast.IntegerLiteral:
        return kind(int(words[template.value]))
    if kind is ast.FloatLiteral:
        return kind(float(words[int(template.value)]))
    if kind is ast.DurationLiteral:
        return kind(float(words[int(template.value)]), template.unit)
    if kind is list:
        return [_filled(item, words) for item in template]
    if not isinstance(template, ast.QASMNode):
        return template
    node = object.__new__(kind)
    vars(node).update({name: _filled(value, words) for name, value in vars(template).items()})
    return node


class _RaiseAtFirstError(ErrorListener):  # type: ignore[misc]
    def syntaxError(
        self, _: Any, token: Any, line: int, column: int, message: str, error: Any
    ) -> None:
        if token is None:
            raise SourceError(message.replace("token recognition error at:", "unexpected"), line)
        found = "the end of the file" if token.type == token.EOF else repr(token.text[:40])
        raise SourceError(f"syntax error at or before {found}", line)


class _Visitor(_reference.QASMNodeVisitor):  # type: ignore[misc]
    def _in_gate(self) -> bool:
        """Turn off the parser's checks of gate bodies, which `Gates.define` makes instead."""
        return False

    def visitAssignmentStatement(self, ctx: Any) -> Any:
        """Refuse `c ^= measure q;`, whose operator the reference parser would drop."""
        statement = super().visitAssignmentStatement(ctx)
        if isinstance(statement, ast.QuantumMeasurementStatement) and ctx.op.text != "=":
            raise SourceError(f"a measurement is stored with =, not {ctx.op.text}", ctx.start.line)
        return statement


def parse_plainly(text: str) -> list[Any]:
    """Parse like `openqasm3.parse`, but print nothing and keep the line number of an error."""
    lexer = _reference.qasm3Lexer(InputStream(text))
    parser = _reference.qasm3Parser(CommonTokenStream(lexer))
    # Full-context prediction takes seconds over a few nested `else`, and this grammar needs none.
    parser._interp.predictionMode = PredictionMode.SLL
    for recogniser in (lexer, parser):
        recogniser.removeErrorListeners()
        recogniser.addErrorListener(_RaiseAtFirstError())
    try:
        return list(_Visitor().visitProgram(parser.program()).statements)
    except RecursionError as error:
        raise SourceError(TOO_DEEP, parser.getCurrentToken().line) from error
    except ValueError as error:
        raise SourceError("a number is too long or malformed") from error
    except _reference.QASM3ParsingError as error:
        raise SourceError(re.sub(r"^L\d+(:C\d+)?: ", "", str(error)), error.line) from error
