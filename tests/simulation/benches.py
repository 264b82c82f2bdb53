"""A line of qubits with no noise but what a test plants. Its dt is 1 ns."""

import math

import numpy as np
from qiskit.circuit import (
    BoxOp,
    Delay,
    ForLoopOp,
    Gate,
    IfElseOp,
    Instruction,
    Measure,
    Parameter,
    Reset,
    SwitchCaseOp,
    WhileLoopOp,
)
from qiskit.circuit.library import CXGate, CZGate, ECRGate, RZGate, SXGate, XGate
from qiskit.transpiler import InstructionProperties, Target

from calibration_store import Calibration, QubitCalibration, Snapshot, TunedValue
from graphdd_pulse.simulation import NoisySampler

X_DT, JOINT_DT, MEASURE_DT = 40, 1000, 2000
MEASURE_RESET, OPAQUE = Instruction("measure_reset", 1, 1, []), Gate("xslow", 1, [])
WHEN = "2026-01-01T00:00:00Z"


def line(width, **errors):
    target = Target(num_qubits=width, dt=1e-9)
    singles = [(qubit,) for qubit in range(width)]
    pairs = [pair for q in range(width - 1) for pair in ((q, q + 1), (q + 1, q))]
    for gate, places, duration_dt in (
        (XGate(), singles, X_DT),
        (SXGate(), singles, X_DT),
        (RZGate(Parameter("angle")), singles, 0),
        (Measure(), singles, MEASURE_DT),
        (MEASURE_RESET, singles, MEASURE_DT),
        (OPAQUE, singles, X_DT),
        (Reset(), singles, MEASURE_DT),
        (Delay(Parameter("length")), singles, 0),
        (ECRGate(), pairs, JOINT_DT),
        (CXGate(), pairs, JOINT_DT),
        (CZGate(), pairs, JOINT_DT),
    ):
        properties = InstructionProperties(duration_dt * 1e-9, errors.get(gate.name, 0.0))
        target.add_instruction(gate, dict.fromkeys(places, properties))
    for name, kind in (
        ("if_else", IfElseOp),
        ("switch_case", SwitchCaseOp),
        ("for_loop", ForLoopOp),
        ("while_loop", WhileLoopOp),
        ("box", BoxOp),
    ):
        target.add_instruction(kind, name=name)
    return target


def bench(
    width,
    *,
    t1_s=1e6,
    t2_s=math.inf,
    x_error=1e-15,
    zz_hz=0,
    fixed_hz=(),
    rms_hz=0,
    drift_share=None,
    angle_rad=0,
    axis_rad=0,
    seed=5,
    **errors,
):
    qubits = dict.fromkeys(range(width), QubitCalibration(t1_s, t2_s, x_error))
    fixed = {qubit: TunedValue(hz, "manual", WHEN) for qubit, hz in enumerate(fixed_hz)}
    calibration = Calibration(Snapshot("line", WHEN, "test", qubits), detunings_hz=fixed)
    target = line(width, **errors)
    return NoisySampler(
        target,
        calibration=calibration,
        detuning_hz=rms_hz,
        zz_hz=zz_hz,
        drift_share=drift_share,
        angle_error_rad=angle_rad,
        axis_error_rad=axis_rad,
        seed=seed,
    )


def sample(sampler, circuit, shots):
    """A row a shot, a column a bit."""
    result = sampler.run([circuit], shots=shots).result()[0]
    return result.join_data().to_bool_array(order="little")


def assert_share(bits, expected):
    """Within four standard errors, and one shot."""
    slack = 4 * math.sqrt(max(expected * (1 - expected), 0) / len(bits)) + 1 / len(bits)
    assert abs(np.mean(bits) - expected) <= slack, (np.mean(bits), expected)


def echoes(circuit, qubit, length_dt, pulses):
    """An idle of about this length with evenly spread pulses."""
    for _ in range(pulses):
        half_dt = (length_dt // pulses - X_DT) // 2
        circuit.delay(half_dt, qubit)
        circuit.x(qubit)
        circuit.delay(half_dt, qubit)
    if not pulses:
        circuit.delay(length_dt, qubit)
