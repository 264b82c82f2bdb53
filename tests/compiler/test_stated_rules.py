"""Single rules of the manual, each against a figure worked out by hand."""

import math

import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Duration
from qiskit.circuit.classical import expr
from qiskit.circuit.library import CZGate, RZZGate

from calibration_store import CalibrationStore, TunedValue
from graphdd_pulse import GraphDDWarning, embed, snapshot_from_backend
from tests.devices import DT_S, line, make_target
from tests.support import backend, waiting


@pytest.mark.parametrize("method", ["exact", "calibrated"])
@pytest.mark.parametrize("option", ["t2_fraction", "max_idle"])
def test_the_callers_threshold_beats_a_tuned_one(tmp_path, method, option):
    device = backend("fake_manila")
    value = 5e-6 / (device.target.qubit_properties[0].t2 if option == "t2_fraction" else 1)
    with CalibrationStore(tmp_path / "store.db") as store:
        snapshot = store.add(snapshot_from_backend(device))
        tuned = {q: TunedValue.from_snapshot(snapshot, q, 12e-6, origin="manual") for q in (0, 4)}
        store.set_tuned(device.name, thresholds_s=tuned)
        circuit = waiting([0, 4], 81_600)  # 18.1 µs: four pieces of up to 5 µs, or two of 12
        result = embed(circuit, device, store=store, method=method, **{option: {0: value}})
    found = [(row["threshold_source"], row["threshold_us"]) for row in result.report.thresholds]
    assert found == [("given", pytest.approx(5, 1e-3)), ("tuned", pytest.approx(12, 1e-3))]
    pulses = {i.qubit: len(i.pulse_starts_dt) for i in result.timeline.idles if not i.quiet}
    assert pulses == {0: 8, 4: 4}


@pytest.mark.parametrize("gate", [CZGate(), RZZGate(0.3)], ids=["cz", "rzz"])
def test_zz_goes_on_through_a_neighbours_diagonal_gate(gate):
    circuit = QuantumCircuit(3)
    circuit.sx(range(3))
    circuit.delay(320, 0)
    circuit.append(gate, [1, 2])
    circuit.sx(range(3))
    target = make_target(line(3), entangler=lambda: gate)
    report = embed(circuit, target, zz_hz=200e3, exclude_qubits=[0]).report
    angle = math.pi / 2 * 200e3 * 320 * DT_S
    assert report.error_by_cause["spectator"] == pytest.approx(-2 * math.log(math.cos(angle)), 1e-3)


@pytest.mark.parametrize(
    ("length", "unit"),
    [(2000, "dt"), (2e6, "ps"), (2000, "ns"), (2, "us"), (2e-3, "ms"), (2e-6, "s")],
)
@pytest.mark.parametrize("as_expression", [False, True])
def test_a_delay_of_two_microseconds_in_each_unit(length, unit, as_expression):
    if as_expression:
        length, unit = expr.lift(getattr(Duration, unit)(length)), None
    report = embed(waiting([0], length, unit), make_target(line(2))).report
    assert report.duration_dt == 32 + 2000 + 32 + 800


@pytest.mark.parametrize("name", ["reset", "measure"])
def test_a_reset_or_a_measurement_is_moved_onto_the_acquire_grid(name):
    circuit = QuantumCircuit(1, 1)
    circuit.sx(0)
    circuit.delay(8, 0)  # on the grid of pulses, and off that of measurements
    circuit.reset(0) if name == "reset" else circuit.measure(0, 0)
    with pytest.warns(GraphDDWarning, match="rounded up"):
        result = embed(circuit, make_target(line(2), alignment=8, acquire_alignment=16))
    assert [op.start_dt for op in result.timeline.operations if op.name == name] == [48]


@pytest.mark.parametrize("name", ["reset", "measure"])
def test_pulses_add_decay_after_a_reset_but_not_after_a_measurement(name):
    circuit = QuantumCircuit(2, 1)
    circuit.sx([0, 1])
    circuit.reset(1) if name == "reset" else circuit.measure(1, 0)
    circuit.delay(4000, 1)
    circuit.delay(4000 + (960 if name == "reset" else 800), 0)
    circuit.sx([0, 1])
    # Qubit 0 gets no pulses, so only qubit 1 can cancel their ZZ.
    options = {"method": "exact", "max_idle": math.inf, "exclude_qubits": [0]}
    result = embed(circuit, make_target(line(2)), **options)
    (quiet,) = (idle for idle in result.timeline.idles if idle.quiet)
    up_dt, down_dt = quiet.pulse_starts_dt
    expected = (down_dt - up_dt) * DT_S / 200e-6 if name == "reset" else 0
    assert result.report.error_by_cause["relaxation"] == pytest.approx(expected, 0.01)
