"""The primitives keep angles with many parameters away from Qiskit's algebra."""

from unittest.mock import Mock

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter, ParameterVector
from qiskit_ibm_runtime import Executor

from graphdd_pulse.runtime import Sampler
from graphdd_pulse.support.symbolic import is_long
from tests.support import backend


def test_a_long_phase_is_not_sent_and_a_second_run_compares_no_long_angle(monkeypatch):
    sent = []
    monkeypatch.setattr(Executor, "run", lambda _, program, **__: sent.append(program) or Mock())
    long_sum = sum(0.5 * angle for angle in ParameterVector("angle", 300))
    circuit = QuantumCircuit(2, global_phase=long_sum + Parameter("unused"))
    circuit.sx(0)
    circuit.rz(long_sum, 0)
    circuit.sx(0)
    circuit.measure_all()
    sampler = Sampler(backend("fake_manila"))
    for _ in range(2):
        sampler.run([(circuit, np.ones(circuit.num_parameters))], shots=1)
    (item,) = sent[1].items
    assert not is_long(item.circuit.global_phase)
    assert item.circuit.parameters == circuit.parameters
    assert is_long(circuit.global_phase)
