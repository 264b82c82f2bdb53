"""Choose the Aer method that can hold a circuit's state.

A state vector doubles in size with each qubit. A matrix-product state (MPS) grows only with the
entanglement, which its *bond* dimension measures, so it suits wide circuits that entangle little.
"""

from qiskit.circuit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_aer.library import SaveMatrixProductState

from graphdd_pulse.private.qiskit import append_unchecked

MOST_STATEVECTOR_QUBITS = 22  # 64 MB, and seconds for each pass through a circuit
_SURELY_QUICKER_QUBITS = 12  # up to here a state vector beats all but the simplest MPS
_MOST_BOND = 64
_GATES_BETWEEN_LOOKS = 10
_MATRIX_PRODUCT_STATE = {
    "method": "matrix_product_state",
    # The share of the norm that one gate may discard: a thousandth of a good gate's error.
    "matrix_product_state_truncation_threshold": 1e-6,
    "mps_swap_direction": "mps_swap_right",
}


def simulator_for(circuit: QuantumCircuit) -> AerSimulator | None:
    """A state vector or a matrix-product state, whichever is quicker; None if neither fits."""
    used = len({qubit for step in circuit.data for qubit in step.qubits})
    # A gate costs about bond³ in an MPS, and 2^used in a state vector.
    if used > _SURELY_QUICKER_QUBITS and _stays_under(circuit, min(2 ** (used / 3), _MOST_BOND)):
        return AerSimulator(**_MATRIX_PRODUCT_STATE)
    return AerSimulator(method="statevector") if used <= MOST_STATEVECTOR_QUBITS else None


def _stays_under(circuit: QuantumCircuit, most_bond: float) -> bool:
    """Whether the bonds of an MPS stay under `most_bond`, judged by one shot.

    We run ever longer beginnings of the circuit, so that one that fails does so early.
    """
    simulator = AerSimulator(
        **_MATRIX_PRODUCT_STATE, matrix_product_state_max_bond_dimension=_MOST_BOND
    )
    watched, joint_gates, next_run = circuit.copy_empty_like(), 0, 2 * _GATES_BETWEEN_LOOKS
    for place, step in enumerate(circuit.data, 1):
        append_unchecked(watched, step)
        is_joint, is_last = len(step.qubits) > 1, place == len(circuit.data)
        joint_gates += is_joint
        if is_last or (is_joint and joint_gates % _GATES_BETWEEN_LOOKS == 0):
            look = SaveMatrixProductState(watched.num_qubits, label=f"look{place}")
            watched.append(look, watched.qubits)
        if is_last or joint_gates == next_run:
            next_run *= 2
            data = simulator.run(watched, shots=1, seed_simulator=0).result().data(0)
            bonds = (bond for key in data if key.startswith("look") for bond in data[key][1])
            if max(map(len, bonds), default=0) >= most_bond:
                return False
    return True
