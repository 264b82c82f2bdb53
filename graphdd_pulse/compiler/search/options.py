"""The options that steer the search, checked."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from qiskit.circuit import QuantumCircuit, Qubit
from qiskit.passmanager import BasePassManager
from qiskit.transpiler import Layout

from graphdd_pulse.compiler.options import physical_qubits
from graphdd_pulse.errors import GraphDDError, require, require_whole

MOST_CANDIDATES = 1000
InitialLayout: TypeAlias = Iterable[int] | Mapping[Any, Any] | Layout | None
"""As in Qiskit: a physical qubit for each of the circuit's, a Layout, or a dict that makes one."""
AlsoTry: TypeAlias = QuantumCircuit | BasePassManager
"""A candidate of the user's: an ISA circuit, or a pass manager that makes one."""


@dataclass(frozen=True)
class SearchOptions:
    candidates: int | None = None
    seed: int = 0
    initial_layout: tuple[int, ...] = ()
    avoid_qubits: frozenset[int] = frozenset()
    fast_measure: bool = False
    layout_bits: tuple[Qubit, ...] = ()  # whose places `initial_layout` gives, if it named them
    also_try: tuple[AlsoTry, ...] = ()

    def starts_of(self, circuit: QuantumCircuit) -> list[int] | None:
        """The physical qubit on which each qubit of `circuit` must start, if the user chose."""
        if not self.initial_layout:
            return None
        places = dict(zip(self.layout_bits or circuit.qubits, self.initial_layout, strict=False))
        if len(self.initial_layout) != circuit.num_qubits and not self.layout_bits:
            raise GraphDDError(
                f"initial_layout names {len(self.initial_layout)} qubits and circuit "
                f"{circuit.name!r} has {circuit.num_qubits}: give one for each"
            )
        if missing := [at for at, bit in enumerate(circuit.qubits) if bit not in places]:
            raise GraphDDError(
                f"initial_layout leaves out qubit {missing[0]} of circuit {circuit.name!r}: "
                "give a physical qubit for each"
            )
        return [places[bit] for bit in circuit.qubits]


def check_search(
    num_qubits: int,
    *,
    candidates: int | None = None,
    seed: int = 0,
    initial_layout: InitialLayout = None,
    avoid_qubits: Iterable[int] | None = None,
    fast_measure: bool = False,
    also_try: AlsoTry | Iterable[AlsoTry] | None = None,
) -> SearchOptions:
    """Check the keywords of `compile_circuit` that `embed` lacks, for a device of this size."""
    require_whole("candidates", 1 if candidates is None else candidates, 1, MOST_CANDIDATES)
    require_whole("seed", seed, 0, 2**32 - 1)
    require(isinstance(fast_measure, bool), "fast_measure", "True or False", fast_measure)
    avoided = frozenset(physical_qubits("avoid_qubits", avoid_qubits, num_qubits))
    bits, places = _split_layout(initial_layout)
    starts = physical_qubits("initial_layout", places, num_qubits)
    for at, qubit in enumerate(starts):
        if qubit in avoided or qubit in starts[:at]:
            problem = "is also in avoid_qubits" if qubit in avoided else "is named twice"
            raise GraphDDError(f"qubit {qubit} of initial_layout {problem}: choose another")
    return SearchOptions(
        candidates, int(seed), tuple(starts), avoided, fast_measure, bits, _listed(also_try)
    )


def _listed(also_try: Any) -> tuple[AlsoTry, ...]:
    is_one = isinstance(also_try, AlsoTry | str) or not isinstance(also_try, Iterable)
    entries = () if also_try is None else (also_try,) if is_one else tuple(also_try)
    for entry in entries:
        require(isinstance(entry, AlsoTry), "also_try", "ISA circuits and pass managers", entry)
    return entries


def _split_layout(layout: InitialLayout) -> tuple[tuple[Qubit, ...], Any]:
    """The logical qubits that a layout names, if any, and their physical qubits."""
    if isinstance(layout, Layout):
        layout = layout.get_virtual_bits()
    elif isinstance(layout, list | tuple) and any(isinstance(own, Qubit) for own in layout):
        layout = {at: bit for at, bit in enumerate(layout) if bit is not None}
    if not isinstance(layout, Mapping):
        return (), layout
    pairs = [(a, b) if isinstance(a, Qubit) else (b, a) for a, b in layout.items()]
    if not all(isinstance(bit, Qubit) for bit, _ in pairs):
        raise GraphDDError(
            f"initial_layout must be a list of physical qubits, or pair the circuit's Qubit "
            f"objects with them, got {layout!r:.60}"
        )
    return tuple(bit for bit, _ in pairs), [place for _, place in pairs]
