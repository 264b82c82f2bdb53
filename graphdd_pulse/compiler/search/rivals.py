"""The candidates that others make: Qiskit's level 3, and the user's own in `also_try`.

They are taken on trust. Of the user's, we can only see that the qubits, bits and parameters match.
"""

from contextlib import suppress

from qiskit.circuit import Parameter, QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.transpiler import Target

from graphdd_pulse.compiler.search.opening import opened, simplified
from graphdd_pulse.compiler.search.options import SearchOptions
from graphdd_pulse.compiler.transpiling.broken_gates import whole_target
from graphdd_pulse.compiler.transpiling.device_fit import foreign_instructions
from graphdd_pulse.compiler.transpiling.to_isa import transpiled
from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.schedule.read.bare_delays import labelled_bare
from graphdd_pulse.schedule.read.physical import mark_as_physical, moved_to, qubits_in_use


def at_level_3(circuit: QuantumCircuit, target: Target, options: SearchOptions) -> QuantumCircuit:
    """What `transpile` gives at level 3, kept off the avoided qubits. It may raise QiskitError."""
    avoided, starts = options.avoid_qubits, options.starts_of(circuit)
    if not avoided:
        # A copy of the Target breaks ties in another way, so it would not be what users get.
        with suppress(QiskitError):  # but only the copy has `box` and `delay` for certain
            return transpiled(circuit, target, options.seed, level=3, starts=starts)
    whole = whole_target(target, without=avoided)
    isa = transpiled(circuit, whole, options.seed, level=3, starts=starts)
    if (used := qubits_in_use(isa)) & avoided:
        # Those qubits have no couplers, so what Qiskit put there can go anywhere.
        spare = sorted(set(range(isa.num_qubits)) - used - avoided)
        moves = dict(zip(sorted(used & avoided), spare, strict=False))
        return moved_to(isa, {qubit: qubit for qubit in used - avoided} | moves)
    return isa


def standing_in_for(
    circuit: QuantumCircuit, isa: QuantumCircuit, label: str, target: Target, options: SearchOptions
) -> QuantumCircuit:
    """A copy of the user's `isa` with the name and metadata of `circuit`, if it can do that job."""
    if problem := _mismatch(circuit, isa, target, options):
        raise GraphDDError(
            f"{label} cannot stand in for circuit {circuit.name!r}: {problem}. "
            "Give what the transpiler makes of that circuit for this device, or leave it out"
        )
    isa = isa.copy(circuit.name)
    isa.metadata = {**isa.metadata, **circuit.metadata}
    if isa.layout is None:
        mark_as_physical(isa)
    return isa


def _mismatch(
    circuit: QuantumCircuit, isa: QuantumCircuit, target: Target, options: SearchOptions
) -> str | None:
    """Why `isa` cannot stand in for `circuit`, in words; None if nothing shows that it cannot."""
    if not isinstance(isa, QuantumCircuit):
        return f"it gives a {type(isa).__name__}, and not a circuit"
    if len(_starts(isa)) != len(_starts(circuit)):
        return f"it is made from {len(_starts(isa))} qubits, and not {len(_starts(circuit))}"
    if _bits(isa) != _bits(circuit):
        return f"it has {_bits(isa)}, and not {_bits(circuit)}"
    if differing := _differing_parameters(circuit, isa, target):
        return f"only one of them has the Parameter object {min(p.name for p in differing)!r}"
    if isa.num_qubits > target.num_qubits:
        return f"it spans {isa.num_qubits} qubits, and the device has {target.num_qubits}"
    if foreign := next(foreign_instructions(isa, target), None):
        return f"the device cannot run its {foreign}"
    if options.starts_of(circuit) not in (None, _starts(isa)):
        return "it does not start on the qubits of initial_layout"
    if len(labelled_bare(isa)) < len(labelled_bare(circuit)):
        return 'it lacks the label "bare" on a delay that is to get no pulses'
    return None


def _differing_parameters(
    circuit: QuantumCircuit, isa: QuantumCircuit, target: Target
) -> set[Parameter]:
    """The parameters that only one of the two circuits has.

    `isa` may lack one that any transpiler drops, such as the angle of an `rz` just before a
    measurement.
    """
    given, theirs = set(circuit.parameters), set(isa.parameters)
    if missing := given - theirs:
        missing &= set(simplified(opened(circuit, target), target).parameters)
    return missing | (theirs - given)


def _starts(circuit: QuantumCircuit) -> list[int]:
    """The physical qubit on which each logical one starts."""
    if circuit.layout is None:
        return list(range(circuit.num_qubits))
    return list(circuit.layout.initial_index_layout(filter_ancillas=True))


def _bits(circuit: QuantumCircuit) -> str:
    """A circuit's classical bits and registers, in words."""
    registers = ", ".join(f"{register.name}[{register.size}]" for register in circuit.cregs)
    return f"{circuit.num_clbits} bits" + (f" in {registers}" if registers else "")
