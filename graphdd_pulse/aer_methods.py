"""Which of Aer's methods can hold a circuit's state."""

from __future__ import annotations

from qiskit.circuit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_aer.library import SaveMatrixProductState

STATEVECTOR = "statevector"
MATRIX_PRODUCT_STATE = "matrix_product_state"
MOST_STATEVECTOR_QUBITS = 22  # 64 MB, and seconds for each pass through a circuit
_SURELY_QUICKER_QUBITS = 12  # up to here a state vector beats the simplest matrix-product state
_MOST_BOND = 32
_GATES_BETWEEN_LOOKS = 10


def choose_method(circuit: QuantumCircuit) -> str | None:
    """A method that makes no approximation; None if the state is too large for both."""
    used = len({qubit for step in circuit.data for qubit in step.qubits})
    if used <= _SURELY_QUICKER_QUBITS:
        return STATEVECTOR
    if _stays_simple(circuit):
        return MATRIX_PRODUCT_STATE
    return STATEVECTOR if used <= MOST_STATEVECTOR_QUBITS else None


def _stays_simple(circuit: QuantumCircuit) -> bool:
    """Watch the bonds of one shot, over ever longer beginnings so that a refusal comes early."""
    simulator = AerSimulator(
        method=MATRIX_PRODUCT_STATE,
        matrix_product_state_max_bond_dimension=_MOST_BOND,
        matrix_product_state_truncation_threshold=1e-10,
        max_parallel_threads=1,
    )
    watched, joint_gates, next_run = circuit.copy_empty_like(), 0, 10 * _GATES_BETWEEN_LOOKS
    for place, step in enumerate(circuit.data, 1):
        watched._append(step)
        is_joint, is_last = len(step.qubits) > 1, place == len(circuit.data)
        joint_gates += is_joint
        if is_last or (is_joint and joint_gates % _GATES_BETWEEN_LOOKS == 0):
            look = SaveMatrixProductState(watched.num_qubits, label=f"look{place}")
            watched.append(look, watched.qubits)
        if is_last or joint_gates == next_run:
            next_run *= 4
            data = simulator.run(watched, shots=1, seed_simulator=0).result().data(0)
            bonds = (bond for key in data if key.startswith("look") for bond in data[key][1])
            if max(map(len, bonds), default=0) >= _MOST_BOND:
                return False
    return True
