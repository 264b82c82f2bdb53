import math

import pytest
from qiskit import QuantumCircuit

from calibration_store import CalibrationStore
from graphdd_pulse import GraphDDWarning, compile_circuit, embed
from graphdd_pulse.compiler.model.device_model import load_model
from graphdd_pulse.compiler.report.baselines import BASELINES
from graphdd_pulse.compiler.report.prediction import headline
from graphdd_pulse.example_circuits import bernstein_vazirani, one_hot_qft
from graphdd_pulse.support.words import success_text
from tests.devices import line, make_target
from tests.support import backend, isa, waiting


def test_each_cause_in_closed_form():
    target = make_target(line(3), t2_s=100e-6, x_error=2e-4)
    target["ecr"][1, 2].error, target["measure"][(0,)].error = 0.008, 0.02
    circuit = waiting([0], 10_000, width=3)
    circuit.ecr(1, 2)
    report = embed(circuit, target, qubits=[], detuning_hz=0, drift_share=0, zz_hz=0).report
    assert report.whole_error_by_cause == pytest.approx(
        {
            "gates": -2 * math.log(1 - 1.5 * 2e-4) - math.log(1 - 1.25 * 0.008),
            "readout": -math.log(1 - 0.02),
            "t1": 10e-6 / 200e-6 / 4,  # of X and Y errors, only one changes a measured Y
            "dephasing": -math.log((1 + math.exp(-10e-6 * (1 / 100e-6 - 1 / 400e-6))) / 2),
            "zz": 0,
            "pulses": 0,
        }
    )
    assert report.whole_error == pytest.approx(sum(report.whole_error_by_cause.values()))
    assert report.success_probability == pytest.approx(math.exp(-report.whole_error))


@pytest.mark.parametrize("name", ["fake_brisbane", "fake_fez"])
@pytest.mark.parametrize("example", [bernstein_vazirani, one_hot_qft])
def test_the_baselines_are_those_of_qiskits_own_passes(name, example):
    logical = example(5)[0]
    logical.reset(0)
    logical.barrier()
    logical.sx(0)
    circuit, device = isa(logical, name), backend(name)
    baselines, model = embed(circuit, device).report.baselines, load_model(device)
    for method in ("none", "standard"):
        replayed = headline(model, circuit, BASELINES[method](circuit, device))
        assert baselines[method] == pytest.approx(replayed)


@pytest.mark.parametrize("name", BASELINES)
def test_a_baseline_keeps_a_barrier_over_unused_qubits_and_does_not_pad_them(name):
    circuit = waiting([0, 1], 1600, width=3)
    circuit.barrier()
    out = BASELINES[name](circuit, backend("fake_manila"))
    assert [step.name for step in out.data if out.qubits[2] in step.qubits] == ["barrier"]


def test_a_report_without_pulses_says_why():
    busy = QuantumCircuit(1)
    busy.sx(0)
    assert "no qubit waits" in str(embed(busy, make_target(line(2))))
    result = embed(waiting([0], 160), make_target(line(2)))
    assert "No pulses in 1 idle: pulses would cost more than they save" in str(result.report)
    assert "detuning 18 kHz" in result._repr_html_()


def test_a_report_counts_only_the_idles_that_got_pulses():
    circuit = waiting([0], 4000)
    circuit.sx(0)
    circuit.delay(100, 0)
    assert "Added 2 pulses (robust) in 1 idle\n" in str(embed(circuit, make_target(line(2))))


def test_the_standard_baseline_pulses_a_qubit_that_waits_on_after_control_flow():
    circuit = QuantumCircuit(2, 2)
    circuit.sx([0, 1])
    circuit.barrier()
    for clbit in (0, 1):  # qubit 1 waits through both measurements, and qubit 0 never
        circuit.measure(0, clbit)
        with circuit.for_loop(range(2)):
            circuit.rz(1, 0)
    assert embed(circuit, backend("fake_manila")).report.baselines["standard"]["pulses"] == 4


@pytest.mark.parametrize("clbits", [[0], [0, 0, 0], [0, 1, 2]])
def test_a_measurement_or_a_reset_counts_each_time_that_it_is_made(clbits):
    target, circuit = make_target(line(2)), QuantumCircuit(2, 3)
    target["measure"][(0,)].error, target["reset"][(0,)].error = 0.02, 0.05
    for clbit in clbits:
        circuit.measure(0, clbit)
        circuit.reset(0)
    readout = embed(circuit, target).report.whole_error_by_cause["readout"]
    assert readout == pytest.approx(-len(clbits) * math.log(0.98 * 0.95))


def test_an_estimator_reads_each_logical_qubit_even_one_with_no_gate():
    circuit, target = QuantumCircuit(2), backend("fake_manila").target
    circuit.x(0)
    placed = isa(circuit, "fake_manila", initial_layout=[1, 3])
    readout = embed(placed, target).report.whole_error_by_cause["readout"]
    assert readout == pytest.approx(-sum(math.log(1 - target["measure"][q,].error) for q in (1, 3)))


def test_the_costliest_parts_add_up_and_a_dead_coupler_leads_with_a_warning():
    target, circuit = make_target(line(3)), waiting([0, 1], 10_000, width=3)
    target["ecr"][1, 2].error, target["measure"][(0,)].error = 1.0, 0.1
    circuit.ecr(1, 2)
    with pytest.warns(GraphDDWarning, match=r"uses ecr on \[1, 2\]"):
        report = embed(circuit, target).report
    assert [row["qubits"] for row in report.costliest[:2]] == [[1, 2], [0]]
    assert sum(row["error"] for row in report.costliest) == pytest.approx(report.whole_error)
    assert "Costliest: coupler 1-2 (1.386), qubit 0 (0.1" in str(report)
    assert "ecr on [1, 2]" in report.warnings[0]


@pytest.mark.parametrize("work", [embed, compile_circuit])
def test_a_warning_about_the_store_is_in_every_report(work, tmp_path):
    CalibrationStore(tmp_path / "empty.db").close()
    with pytest.warns(GraphDDWarning) as given:
        results = work(
            [waiting([0], 1600)] * 2, backend("fake_manila"), store=tmp_path / "empty.db"
        )
    assert [result.report.warnings for result in results] == [[str(given[0].message)]] * 2


@pytest.mark.filterwarnings("ignore::graphdd_pulse.GraphDDWarning")
@pytest.mark.parametrize("latency_dt", [0, 3000])
def test_a_wait_under_the_circuits_own_stretch_decays_for_as_long_as_the_device_makes_it(
    latency_dt,
):
    circuit = QuantumCircuit(2, 1)
    circuit.sx([0, 1])
    circuit.barrier()
    circuit.measure(1, 0)
    circuit.delay(circuit.add_stretch("wait"), 0)
    with circuit.if_test((0, 1)):
        circuit.x(1)
    circuit.barrier()
    circuit.sx(0)
    options = {"feed_forward_latency": latency_dt * 1e-9, "protect_all": True}
    report = embed(circuit, make_target(line(2)), **options).report
    wait_dt = 800 + latency_dt + 72 + 32 + 32  # the last 32 are qubit 1's, during the closing sx
    assert report.whole_error_by_cause["t1"] == pytest.approx(wait_dt * 1e-9 / 200e-6 / 2)
    assert report.baselines["none"]["whole_error"] == pytest.approx(report.whole_error)


@pytest.mark.parametrize(
    ("whole_error", "text"),
    [(0.1, "90.5%"), (4.6, "1.0%"), (8, "1 in 3,000"), (20, "1 in 4.9e8"), (2000, "1 in 3.9e868")],
)
def test_a_tiny_success_still_tells_errors_apart(whole_error, text):
    assert success_text(whole_error) == text
