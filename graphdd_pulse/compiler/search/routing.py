"""Route a form of a circuit on a region, and put the result on the device's qubits."""

from collections.abc import Sequence
from typing import NamedTuple

from qiskit.circuit import QuantumCircuit
from qiskit.converters import dag_to_circuit
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import Layout
from qiskit.transpiler.passes import SabreLayout

from graphdd_pulse.compiler.search.forms import ROUTING_BARRIER, Form
from graphdd_pulse.compiler.search.regions import Region
from graphdd_pulse.private.qiskit import extend_unchecked
from graphdd_pulse.schedule.read.physical import give_layout


class Routed(NamedTuple):
    """A circuit whose two-qubit gates all join coupled qubits, once it is put on `places`."""

    dag: DAGCircuit
    places: list[int]  # by wire, its physical qubit
    starts: list[int]  # by logical qubit, its first wire
    ends: list[int]  # by wire, the wire on which its first state ends


def unrouted(form: Form, places: list[int]) -> Routed:
    """For a form whose gates may fit the device's couplers without any swap."""
    return Routed(form.dag, places, list(range(len(form.ends))), form.ends)


def route(
    form: Form, region: Region, seed: int, start: Sequence[int], *, trials: int, passes: int
) -> Routed:
    """Sabre's routing with the fewest swaps, from `start` and from `trials` random layouts.

    Each layout is first improved by so many `passes` through the circuit and back.
    """
    sabre = SabreLayout(
        region.target, seed=seed, max_iterations=passes, layout_trials=trials, swap_trials=4
    )
    if start:
        layout = Layout(dict(zip(form.dag.qubits, start, strict=True)))
        sabre.property_set["sabre_starting_layouts"] = [layout]
    dag = sabre.run(form.dag)
    starts = [sabre.property_set["layout"][bit] for bit in form.dag.qubits]
    swapped = [sabre.property_set["final_layout"][bit] for bit in dag.qubits]
    ends = list(swapped)
    for wire, end in zip(starts, form.ends, strict=True):  # the form's own permutation comes first
        ends[wire] = swapped[starts[end]]
    return Routed(dag, region.qubits, starts, ends)


def placed(routed: Routed, logical: QuantumCircuit, num_qubits: int) -> QuantumCircuit:
    """On the qubits of a device of this size, with the layout that leads back to `logical`."""
    empty = routed.dag.copy_empty_like()
    empty.make_physical(num_qubits)
    circuit, places = dag_to_circuit(empty), routed.places
    bits = dict(zip(routed.dag.qubits, map(circuit.qubits.__getitem__, places), strict=True))
    steps = (own for own in dag_to_circuit(routed.dag).data if own.label != ROUTING_BARRIER)
    extend_unchecked(circuit, [own.replace(qubits=[bits[b] for b in own.qubits]) for own in steps])
    ends = list(range(num_qubits))
    for wire, end in enumerate(routed.ends):
        ends[places[wire]] = places[end]
    give_layout(circuit, logical, [places[wire] for wire in routed.starts], ends)
    return circuit
