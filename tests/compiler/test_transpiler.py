import gc
import inspect
import subprocess
import sys

import pytest
from qiskit import generate_preset_pass_manager, transpile
from qiskit.quantum_info import SparsePauliOp
from qiskit.transpiler import PassManager

from graphdd_pulse import GraphDD, GraphDDError, GraphDDWarning, embed, verify
from graphdd_pulse.compiler.options import EmbedOptions, check_options
from graphdd_pulse.example_circuits import one_hot_qft
from graphdd_pulse.schedule.time.replay import replay
from tests.support import backend, isa, waiting


@pytest.mark.parametrize("scheduling", [None, "alap", "asap"])
def test_the_pass_after_a_preset_pipeline(scheduling):
    device, circuit = backend("fake_lagos"), one_hot_qft(5)[0]
    manager = generate_preset_pass_manager(
        2, device, seed_transpiler=3, scheduling_method=scheduling
    )
    before = manager.run(circuit)
    manager.scheduling.append(GraphDD(device, method="exact", sequence="XY4"))
    out = manager.run(circuit)
    assert out == embed(before, device, method="exact", sequence="XY4").circuit
    assert out.op_start_times == [op.start_dt for op in replay(out, device)]
    assert manager.property_set["graphdd_report"].pulses == verify(before, out, device).pulses


def test_the_plugin_keeps_the_layout_and_the_start_times():
    device, circuit = backend("fake_lagos"), one_hot_qft(5)[0]
    out = isa(circuit, "fake_lagos", scheduling_method="graphdd")
    assert verify(isa(circuit, "fake_lagos"), out, device).pulses
    assert out.op_start_times == [op.start_dt for op in replay(out, device)]
    assert SparsePauliOp("ZZZZZ").apply_layout(out.layout).num_qubits == 7


def test_bad_set_ups_fail_early():
    with pytest.raises(GraphDDError, match="unknown sequence"):
        GraphDD(backend("fake_lagos"), sequence="ZZ")
    with pytest.raises(GraphDDError, match="backend"):
        transpile(one_hot_qft(2)[0], basis_gates=["rz", "sx", "cx"], scheduling_method="graphdd")


@pytest.mark.parametrize(
    ("module", "unwanted"),
    [("plugin", {"numba", "sqlalchemy"}), ("cli.app", {"qiskit", "numpy", "sqlalchemy"})],
)
def test_what_is_always_imported_stays_light(module, unwanted):
    code = f"import sys, graphdd_pulse.{module}; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not unwanted & set(loaded.stdout.split())


def test_a_warning_points_at_the_callers_line():
    once = embed(waiting([0], 4800), backend("fake_manila")).circuit
    with pytest.warns(GraphDDWarning, match="already embedded") as seen:
        embed(once, backend("fake_manila"))
        PassManager([GraphDD(backend("fake_manila"))]).run(once)
    assert [warning.filename for warning in seen] == [__file__] * 2


def test_the_garbage_collector_is_left_alone(monkeypatch):
    monkeypatch.setattr(gc, "disable", lambda: pytest.fail("the collector was switched off"))
    assert embed(waiting([0], 48_000), backend("fake_manila")).report.pulses


def test_editors_and_type_checkers_see_every_keyword():
    keywords = list(inspect.signature(embed).parameters)[2:]
    assert keywords == list(EmbedOptions.__annotations__)
    assert set(inspect.signature(check_options).parameters) - set(keywords) == {"num_qubits"}
    with pytest.raises(GraphDDError, match="unknown option 'sequnce': did you mean sequence"):
        embed([], backend("fake_manila"), sequnce="XX")


def test_the_pass_does_not_use_up_an_iterator():
    device, circuit = backend("fake_manila"), waiting([0, 1], 48_000)
    manager = PassManager([GraphDD(device, exclude_qubits=iter([0, 1]), max_idle=iter([1e-6] * 5))])
    for _ in range(2):
        assert "x" not in manager.run(circuit).count_ops()


def test_a_circuit_scheduled_by_the_runtimes_own_passes():
    from qiskit_ibm_runtime.transpiler.passes import scheduling

    target, circuit = backend("fake_manila").target, waiting([0, 1], 48_000)
    passes = [scheduling.ALAPScheduleAnalysis(target=target), scheduling.PadDelay(target=target)]
    scheduled = PassManager(passes).run(circuit)
    assert verify(scheduled, embed(scheduled, target).circuit, target).pulses >= 4
    assert PassManager([*passes, GraphDD(target)]).run(circuit).count_ops()["x"] >= 4
