"""The error model of docs/error-model.md, worked out slowly for a static circuit.

Every error counts in full, as with `protect_all`, and every train is XX or XpXm.
"""

import math
from collections import Counter
from itertools import combinations, pairwise
from statistics import median
from typing import NamedTuple

from tests.verification.plain_model import length_dt, start_times

NOISE = {
    "detuning_hz": 30e3,
    "zz_hz": 40e3,
    "drift_share": 0.3,
    "angle_error_rad": 0.03,
    "axis_error_rad": 0.01,
}


class Span(NamedTuple):
    """An idle, of the kind "live", "measured" or "ground"; or a gate that is "busy"."""

    qubit: int
    kind: str
    start_dt: int
    end_dt: int
    flips_dt: list[float]
    added: int = 0


def gates_of(circuit, target):
    """Each gate, measurement and reset, as its name, qubits, start and end; and the last end."""
    starts_dt, end_dt = start_times(circuit, target)
    return [
        (step.name, qubits, dt, dt + length_dt(step, circuit, target))
        for step, dt in zip(circuit.data, starts_dt, strict=True)
        if step.name not in ("delay", "id", "rz", "barrier")
        for qubits in [tuple(circuit.find_bit(qubit).index for qubit in step.qubits)]
    ], end_dt


def spans_of(gates, pulses, end_dt):
    for qubit in sorted({qubit for _, qubits, _, _ in gates for qubit in qubits}):
        kind, from_dt, flips = "ground", 0, []
        added = [(a + b) / 2 for _, qubits, a, b in pulses if qubits == (qubit,)]
        lane = [gate for gate in gates if qubit in gate[1]]
        for name, qubits, start_dt, stop_dt in (*lane, ("end", (), end_dt, end_dt)):
            if name == "x":
                flips.append((start_dt, stop_dt))
                continue
            to_dt = start_dt
            while flips and flips[0][0] == from_dt:  # an x at either end is no part of the idle
                from_dt, kind = flips.pop(0)[1], kind.replace("ground", "measured")
            while flips and flips[-1][1] == to_dt:
                to_dt = flips.pop()[0]
            new = [dt for dt in added if from_dt < dt < to_dt]
            if from_dt < to_dt:
                flips_dt = sorted([*new, *((a + b) / 2 for a, b in flips)])
                yield Span(qubit, kind, from_dt, to_dt, flips_dt, len(new))
            if name in ("cz", "measure") or (name == "ecr" and qubits[0] == qubit):
                yield Span(
                    qubit, "busy", start_dt, stop_dt, [(start_dt + stop_dt) / 2] * (name == "ecr")
                )
            kind = {"measure": "measured", "reset": "ground"}.get(name, "live")
            from_dt, flips = stop_dt, []


def left_dt(start_dt, end_dt, flips_dt):
    times_dt = [start_dt, *sorted(dt for dt in flips_dt if start_dt < dt < end_dt), end_dt]
    return sum((-1) ** n * (b - a) for n, (a, b) in enumerate(pairwise(times_dt)))


def lost(variance):
    return -math.log((1 + math.exp(-variance / 2)) / 2)


def filled(values, default):
    typical = median([value for value in values if value not in (None, 1)] or [default])
    return [value or typical for value in values]


def errors_of(gates, spans, target, edges, sequence):
    """The errors by cause and qubits; and the Z and the ZZ, as the time left and the whole time."""
    errors, times_dt, dt_s = Counter(), Counter(), target.dt
    x_errors = filled([entry.error for entry in target["x"].values()], 3e-4)
    t2s_s = filled([qubit.t2 for qubit in target.qubit_properties], 150e-6)
    for name, qubits, _, _ in gates:
        error = x_errors[qubits[0]] if name in ("x", "sx") else target[name][qubits].error or 0
        if name in ("measure", "reset"):
            errors["readout", qubits] -= math.log(0.4 if x_errors[qubits[0]] == 1 else 1 - error)
        else:
            errors["gates", qubits] -= math.log(1 - (1.5, 1.25)[len(qubits) - 1] * min(error, 0.6))
    if not any(name == "measure" for name, *_ in gates):
        for qubit in {qubit for _, qubits, _, _ in gates for qubit in qubits}:
            error = 0.6 if x_errors[qubit] == 1 else target["measure"][qubit,].error
            errors["readout", (qubit,)] -= math.log(1 - error)

    for qubit, kind, start_dt, end_dt, flips_dt, added in spans:
        on, t1_s, t2_s = (qubit,), target.qubit_properties[qubit].t1, t2s_s[qubit]
        whole_s, z_s = (end_dt - start_dt) * dt_s, left_dt(start_dt, end_dt, flips_dt) * dt_s
        coherent = NOISE["angle_error_rad" if sequence == "XX" else "axis_error_rad"]
        errors["pulses", on] += lost((added * coherent) ** 2)
        errors["pulses", on] -= added * math.log(max(1 - 1.5 * x_errors[qubit], 0.5))
        if kind == "ground":
            errors["relaxation", on] += (whole_s - z_s) / 2 / t1_s
        elif kind != "busy":
            errors["decay", on] += whole_s / 2 / t1_s
        if kind == "live":
            pure, share = max(1 - t2_s / (2 * t1_s), 0.1), NOISE["drift_share"]
            sizes = enumerate([1, *[2] * len(flips_dt), 1])
            jumps = zip(
                [(-1) ** n * size for n, size in sizes], [start_dt, *flips_dt, end_dt], strict=True
            )
            lags = ((c * d, (b - a) * dt_s) for (c, a), (d, b) in combinations(jumps, 2))
            drift = sum(sign * lag_s**2 * (math.log(lag_s) - 1.5) for sign, lag_s in lags)
            static = (math.tau * NOISE["detuning_hz"] * z_s) ** 2
            errors["dephasing", on] += lost(
                static + 2 * share * pure / math.log(2) / t2_s**2 * drift
            )
            errors["white", on] += lost(2 * (1 - share) * pure * whole_s / t2_s)
            times_dt.update(z_left=abs(z_s) / dt_s, z=end_dt - start_dt)

    for one, other in combinations(spans, 2):
        start_dt, end_dt = max(one.start_dt, other.start_dt), min(one.end_dt, other.end_dt)
        pair, kinds = (one.qubit, other.qubit), (one.kind, other.kind)
        if start_dt < end_dt and "live" in kinds and pair in edges:
            zz_dt = abs(left_dt(start_dt, end_dt, one.flips_dt + other.flips_dt))
            angle = min(math.pi / 2 * NOISE["zz_hz"] * zz_dt * dt_s, math.pi / 4)
            errors["spectator" if "busy" in kinds else "zz", pair] -= 2 * math.log(math.cos(angle))
            if "busy" not in kinds:
                times_dt.update(zz_left=zz_dt, zz=end_dt - start_dt)
    return errors, times_dt
