"""IBM's fractional gates, `rx` and `rzz`: a Target without them, and a warning if they are lost."""

from qiskit.circuit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.transpiler import Target

from graphdd_pulse.devices.backends import FRACTIONAL_GATES, LIVE_PREFIXES, to_keep_fractional_gates
from graphdd_pulse.devices.snapshots import name_of, target_of
from graphdd_pulse.devices.targets import edited_target
from graphdd_pulse.errors import warn
from graphdd_pulse.schedule.read.physical import every_instruction


def without_fractional_gates(target: Target) -> Target:
    """A copy without `rx` and `rzz`; the Target itself if it lacks `rzz` or cannot do without."""
    if not all(name in target for name in ("rzz", "rz", "cz", "sx", "x")):
        return target
    return edited_target(target, lambda name, entries: {} if name in FRACTIONAL_GATES else entries)


def has_unbound_rzz(circuit: QuantumCircuit) -> bool:
    """Whether an `rzz` has a parameter, whose value may fall outside the device's range."""
    return any(
        step.name == "rzz" and step.is_parameterized() for step, _ in every_instruction(circuit)
    )


def warn_of_lost_fractional_gates(circuit: QuantumCircuit, backend: BackendV2 | Target) -> None:
    """Warn if the circuit seems made for rx and rzz gates, which the device lacks as loaded."""
    target = target_of(backend)
    names = {step.name for step, _ in every_instruction(circuit) if step.is_standard_gate()}
    lacking = {name for name in names if name not in target}
    # Two signs are needed, as a logical circuit often has an rx or an rzz among its other gates.
    signs = (circuit.layout is not None, "rzz" in lacking, lacking <= FRACTIONAL_GATES)
    # A circuit with no layout is warned of only on a live device, which can be loaded with them.
    is_live = name_of(backend).startswith(LIVE_PREFIXES)
    if (lost := lacking & FRACTIONAL_GATES) and sum(signs) >= 2 and (is_live or signs[0]):
        warn(
            f"{circuit.name!r} has {' and '.join(sorted(lost))}, which "
            f"{name_of(backend) or 'the target'} lacks as it was loaded, so they are rewritten as "
            f"longer runs of other gates. {to_keep_fractional_gates(name_of(backend))}"
        )
