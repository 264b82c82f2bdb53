"""Which variables of an OpenQASM 3 program may come to depend on a measurement.

The reader must know this when a variable is declared. Such a variable becomes part of the circuit,
while any other is worked out while reading. So we look ahead at every assignment to it.
"""

from collections.abc import Iterator, Sequence
from typing import Any

from openqasm3 import ast

from graphdd_pulse.formats.qasm3.syntax import SyntaxTree
from graphdd_pulse.formats.qasm3.values import Scope

_UNKNOWN = "not a name"  # a source that no scope holds, so it never counts as known


class Assignments:
    """Tracks, for each block, which names the value of each assigned variable depends on."""

    def __init__(self, program: SyntaxTree) -> None:
        self._program = program
        self._sources: dict[int, dict[str, set[str]]] = {}

    def may_be_measured(self, name: str, block: Sequence[Any], scope: Scope) -> bool:
        """Whether `block` assigns to `name` in a branch, or from a value that is not yet known."""
        if id(block) not in self._sources:
            self._sources[id(block)] = {}
            self._find_sources(block, self._sources[id(block)], frozenset(), in_a_branch=False)
        sources = self._sources[id(block)].get(name, set()) - {name}
        scope.work.spend(len(sources))
        return not all(isinstance(scope.names.get(source), int | float) for source in sources)

    def _find_sources(
        self,
        block: Sequence[Any],
        sources: dict[str, set[str]],
        counters: frozenset[str],
        *,
        in_a_branch: bool,
    ) -> None:
        """Add to `sources` the names from which each variable in `block` is assigned.

        `counters` are the variables of the enclosing `for` loops, which are known, and so left out.
        """
        for _, node in self._program.lines(block):
            if isinstance(node, ast.ClassicalAssignment):
                found = sources.setdefault(next(_names(node.lvalue)), set())
                found |= set(_names(node.rvalue)) - counters
                if in_a_branch or isinstance(node.lvalue, ast.IndexedIdentifier):
                    found.add(_UNKNOWN)
            elif isinstance(node, ast.ForInLoop):
                inner = counters | {node.identifier.name}
                self._find_sources(node.block, sources, inner, in_a_branch=in_a_branch)
            elif isinstance(node, ast.CompoundStatement):
                self._find_sources(node.statements, sources, counters, in_a_branch=in_a_branch)
            else:
                self._find_sources(_branches(node), sources, counters, in_a_branch=True)


def _branches(node: Any) -> list[Any]:
    """The statements inside an `if`, `while`, `box` or `switch`; none for another statement."""
    match node:
        case ast.BranchingStatement():
            return [*node.if_block, *node.else_block]
        case ast.WhileLoop():
            return node.block
        case ast.Box():
            return node.body
        case ast.SwitchStatement():
            return [body for _, body in node.cases] + ([node.default] if node.default else [])
    return []


def _names(node: Any) -> Iterator[str]:
    """The names of the variables in an expression."""
    if isinstance(node, ast.Identifier):
        yield node.name
    elif isinstance(node, ast.FunctionCall):
        yield from _names(node.arguments)
    elif isinstance(node, ast.QASMNode | list):
        for part in node if isinstance(node, list) else vars(node).values():
            yield from _names(part)
