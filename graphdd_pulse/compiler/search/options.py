"""The options that steer the search, checked.

A new option is declared in this file, and given its flag in `cli/arguments.py`. `compile_circuit`,
`prepare`, nightly jobs and the keys of stored work all take the options from here.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias, TypedDict

from qiskit.circuit import QuantumCircuit, Qubit
from qiskit.passmanager import BasePassManager
from qiskit.transpiler import Layout

from graphdd_pulse.compiler.options import Function, list_keywords, physical_qubits
from graphdd_pulse.errors import GraphDDError, require, require_whole

MOST_CANDIDATES = 1000
InitialLayout: TypeAlias = Iterable[int] | Mapping[Any, Any] | Layout | None
"""As in Qiskit: a physical qubit for each of the circuit's, a Layout, or a dict that makes one."""
AlsoTry: TypeAlias = QuantumCircuit | BasePassManager
"""A candidate of the user's: an ISA circuit, or a pass manager that makes one."""


class SearchKeywords(TypedDict, total=False):
    """The keywords of `compile_circuit` that steer its search. `embed` does not take them.

    Attributes:
        candidates: How hard to search, from 1 to 1,000: Qiskit's level 3 counts as one, and each
            further one is a round of our routers. The default is 12. A large circuit gets fewer by
            default: 100,000 divided by its number of instructions, but at least three.
        seed: The seed of the search's random choices; by default 0. The same seed gives the same
            result on any machine.
        initial_layout: The physical qubit on which each of the circuit's qubits starts, as in
            Qiskit: a list, a dict or a `Layout`. By default the search chooses.
        avoid_qubits: Physical qubits that are not to be used at all.
        fast_measure: Use the shorter `measure_2` in mid-circuit, where the device has it and it
            lowers the whole error. The final readout stays as it is. Off by default.
    """

    candidates: int | None
    seed: int
    initial_layout: InitialLayout
    avoid_qubits: Iterable[int] | None
    fast_measure: bool


SEARCH_KEYWORDS = tuple(SearchKeywords.__annotations__)


@dataclass(frozen=True)
class SearchOptions:
    """The checked `SearchKeywords`, under the same names, and the user's candidates."""

    candidates: int | None = None
    seed: int = 0
    initial_layout: tuple[int, ...] = ()
    avoid_qubits: frozenset[int] = frozenset()
    fast_measure: bool = False
    layout_bits: tuple[Qubit, ...] = ()  # the logical qubits of `initial_layout`, if it named them
    also_try: tuple[AlsoTry, ...] = ()

    def demands(self) -> dict[str, Any]:
        """The options that are set, leaving out `candidates` and `seed`, which set no demand."""
        names = (name for name in SEARCH_KEYWORDS if name not in ("candidates", "seed"))
        return {name: value for name in names if (value := getattr(self, name))}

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


def separate_search_options(options: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Split keywords into those of the search, and the others."""
    search = {name: value for name, value in options.items() if name in SEARCH_KEYWORDS}
    return search, {name: value for name, value in options.items() if name not in search}


def lists_search_options(function: Function) -> Function:
    """Show each of the search's keywords in the signature, before `**options`."""
    return list_keywords(function, SEARCH_KEYWORDS, check_search, is_all=False)


def _listed(also_try: Any) -> tuple[AlsoTry, ...]:
    """`also_try` as a checked tuple, whether it was None, one entry or several."""
    is_one = isinstance(also_try, AlsoTry | str) or not isinstance(also_try, Iterable)
    entries = () if also_try is None else (also_try,) if is_one else tuple(also_try)
    for entry in entries:
        require(isinstance(entry, AlsoTry), "also_try", "ISA circuits and pass managers", entry)
    return entries


def _split_layout(layout: InitialLayout) -> tuple[tuple[Qubit, ...], Any]:
    """The logical qubits that a layout names, if any, and their physical qubits."""
    if isinstance(layout, Layout):
        layout = layout.get_virtual_bits()
    elif isinstance(layout, list | tuple) and any(isinstance(entry, Qubit) for entry in layout):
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
