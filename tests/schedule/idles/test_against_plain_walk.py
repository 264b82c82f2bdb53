"""Idles, their kinds and their sensitivities, against a walk along each qubit."""

import functools
import itertools

import numpy as np
import pytest
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import PTM

from graphdd_pulse.embedding.problem import GROUND, LIVE, MEASURED
from graphdd_pulse.schedule.device import Device
from graphdd_pulse.schedule.idles.finding import find_idles
from graphdd_pulse.schedule.idles.sensitivity import find_sensitivity
from graphdd_pulse.schedule.read.reading import read_program
from graphdd_pulse.schedule.time.scheduling import schedule_program, states_after
from tests.schedule.plain_clock import plain_instructions, random_pair

TILTING = {"sx", "cz", "ecr"}


def random_sections(count):
    """A timed section, and for each qubit in use its (instruction, gates' names, start, end)."""
    for seed in range(count):
        target, circuit = random_pair(seed, branches=seed % 3 > 0, awkward=seed % 2, size=30)
        device = Device(target)
        (section,) = schedule_program(read_program(circuit, device), device).sections
        ordered = circuit.copy_empty_like()
        for item in section.instructions:
            ordered.append(item)
        lanes = {qubit: [] for qubit in section.states}
        columns = section.instructions, plain_instructions(ordered, target), *section.timing[:2]
        for item, plain, step, start_dt in zip(*columns, strict=True):
            for qubit in lanes.keys() & plain.qubits:
                names = plain.gates.get(qubit, {plain.name})
                lanes[qubit].append((item, names, start_dt, start_dt + step.duration_dt))
        yield circuit, section, lanes


def kind_after(names, kind):
    if names & TILTING:
        return LIVE
    if "measure" in names or ("x" in names and kind != LIVE):
        return MEASURED
    return GROUND if "reset" in names else kind


def plain_idles(lane, end_dt):
    """Each idle's start, end, kind and flips, and the kind at the end of the lane."""
    idles, is_open, free_dt, kind, flips_dt = [], False, 0, GROUND, []
    for item, names, start_dt, stop_dt in [*lane, (None, {"end"}, end_dt, end_dt)]:
        if names <= {"rz", "delay", "id", "barrier"}:
            continue
        if start_dt > free_dt:
            if is_open:
                idles[-1][1] = start_dt
                idles[-1][3] += flips_dt
            else:
                idles.append([free_dt, start_dt, kind, []])
            is_open, flips_dt = True, []
        is_open &= item is not None and item.name == "x"
        flips_dt.append((start_dt + stop_dt) / 2)
        free_dt, kind = stop_dt, kind_after(names, kind)
    return idles, kind


def test_idles_run_through_x_gates_and_turns_and_no_flip_changes_whether_they_are_live():
    for _, section, lanes in random_sections(90):
        idles, end_dt = find_idles(section), section.timing.duration_dt
        walks = {qubit: plain_idles(lane, end_dt) for qubit, lane in lanes.items()}
        expected = [[qubit, *idle] for qubit, (found, _) in walks.items() for idle in found]
        flips_dt = np.split(idles.flips.times_dt, idles.flips.offsets[1:])
        rows = zip(idles.rows.tolist(), flips_dt, strict=False)
        assert [[*row[:4], times_dt.tolist()] for row, times_dt in rows] == expected
        assert idles.num_live == sum(idle[3] == LIVE for idle in expected)
        kinds = {qubit: kind for qubit, (_, kind) in walks.items()}
        assert states_after(section.timing.steps, section.states) == kinds

        edges = [(qubit, dt) for qubit, start, end, *_ in expected for dt in (start, end - 1, end)]
        holders, found = idles.containing(*np.array(edges, np.int64).reshape(-1, 2).T)
        assert [[row] * flag for row, flag in zip(holders, found.tolist(), strict=True)] == [
            [row for row, idle in enumerate(expected) if idle[0] == q and idle[1] <= dt < idle[2]]
            for q, dt in edges
        ]


def plain_axis(ahead, qubit_bit, is_finished):
    """The Bloch vector that will be measured: zero if none is, and None if it is not known."""
    before = list(itertools.takewhile(lambda row: not row[1] & {"measure", "reset"}, ahead))
    if len(before) == len(ahead) and not is_finished:
        return None
    is_measured = len(before) < len(ahead) and "measure" in ahead[len(before)][1]
    axis, is_blurred = np.array([0.0, 0.0, is_measured]), False
    for item, names, *_ in reversed(before):
        is_z = axis[0] ** 2 + axis[1] ** 2 < 1e-12
        if names & TILTING and (is_blurred or item.name == "if_else"):
            return None
        if item.name == "if_else":
            is_blurred |= not is_z
        elif item.name in ("cz", "ecr"):
            if not is_z or (item.name == "ecr" and item.qubits[1] == qubit_bit):
                return None
            axis = np.array([0.0, 0.0, 1.0])  # its partner may measure that
        elif item.name in ("x", "sx", "rz"):
            axis = transfer_matrix(item.name, tuple(item.params)).T @ axis
    return axis


@functools.cache
def transfer_matrix(name, params):
    return PTM(get_standard_gate_name_mapping()[name].base_class(*params)).data[1:, 1:].real


def test_an_error_counts_by_how_far_it_turns_the_axis_that_will_be_measured():
    for circuit, section, lanes in random_sections(60):
        found = np.array(find_sensitivity(section)).T
        for qubit, lane in lanes.items():
            expected = []
            for row in range(len(lane)):
                axis = plain_axis(
                    lane[row:], circuit.qubits[qubit], "measure" in circuit.count_ops()
                )
                across = 1 if axis is None else axis[0] ** 2 + axis[1] ** 2
                expected.append((across, 1 if axis is None else axis[2] ** 2 + across / 2))
            assert found[section.lanes.qubits == qubit] == pytest.approx(np.array(expected))
