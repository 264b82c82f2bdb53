"""The search, from a circuit to the candidate with the least whole error.

    open once → forms → routers → estimate → place → check → optimise → judge → refine
                                          Qiskit's level 3, and the user's own ↗

A quick *estimate* sorts the many routings. Only the few best are *judged*: they get their pulses,
and with those their whole error, by which the winner is chosen.
"""

from collections.abc import Iterator
from dataclasses import replace

from qiskit.circuit import QuantumCircuit
from qiskit.transpiler import Target

from graphdd_pulse.compiler.model.device_model import DeviceModel
from graphdd_pulse.compiler.result import Result
from graphdd_pulse.compiler.search.candidates import Candidate, Setting, best_of, judged
from graphdd_pulse.compiler.search.exploring import Contender, explore
from graphdd_pulse.compiler.search.forms.form import Form
from graphdd_pulse.compiler.search.opening import may_open_differently, opened, simplified
from graphdd_pulse.compiler.search.placing.ground import Ground
from graphdd_pulse.compiler.search.refining import refined
from graphdd_pulse.compiler.search.refining.fractional_gates import in_fractional_gates
from graphdd_pulse.compiler.search.refining.neighbouring_terms import (
    arranged_for_rzz,
    without_dividers,
)
from graphdd_pulse.compiler.search.rivals import at_level_3, standing_in_for
from graphdd_pulse.compiler.search.routing import Routing, as_circuit
from graphdd_pulse.compiler.transpiling.fractional_gates import has_unbound_rzz
from graphdd_pulse.compiler.transpiling.tiny_angles import warn_of_tiny_angles
from graphdd_pulse.errors import warn
from graphdd_pulse.support.progress import with_progress
from graphdd_pulse.verification.rewriting import check_rewrite

DEFAULT_CANDIDATES, _FEWEST_CANDIDATES = 12, 3
_INSTRUCTIONS_IN_ALL = 100_000  # a large circuit gets this over its instructions as candidates


def best_placement(circuit: QuantumCircuit, setting: Setting, *, progress: bool) -> Result | None:
    """The best way to put a logical circuit on the device; None if every candidate fails."""
    target = setting.model.device.target
    gates = opened(circuit, target)
    warn_of_tiny_angles(gates, target)
    yours = _yours(circuit, gates, setting)
    level_3 = _by_qiskit("level 3", gates, target, setting)
    plain, rivals = level_3, [level_3, *yours]
    if fractional := setting.with_fractional_gates:
        # The search runs as it would without them, so that they can do no harm, and then with them.
        plain = _by_qiskit("plain level 3", gates, setting.placer.plain, setting)
        if level_3 and has_unbound_rzz(level_3.result.original):  # the device refuses some values
            rivals[0], plain = None, plain and plain._replace(route="level 3")
        rivals.append(plain)
    leaders = list(_leaders(_ours(gates, plain, setting, progress=progress)))
    ours = [refined(leader, setting) for leader in leaders]
    if fractional:
        known = leaders[-1] if leaders else plain
        found = _ours(gates, known, fractional, progress=progress)
        ours += [refined(leader, fractional) for leader in _leaders(found)]
    return _winner(list(filter(None, rivals)), ours, setting)


def best_with(route: str, isa: QuantumCircuit, circuit: QuantumCircuit, setting: Setting) -> Result:
    """The best of `isa` and the user's own candidates, without a search.

    `isa` was made from `circuit`, stays on its qubits, and is reported as `route`.
    """
    given = judged(route, isa, setting.model, may_move=False)
    best = _winner([given, *_yours(circuit, isa, setting)], [], setting)
    return best or given.result


def number_of_candidates(num_instructions: int) -> int:
    """The default for `candidates`: 12, or fewer for a large circuit, but at least three.

    It depends on the circuit's size and never on a clock, so a slow machine gives the same result.
    """
    affordable = _INSTRUCTIONS_IN_ALL // max(num_instructions, 1)
    return min(max(affordable, _FEWEST_CANDIDATES), DEFAULT_CANDIDATES)


def _by_qiskit(
    route: str, gates: QuantumCircuit, target: Target, setting: Setting
) -> Candidate | None:
    """Qiskit's level 3 for this Target, as a candidate; None if it fails."""
    return setting.failures.attempt(
        route, lambda: judged(route, at_level_3(gates, target, setting.options), setting.model)
    )


def _yours(circuit: QuantumCircuit, gates: QuantumCircuit, setting: Setting) -> list[Candidate]:
    """The candidates of `also_try`.

    A pass manager gets the `circuit` as the user wrote it. But if that holds a random evolution, it
    gets the opened `gates`, so that all candidates run the same draw.
    """
    model, attempt, candidates = setting.model, setting.failures.attempt, []
    for number, entry in enumerate(setting.options.also_try):
        label, isa = f"also_try[{number}]", entry
        if not isinstance(entry, QuantumCircuit):
            isa = attempt(label, entry.run, gates if may_open_differently(circuit) else circuit)
        if isa is not None:
            isa = standing_in_for(circuit, isa, label, model.device.target, setting.options)
            candidates.append(attempt(label, judged, "yours", isa, model))
    return list(filter(None, candidates))


def _ours(
    gates: QuantumCircuit, earlier: Candidate | None, setting: Setting, *, progress: bool
) -> Iterator[Candidate]:
    """The finalists of `candidates` - 1 rounds of routing, as candidates.

    The `earlier` candidate gives the routers a layout to start from, and the size by which the
    default number of rounds is chosen.
    """
    options, model, failures = setting.options, setting.model, setting.failures
    known = earlier.result.original if earlier else gates
    layout = known.layout.initial_index_layout(filter_ancillas=True) if known.layout else []
    rounds = range((options.candidates or number_of_candidates(len(known))) - 1)
    if not rounds or not (given := failures.attempt("all but level 3", _given_form, gates, model)):
        return
    unsound = set[str]()
    while True:
        ground = Ground(model, setting.placer, given.width, options.starts_of(gates), layout)
        exploration = explore(given, ground, options.seed, failures, without=unsound)
        shown = with_progress(rounds, f"Compiling {gates.name}") if progress else rounds
        for finalist in (found for _ in shown for found in next(exploration, ())):
            candidate = failures.attempt(
                finalist.route, _checked_and_judged, finalist, given.circuit, setting
            )
            if candidate is None:
                # A wrong routing is often cheap, and may have got sound routers dropped for being
                # behind. So the search starts again without this route.
                unsound.add(finalist.route)
                break
            yield candidate
        else:
            return


def _given_form(gates: QuantumCircuit, model: DeviceModel) -> Form:
    return Form.of(simplified(gates, model.device.target))


def _checked_and_judged(finalist: Contender, source: QuantumCircuit, setting: Setting) -> Candidate:
    """A finalist's best routing as a candidate. With `rzz`, the better of two orders of it."""
    assert finalist.best is not None
    routings = [plain := finalist.best.routing]
    if setting.fractional and (arranged := arranged_for_rzz(plain, setting.placer)) != plain:
        routings.append(arranged)
    return best_of([_judged_as(one, finalist, source, setting) for one in routings], setting)


def _judged_as(
    routing: Routing, finalist: Contender, source: QuantumCircuit, setting: Setting
) -> Candidate:
    """Write a routing out, check it against `source`, optimise it, and give it its pulses."""
    form = finalist.form
    # The form left out the circuit's own swaps, so its ends come first and the routing's second.
    ends = [routing.ends[wire] for wire in form.ends] + routing.ends[form.width :]
    routed = as_circuit(routing._replace(ends=ends), source, setting.model.device.num_qubits)
    check_rewrite(source, without_dividers(routed))
    routed.global_phase += form.phase
    isa = without_dividers(setting.optimise(routed))
    return judged(
        finalist.route,
        in_fractional_gates(isa, setting) if setting.fractional else isa,
        setting.model,
    )


def _leaders(candidates: Iterator[Candidate]) -> Iterator[Candidate]:
    """Each candidate that is better than all those before it."""
    leader = None
    for candidate in candidates:
        if leader is None or candidate.rank < leader.rank:
            yield (leader := candidate)


def _winner(rivals: list[Candidate], ours: list[Candidate], setting: Setting) -> Result | None:
    """The best result, with its route and the rivals' rows in its report.

    `ours` are refined already. It is None if there is no candidate, or all use an avoided qubit.
    """
    finished = [*(refined(rival, setting) for rival in rivals), *ours]
    if not finished or setting.uses_avoided_qubits(best := best_of(finished, setting)):
        return None
    if best.route == "yours" and has_unbound_rzz(best.result.original):
        warn(
            f"circuit {best.result.original.name!r}: your candidate won, and has rzz gates with "
            "unbound angles. The device takes only angles in (0, π/2]: bind values that stay in "
            "that range, or leave the candidate out of also_try."
        )
    level_3, yours = (_row(rivals, route) for route in ("level 3", "yours"))
    best.result.report = replace(best.result.report, route=best.route, level_3=level_3, yours=yours)
    return best.result


def _row(rivals: list[Candidate], route: str) -> dict[str, float] | None:
    """The report's row for the best rival of this route, with standard DD, if there is one."""
    rows = [rival.with_standard_dd() for rival in rivals if rival.route == route]
    return min(rows, key=lambda row: row["whole_error"], default=None)
