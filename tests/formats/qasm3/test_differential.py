"""Generated programs, read here and worked out another way."""

import dataclasses
import random

import pytest
from qiskit import qasm3
from qiskit.circuit.random import random_circuit
from qiskit.qasm2 import dumps as qasm2_dumps
from qiskit.quantum_info import Operator

from graphdd_pulse.formats.common.limits import SourceError
from graphdd_pulse.formats.qasm3.syntax import SyntaxTree, parse_plainly, parse_program
from tests.formats.generated import Generator, fragments
from tests.formats.programs import read

pytestmark = pytest.mark.filterwarnings("ignore:.*a controlled U")


@pytest.mark.parametrize(("version", "seeds"), [(2, range(20)), (3, range(30))])
def test_generated_programs_have_the_matrix_of_the_specification(version, seeds):
    for seed in seeds:
        text, matrix = Generator(seed, version).program()
        assert Operator(read(text)).reverse_qargs().equiv(matrix), text


@pytest.mark.parametrize("seed", range(3))
def test_exported_circuits_are_read_as_qiskit_reads_them(seed):
    circuit = random_circuit(4, 6, max_operands=2, seed=seed)
    text = qasm3.dumps(circuit)
    assert Operator(read(text)).equiv(qasm3.loads(text))
    assert Operator(read(qasm2_dumps(circuit))).equiv(circuit)


def tree(program, node):
    """Plain data, with the line of every statement."""
    if isinstance(node, list) and any(hasattr(item, "annotations") for item in node):
        return [(line, tree(program, item)) for line, item in program.lines(node)]
    if isinstance(node, list | tuple):
        return [tree(program, item) for item in node]
    if dataclasses.is_dataclass(node):
        parts = {name: tree(program, part) for name, part in vars(node).items() if name != "span"}
        return type(node), parts
    return repr(node)


def parsed(parse, text):
    try:
        program = parse(text)
    except SourceError:
        return None
    return tree(program, program.statements)


def without_the_shortcut(text):
    return SyntaxTree(parse_plainly(text))


def test_the_parsers_shortcut_changes_no_tree_and_no_line():
    trees = [(text, parsed(parse_program, text)) for text in map(fragments, range(300))]
    for text, found in trees:
        assert found == parsed(without_the_shortcut, text), text
    assert sum(found is not None for _, found in trees) > 150


def bit_string(source, width, depth):
    """An expression on bit[width], and its value as a string."""
    if not depth:
        bits = "".join(source.choices("01", k=width))
        return f'"{bits}"', bits
    (a, left), (b, right) = (bit_string(source, width, depth - 1) for _ in range(2))
    count, pairs = source.randrange(width + 2), list(zip(left, right, strict=True))
    total = f"{int(left, 2) + int(right, 2):0{width}b}"[-width:]
    return source.choice(
        [
            (f"(~{a})", left.translate(str.maketrans("01", "10"))),
            (f"({a} << {count})", (left + "0" * count)[-width:]),
            (f"({a} >> {count})", ("0" * count + left)[:width]),
            (f"({a} & {b})", "".join(map(min, pairs))),
            (f"({a} | {b})", "".join(map(max, pairs))),
            (f"({a} ^ {b})", "".join("01"[x != y] for x, y in pairs)),
            (f"{a}[-1:-1:0]", left[::-1]),
            (f"bit[{width}](~uint[{width}]({a}))", left.translate(str.maketrans("01", "10"))),
            (f"bit[{width}](int[{width}]({a}) + int[{width}]({b}))", total),
            (f"bit[{width}](angle[{width}]({a}) + angle[{width}]({b}))", total),
        ]
    )


def test_generated_expressions_on_bits_keep_their_width():
    for seed in range(60):
        source = random.Random(seed)
        text, bits = bit_string(source, width := source.choice([1, 3, 8, 40]), 2)
        assert read(f"rz(uint[{width}]({text})) $0;")[0].params == [int(bits, 2)], text
