"""Qiskit's transpiler is given no unbound global phase to add up."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Operator

from graphdd_pulse import compile_circuit, ensure_isa
from graphdd_pulse.compiler.transpiling.unbound_phases import with_phase_set_aside
from tests.devices import line, make_target

GATES = get_standard_gate_name_mapping()


@pytest.mark.parametrize("name", ["p", "cp", "u", "u1", "u2", "u3", "cu", "cu1", "cu3"])
def test_the_phase_is_set_aside_and_comes_back(name):
    gate, angles = GATES[name], ParameterVector("angle", 5)
    circuit = QuantumCircuit(2, global_phase=angles[4])
    circuit.append(gate.base_class(*angles[: len(gate.params)]), [1, 0][: gate.num_qubits])
    bare, _ = with_phase_set_aside(circuit)
    assert set(bare.count_ops()) <= {"rz", "ry", "rzz", "cx"} and bare.global_phase == 0
    values, target = np.linspace(0.4, 2.9, circuit.num_parameters), make_target(line(2))
    for out in (ensure_isa(circuit, target), compile_circuit(circuit, target).circuit):
        wanted = Operator(circuit.assign_parameters(values))
        assert Operator.from_circuit(out.assign_parameters(values)) == wanted
