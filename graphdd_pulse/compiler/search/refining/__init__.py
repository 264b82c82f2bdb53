"""Changes to a finished candidate that may lower its error further.

Each refinement yields variants of a candidate, and the next one starts from the best so far.
"""

from collections.abc import Callable, Iterator

from graphdd_pulse.compiler.search.candidates import Candidate, Setting, best_of
from graphdd_pulse.compiler.search.refining.better_qubits import on_better_qubits
from graphdd_pulse.compiler.search.refining.fast_measure import measured_fast
from graphdd_pulse.compiler.search.refining.fractional_gates import with_fractional_gates

REFINEMENTS: dict[str, Callable[[Candidate, Setting], Iterator[Candidate]]] = {
    "better qubits": on_better_qubits,
    "measure_2": measured_fast,
    "fractional gates": with_fractional_gates,
}


def refined(candidate: Candidate, setting: Setting) -> Candidate:
    """The best of a candidate and all its refinements."""
    for name, variants_of in REFINEMENTS.items():
        variants = setting.failures.attempt(name, list[Candidate], variants_of(candidate, setting))
        candidate = best_of([candidate, *(variants or ())], setting)
    return candidate
