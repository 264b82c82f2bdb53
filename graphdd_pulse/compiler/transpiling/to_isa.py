"""Bring a circuit to the gates and couplers of a device, changing no more than it must.

A circuit is *ISA* if it uses only the device's own gates and couplers. One with a layout is already
*placed* on physical qubits, and stays on them. This module sets up Qiskit's transpiler for each
case, and turns its errors and crashes into messages that say what to do.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Gate
from qiskit.circuit.controlflow import CONTROL_FLOW_OP_NAMES
from qiskit.exceptions import QiskitError
from qiskit.providers import BackendV2
from qiskit.transpiler import (
    PassManager,
    StagedPassManager,
    Target,
    TranspilerError,
    generate_preset_pass_manager,
)
from qiskit.transpiler.passes import GateDirection

from graphdd_pulse.compiler.transpiling.broken_gates import (
    healthy_target,
    warn_of_broken_gates,
    whole_target,
)
from graphdd_pulse.compiler.transpiling.device_fit import foreign_instructions, uncoupled_pairs
from graphdd_pulse.compiler.transpiling.fractional_gates import (
    has_unbound_rzz,
    warn_of_lost_fractional_gates,
    without_fractional_gates,
)
from graphdd_pulse.compiler.transpiling.loops import loops_unrolled
from graphdd_pulse.compiler.transpiling.no_device import freed
from graphdd_pulse.compiler.transpiling.tiny_angles import warn_of_tiny_angles
from graphdd_pulse.compiler.transpiling.unbound_phases import with_phase_set_aside
from graphdd_pulse.compiler.transpiling.variables import run_passes
from graphdd_pulse.devices.broken import ON_EVERY_DEVICE
from graphdd_pulse.devices.snapshots import name_of, target_of
from graphdd_pulse.errors import GraphDDError, require_whole, warn
from graphdd_pulse.private.qiskit import set_layout
from graphdd_pulse.schedule.idles.already_decoupled import looks_scheduled
from graphdd_pulse.schedule.read.look_alikes import with_look_alikes_renamed
from graphdd_pulse.schedule.read.physical import every_instruction
from graphdd_pulse.schedule.read.reading import check_is_circuit

_TO_LET_IT_MOVE = (
    "To have qubits chosen and routed, give the circuit as it was before transpiling, "
    "or declare them (qubit[n] q;) in place of $n."
)


def ensure_isa(
    circuit: QuantumCircuit, backend: BackendV2 | Target, *, seed: int = 0
) -> QuantumCircuit:
    """Transpile a circuit for a device, unless the device can already run it.

    This is one run of Qiskit's transpiler at level 2, kept off broken qubits and couplers where
    that is possible. It adds no pulses. `compile_circuit` searches for a better transpilation.

    A circuit with a layout stays on its qubits and is only translated, gate by gate, unless it was
    transpiled for no device. A circuit that looks scheduled is not optimised, as that would cancel
    its pulses. `for` loops are written out if the device has none.

    Args:
        circuit: A circuit in any gates. It is not changed.
        backend: The device, as a `BackendV2` or a `Target`.
        seed: The seed of the transpiler's random choices.

    Returns:
        An ISA circuit, which is one that uses only the device's own gates and couplers. This is
        `circuit` itself if nothing had to change.

    Raises:
        GraphDDError: The circuit is wider than the device, has an instruction that cannot be built
            from the device's gates, or has a layout and joins qubits that are not coupled.

    Example:
        >>> from graphdd_pulse import ensure_isa, load_backend
        >>> from graphdd_pulse.example_circuits import one_hot_qft
        >>> backend = load_backend("fake_manila")
        >>> isa = ensure_isa(one_hot_qft(3)[0], backend)
        >>> ensure_isa(isa, backend) is isa
        True
    """
    require_whole("seed", seed or 0, 0, 2**64 - 1)
    check_is_circuit(circuit)
    circuit = freed(circuit, target_of(backend))
    isa = to_isa(circuit, backend, seed)
    if isa is not circuit:
        warn_of_lost_fractional_gates(circuit, backend)
        warn_of_broken_gates(isa, backend)
    return isa


def to_isa(
    circuit: QuantumCircuit, backend: BackendV2 | Target, seed: int, starts: list[int] | None = None
) -> QuantumCircuit:
    """`ensure_isa` for a circuit that has been through `freed`, with no warnings about the device.

    `starts` is an initial layout.
    """
    check_is_circuit(circuit)
    target, name = target_of(backend), name_of(backend) or "the target"
    circuit = with_look_alikes_renamed(circuit)
    try:
        if circuit.num_qubits > target.num_qubits:
            raise TranspilerError(
                f"it spans {circuit.num_qubits} qubits and the device has {target.num_qubits}. "
                f"Choose a larger device. {_TO_LET_IT_MOVE if circuit.layout else ''}"
            )
        if starts is None and not any(foreign_instructions(circuit, target)):
            return circuit
        result = _transpiled_once(circuit, target, seed, starts)
        is_the_users_choice = circuit.layout is not None and has_unbound_rzz(circuit)
        if has_unbound_rzz(result) and not is_the_users_choice:  # some values would be refused
            result = _transpiled_once(circuit, without_fractional_gates(target), seed, starts)
    except QiskitError as error:
        raise GraphDDError(
            f"cannot compile {circuit.name!r} for {name}: {error.message.strip()}"
        ) from error
    if looks_scheduled(circuit):
        warn(
            f"{circuit.name!r} looks scheduled for another device than {name}. Its delays "
            "and pulses are kept, but gate lengths and dt differ, so its timing no longer holds. "
            "Compile the circuit as it was before scheduling."
        )
    elif circuit.layout is None:
        warn_of_tiny_angles(circuit, target)
    return result


def keeps_its_qubits(circuit: QuantumCircuit, target: Target) -> bool:
    """Whether the search must leave it alone, as it is placed, scheduled or too wide."""
    is_placed = circuit.layout is not None
    return is_placed or circuit.num_qubits > target.num_qubits or looks_scheduled(circuit)


def is_free_to_move(circuit: QuantumCircuit, target: Target) -> bool:
    """Whether it needs transpiling, and its qubits are ours to choose."""
    return not keeps_its_qubits(circuit, target) and any(foreign_instructions(circuit, target))


def _transpiled_once(
    circuit: QuantumCircuit, target: Target, seed: int, starts: list[int] | None
) -> QuantumCircuit:
    """Transpile onto the healthy part of the device if possible, and else onto any part."""
    level = 0 if circuit.layout is not None or looks_scheduled(circuit) else 2
    if circuit.layout is None:
        with suppress(QiskitError):  # no healthy part of the device is large enough
            return transpiled(circuit, healthy_target(target), seed, level=level, starts=starts)
    return transpiled(circuit, whole_target(target), seed, level=level, starts=starts)


def transpiled(
    circuit: QuantumCircuit,
    target: Target,
    seed: int,
    *,
    level: int,
    starts: list[int] | None = None,
) -> QuantumCircuit:
    """Run Qiskit's transpiler, which may raise QiskitError. `starts` is an initial layout.

    A circuit that has a layout stays on its qubits.
    """
    circuit, stay = loops_unrolled(circuit, target), circuit.layout is not None
    _refuse_the_impossible(circuit, target, is_physical=stay)
    passes_for = partial(preset_passes, seed=seed, level=level, stay=stay, starts=starts)
    return _transpiler(target, passes_for)(circuit)


def in_place_optimiser(target: Target) -> Callable[[QuantumCircuit], QuantumCircuit]:
    """A function that translates and optimises a routed circuit as level 3 does, on its qubits."""
    return _transpiler(target, partial(preset_passes, seed=0, level=3, stay=True))


def _refuse_the_impossible(circuit: QuantumCircuit, target: Target, *, is_physical: bool) -> None:
    """Raise for what no transpiler could do, with a clearer message than Qiskit's."""
    for instruction, _ in every_instruction(circuit):
        name = instruction.name
        if name in ON_EVERY_DEVICE:
            continue
        if name not in target and (name in CONTROL_FLOW_OP_NAMES or _is_opaque(instruction)):
            is_flow = instruction.is_control_flow() or instruction.name.endswith("_loop")
            remedy = "rewrite the circuit without" if is_flow else "define"
            raise TranspilerError(
                f"the device has no {name!r}, and it cannot be built from gates. "
                f"Choose a device that has it, or {remedy if name != 'reset' else 'remove'} it."
            )
    if is_physical and (pair := next(uncoupled_pairs(circuit, target), None)):
        raise TranspilerError(
            f"it is on physical qubits, and {pair}, which the device does not couple. "
            f"{_TO_LET_IT_MOVE}"
        )


def _is_opaque(instruction: CircuitInstruction) -> bool:
    """Whether it is only a name, with no definition from which to build it."""
    if instruction.is_standard_gate():
        return False
    operation = instruction.operation
    is_plain = type(operation) is Gate or not isinstance(operation, Gate)
    return is_plain and getattr(operation, "definition", NotImplemented) is None


def _transpiler(
    target: Target, passes_for: Callable[[Target], PassManager]
) -> Callable[[QuantumCircuit], QuantumCircuit]:
    """A function that runs the passes for `target`, and checks that their result is ISA."""
    if _has_mixed_couplers(target):
        # Against a coupler's direction, Qiskit would pick a kind of gate that the coupler lacks.
        # So first transpile as if each coupler ran both ways, and then turn the gates round.
        first = passes_for(whole_target(target, both_ways=True))
        then = [
            PassManager([GateDirection(None, target)]),
            preset_passes(target, 0, level=0, stay=True),
        ]
    else:
        first, then = passes_for(target), []

    def run(circuit: QuantumCircuit) -> QuantumCircuit:
        remedy = _TO_LET_IT_MOVE if circuit.layout else "Simplify it, or choose another device."
        bare, phase = with_phase_set_aside(circuit)
        try:
            result = run_passes(first, bare)
            layout = circuit.layout or result.layout
            for passes in then:
                result = run_passes(passes, result)
        except QiskitError as error:
            raise TranspilerError(f"Qiskit's transpiler says: {error.message} {remedy}") from error
        except BaseException as error:
            if type(error).__name__ != "PanicException":  # of Qiskit's Rust code; it has no module
                raise
            raise TranspilerError(f"Qiskit's transpiler crashed ({error}). {remedy}") from error
        if "global_phase" in result.count_ops():  # older clients leave one when they fold an rzz
            phases = [step for step in result.data if step.name == "global_phase"]
            result.data = [step for step in result.data if step.name != "global_phase"]
            result.global_phase += sum(step.params[0] for step in phases)
        result.global_phase += phase
        if left := next(foreign_instructions(result, target), None):
            raise TranspilerError(f"the device cannot run {left}. {remedy}")
        set_layout(result, layout)
        return result

    return run


def preset_passes(
    target: Target, seed: int, *, level: int, stay: bool = False, starts: list[int] | None = None
) -> StagedPassManager:
    """Qiskit's preset passes, without scheduling. With `stay`, no qubit is moved."""
    manager = generate_preset_pass_manager(
        level,
        target=target,
        seed_transpiler=seed,
        initial_layout=starts,
        layout_method="trivial" if stay else None,
    )
    manager.scheduling = None  # it would round delays to dt and drop their labels
    if stay:
        manager.layout = manager.routing = None
        manager.init = None if level > 1 else manager.init  # it would take out the swaps
    elif level == 0 and starts is None:  # level 0 would take the first qubits, healthy or not
        manager.layout = generate_preset_pass_manager(2, target=target, seed_transpiler=seed).layout
    return manager


def _has_mixed_couplers(target: Target) -> bool:
    """Whether its couplers differ in their kind of two-qubit gate."""
    return sum(name in target for name in ("cx", "cz", "ecr")) > 1
