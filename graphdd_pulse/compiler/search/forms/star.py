"""Qiskit's `StarPreRouting`: a qubit that meets many others in turn walks down a line of them."""

from dataclasses import replace

from qiskit.transpiler.passes import StarPreRouting

from graphdd_pulse.compiler.search.forms.form import Form
from graphdd_pulse.compiler.search.pieces.kinds import is_pair, is_swap
from graphdd_pulse.compiler.search.skeleton import Skeleton

_FEWEST_POINTS = 3


def with_stars_unrolled(form: Form) -> Form | None:
    """The form with the swaps of those walks in it; None if the pass adds none."""
    has_variables = form.circuit.num_vars or "store" in form.circuit.count_ops()
    if has_variables or not _has_a_star(form):  # Qiskit's pass does not follow variables
        return None
    skeleton, star = Skeleton(form.as_given, form.circuit, form.width), StarPreRouting()
    dag = star.run(skeleton.dag)
    pieces = skeleton.pieces_of(dag)
    if not any(map(is_swap, pieces)):
        return None
    holders = star.property_set["virtual_permutation_layout"]
    return replace(form, pieces=pieces, ends=[dag.find_bit(holders[q]).index for q in form.ends])


def _has_a_star(form: Form) -> bool:
    """Whether some qubit meets at least `_FEWEST_POINTS` others."""
    partners: list[set[int]] = [set() for _ in range(form.width)]
    for piece in filter(is_pair, form.as_given):
        for qubit in piece.qubits:
            partners[qubit].update(piece.qubits)
    return any(len(met) > _FEWEST_POINTS for met in partners)  # each set has its own qubit too
