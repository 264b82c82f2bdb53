"""Simulate twirled circuits with IBM's DD and with GraphDD, for the table in docs/primitives.md.

python scripts/figures/twirling_figures.py
"""

from __future__ import annotations

import math

import numpy as np
from doc_tables import markdown_table, replace_marked
from qiskit_ibm_runtime.executor_sampler.prepare import prepare
from qiskit_ibm_runtime.options_models import SamplerOptions

from graphdd_pulse import ensure_isa, load_backend
from graphdd_pulse.example_circuits import bernstein_vazirani
from graphdd_pulse.runtime import embed_program
from graphdd_pulse.simulation import NoisySampler

DEVICES = {"fake_brisbane": "Brisbane (Eagle, retired)", "fake_pittsburgh": "Pittsburgh (Heron)"}
TWIRLING = {
    "measurements": {"enable_measure": True},
    "gates, `active-accum`": {"enable_measure": True, "enable_gates": True},
    "gates, `active`": {"enable_measure": True, "enable_gates": True, "strategy": "active"},
}
METHODS = ("no DD", "IBM's XX", "IBM's XY4", "GraphDD")
WIDTH, RANDOMIZATIONS, SHOTS_EACH = 10, 16, 64


def sent_item(isa, backend, twirling, method):
    """What IBM's Sampler would send, or ours."""
    sequence = method.removeprefix("IBM's ")
    # By default IBM pulses all unused qubits too, which are too many to simulate.
    ibm_dd = {"enable": True, "sequence_type": sequence, "skip_reset_qubits": True}
    options = SamplerOptions(
        twirling=twirling, dynamical_decoupling=ibm_dd if sequence != method else {}
    )
    program, _ = prepare([isa], options, backend=backend)
    return (embed_program(program, backend).program if method == "GraphDD" else program).items[0]


def success(item, answer, backend):
    """The mean and its standard error, which is taken over the randomizations."""
    drawn = item.samplex.sample(item.samplex_arguments, RANDOMIZATIONS, rng=1)
    pub = item.circuit, drawn["parameter_values"]
    (result,) = NoisySampler(backend, seed=1).run([pub], shots=SHOTS_EACH).result()
    ((name, bits),) = result.data.items()
    read = bits.to_bool_array(order="little") ^ drawn[f"measurement_flips.{name}"]
    shares = (read == np.array([bit == "1" for bit in reversed(answer)])).all(axis=-1).mean(axis=-1)
    return f"{shares.mean():.3f} ± {shares.std(ddof=1) / math.sqrt(RANDOMIZATIONS):.3f}"


def main():
    circuit, answer = bernstein_vazirani(WIDTH)
    rows = []
    for name, device in DEVICES.items():
        backend = load_backend(name)
        isa = ensure_isa(circuit, backend)
        for label, twirling in TWIRLING.items():
            items = (sent_item(isa, backend, twirling, method) for method in METHODS)
            rows.append([device, label, *(success(item, answer, backend) for item in items)])
            print(*rows[-1], sep=" | ", flush=True)
    table = markdown_table(["device", "twirling", *METHODS], rows)
    replace_marked("primitives.md", "twirling", table)


if __name__ == "__main__":
    main()
