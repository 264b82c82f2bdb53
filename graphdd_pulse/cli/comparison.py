"""Print the results of `submit --compare`: the verdict, then the scores, then the counts.

An *entry* is the result of one circuit, with one set of parameters, under one DD method. A *trial*
is the entries that differ only in their method.
"""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import fields
from itertools import groupby
from typing import Any

from graphdd_pulse.cli.output import print_table, show

Entry = dict[str, Any]  # of `Submission.counts()`

_RIVALS = {"none": "no DD", "standard": "standard DD", "level-3": "Qiskit's level 3"}
_CLEAR_ERRORS = 2  # how many standard errors make a difference clear
_OUTCOMES_SHOWN = 6


def title_of(entry: Entry) -> str:
    values = (f"{name}={value:g}" for name, value in entry.get("parameters", {}).items())
    return ", ".join([entry["circuit"], *values])


def print_comparisons(entries: list[Entry]) -> None:
    trials = list(_trials(entries))
    for trial in trials:
        _print_verdict(trial)
    for trial in trials:
        _print_scores(trial)
        _print_commonest(trial)


def _trials(entries: list[Entry]) -> Iterator[tuple[Entry, ...]]:
    """Group the entries into trials.

    They come ordered by circuit, then method, then parameter set. A circuit's first method is
    "none".
    """
    by_circuit: list[list[list[Entry]]] = []
    for method, sweep in groupby(entries, lambda entry: entry["method"]):
        if method == "none":
            by_circuit.append([])
        by_circuit[-1].append(list(sweep))
    for sweeps in by_circuit:
        yield from zip(*sweeps, strict=True)


def _print_verdict(trial: tuple[Entry, ...]) -> None:
    """Say whether GraphDD beat each rival, by the mitigated scores if there are any."""
    scores = {entry["method"]: entry.get("mitigated_scores", entry) for entry in trial}
    ours = next(found for method, found in scores.items() if method not in _RIVALS)
    figure = "fidelity" if "fidelity" in ours else "success_probability"
    name = "mitigated " * ("mitigated" in trial[0]) + figure.replace("_", " ")
    show(f"\n{title_of(trial[0])}: with GraphDD, the {name} is {ours[figure]:.3f}. That is")
    for method, rival in _RIVALS.items():
        if theirs := scores.get(method):
            gain = ours[figure] - theirs[figure]
            error = math.hypot(ours[f"{figure}_error"], theirs[f"{figure}_error"])
            verdict = "better than" if gain > 0 else "worse than"
            verdict = verdict if abs(gain) > _CLEAR_ERRORS * error else "not clearly different from"
            show(f"  {verdict} {rival} ({gain:+.3f} ± {error:.3f})")


def _print_scores(trial: tuple[Entry, ...]) -> None:
    first = trial[0]
    if "fidelity" in first:
        about = f"{first['best_fidelity']:.3f} is the most that these shots allow"
        headers = ["fidelity"]
    else:
        about, headers = f"answer {first['expected']}", ["success probability", "selectivity"]
    rows = [[entry["method"], *_cells(entry)] for entry in trial]
    if "mitigated" in first:
        headers += [f"mitigated {header}" for header in headers]
        for row, entry in zip(rows, trial, strict=True):
            row += _cells(entry["mitigated_scores"])
    print_table(f"\nComparison of {title_of(first)}; {about}", ["DD", *headers], rows)


def _cells(scores: dict[str, Any]) -> tuple[str, ...]:
    from graphdd_pulse.scoring import Score  # it imports Qiskit, which `--help` must not wait for

    if "fidelity" in scores:
        return (f"{scores['fidelity']:.4f} ± {scores['fidelity_error']:.4f}",)
    return Score(**{field.name: scores[field.name] for field in fields(Score)}).cells()


def _print_commonest(trial: tuple[Entry, ...]) -> None:
    total = sum((Counter(entry["counts"]) for entry in trial), Counter[str]())
    print_table(
        "\nCommonest outcomes (--json has them all)",
        [" ".join(trial[0]["registers"]), *(entry["method"] for entry in trial)],
        (
            [bits, *(entry["counts"].get(bits, 0) for entry in trial)]
            for bits, _ in total.most_common(_OUTCOMES_SHOWN)
        ),
    )
