"""The calibration circuits keep the timing rules of awkward devices, on the qubits they name."""

import random
from collections import Counter

import pytest

from graphdd_pulse.mitigation.calibration import Readout, calibration_circuits
from graphdd_pulse.schedule.device import Device
from tests.devices import line, make_target


@pytest.mark.parametrize("seed", range(40))
def test_readouts_start_on_the_grid_with_no_needless_wait(seed):
    rng = random.Random(seed)
    x_dt = [rng.choice([9, 31, 32, 47, 64]) for _ in range(5)]
    grid_dt, shortest_dt = rng.choice([1, 8, 16]), rng.choice([1, 2, 16, 20])
    target = make_target(line(5), x_dt=x_dt, acquire_alignment=grid_dt, min_length=shortest_dt)
    qubits = rng.sample(range(5), 3)
    zeros, ones = calibration_circuits([Readout("measure", q) for q in qubits], Device(target))
    assert zeros.count_ops() == {"barrier": 1, "measure": 3}

    busy_dt = Counter()
    for step in ones.data[: [step.name for step in ones.data].index("barrier")]:
        qubit = ones.find_bit(step.qubits[0]).index
        busy_dt[qubit] += x_dt[qubit] if step.name == "x" else step.params[0]
        assert step.name == "x" or step.params[0] >= shortest_dt
    start_dt, slowest_dt = max(busy_dt.values()), max(x_dt[qubit] for qubit in qubits)
    assert start_dt % grid_dt == 0
    assert start_dt - slowest_dt < (shortest_dt + 2 * grid_dt if slowest_dt % grid_dt else 1)


def test_the_circuits_are_marked_as_being_on_physical_qubits():
    for circuit in calibration_circuits([Readout("measure", 2)], Device(make_target(line(4)))):
        assert circuit.layout.final_index_layout() == [0, 1, 2, 3]
