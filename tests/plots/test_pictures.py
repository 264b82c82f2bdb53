import math
import sys
from functools import cache
from itertools import combinations
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.collections import LineCollection
from matplotlib.colors import same_color
from qiskit import QuantumCircuit
from qiskit.transpiler import CouplingMap

from graphdd_pulse import GraphDDError, embed
from graphdd_pulse.example_circuits import one_hot_qft
from graphdd_pulse.plots import device_figure, graph_figure, style, timeline_figure, zz_figure
from graphdd_pulse.plots.layout import place_qubits
from graphdd_pulse.schedule.device import Device
from tests.support import backend, isa, waiting

pytestmark = pytest.mark.filterwarnings("ignore::graphdd_pulse.GraphDDWarning")
TELEPORT = Path(__file__).parents[2] / "docs" / "examples" / "teleport.qasm"
PNG = b"\x89PNG"


def manila():
    return backend("fake_manila")


@cache
def qft():
    circuit = one_hot_qft(5)[0]
    circuit.reset(0)
    circuit.h(1)
    circuit.delay(27_200, 1)
    circuit.h([0, 1])
    return embed(isa(circuit, "fake_manila"), manila(), method="exact", max_idle=1e-6)


def boxes_us(figure, colour):
    """The lane, start and end of each box of that colour."""
    (axes,) = figure.axes
    (boxes,) = (c for c in axes.collections if same_color(c.get_facecolor(), [colour]))
    labels = [label.get_text() for label in axes.get_yticklabels()]
    corners = (path.vertices[:4].T for path in boxes.get_paths())
    return sorted((labels[round(y.mean())], x.min(), x.max()) for x, y in corners)


def pulse_starts_us(figure):
    return [(lane, start_us) for lane, start_us, _ in boxes_us(figure, style.INK)]


def colour_of(figure, label):
    (legend,) = figure.legends
    return next(entry.get_color() for entry in legend.legend_handles if entry.get_label() == label)


def test_an_idle_whose_phase_is_never_measured_is_marked_and_counted_as_in_the_report():
    circuit = QuantumCircuit(5, 2)
    circuit.sx([0, 2])
    circuit.delay(9600, [0, 2])
    circuit.sx(2)  # only this qubit turns its phase into a result
    circuit.measure([0, 2], [0, 1])
    result = embed(circuit, manila())
    figure = timeline_figure(result)
    assert {box[0] for box in boxes_us(figure, colour_of(figure, "harmless idle"))} == {"q0"}
    assert {box[0] for box in boxes_us(figure, colour_of(figure, "idle, +Z"))} == {"q2"}
    assert f"of {result.report.idles} idles" in figure.get_suptitle()


def test_an_idle_is_orange_between_its_two_pulses_and_a_line_joins_each_two_qubit_gate():
    circuit = QuantumCircuit(5)
    circuit.sx(0)
    circuit.delay(9600, 0)
    circuit.cx(0, 1)
    result = embed(circuit, manila(), method="exact", max_idle=math.inf, qubits=[0])
    figure, us_per_dt = timeline_figure(result), result.timeline.dt_s * 1e6
    (idle,) = (idle for idle in result.timeline.idles if idle.pulse_starts_dt)
    ((lane, *span_us),) = boxes_us(figure, colour_of(figure, "idle, −Z"))
    assert (lane, span_us) == ("q0", pytest.approx([dt * us_per_dt for dt in idle.flips_dt]))
    gates = boxes_us(figure, colour_of(figure, "two-qubit gate"))
    assert [box[0] for box in gates] == ["q0", "q1"]
    (links,) = (c for c in figure.axes[0].collections if isinstance(c, LineCollection))
    middle_us = (gates[0][1] + gates[0][2]) / 2
    assert np.allclose(links.get_segments(), [[(middle_us, 0), (middle_us, 1)]])


def test_the_wait_for_a_measured_bit_is_drawn_apart_from_its_measurement():
    circuit = QuantumCircuit(2, 2)
    circuit.sx([0, 1])
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.x(1)
    circuit.measure(1, 1)
    figure = timeline_figure(embed(circuit, backend("fake_fez"), feed_forward_latency=600e-9))
    ((lane, start_us, end_us),) = boxes_us(figure, colour_of(figure, "feed-forward"))
    assert (lane, end_us - start_us) == ("q0", pytest.approx(0.6))
    assert boxes_us(figure, colour_of(figure, "measure or reset"))[0][2] == start_us


def test_the_timeline_has_each_pulse_in_its_lane_and_a_window_crops_it():
    timeline = qft().timeline
    wanted = sorted(
        (f"q{idle.qubit}", start_dt * (timeline.dt_s * 1e6))
        for idle in timeline.idles
        for start_dt in idle.pulse_starts_dt
    )
    assert pulse_starts_us(timeline_figure(qft())) == wanted

    cropped = timeline_figure(qft(), window_us=(3, 9), qubits=[4, 0])
    inside = [(lane, us) for lane, us in wanted if lane in ("q0", "q4") and 2.965 < us <= 9]
    assert pulse_starts_us(cropped) == inside != []
    assert cropped.axes[0].get_xlim() == (3, 9)


def test_the_graph_marks_its_feedback_vertices():
    unequal_s = [1e-6, 1.7e-6, 1.2e-6, 2.3e-6, 1e-6]
    result = embed(waiting(range(5), 36000), manila(), method="exact", max_idle=unequal_s)
    (axes,) = graph_figure(result).axes
    feedback = sum(marked for _, marked in result.graph.nodes(data="feedback"))
    drawn = [(line.get_marker(), len(line.get_xdata())) for line in axes.lines]
    assert ("D", feedback) in drawn
    assert sum(count for _, count in drawn) == len(result.graph)
    assert len(axes.collections[1].get_segments()) == len(result.graph.edges)


def test_zz_builds_up_under_aligned_pulses_and_refocuses_under_graphdd():
    result = embed(waiting([0, 1], 18000), manila(), method="exact", max_idle=math.inf)
    lines, labels = zz_figure(result, pair=(1, 0)).axes[1].get_legend_handles_labels()
    none, aligned, ours = (line.get_ydata()[:-1] for line in lines)
    assert none[-1] == aligned[-1] == pytest.approx(4.0)
    assert abs(ours[-1]) == pytest.approx(4.0 * result.report.zz_left, abs=1e-9)
    assert max(abs(ours)) == pytest.approx(4.0 / 8, abs=0.01)
    assert labels[0] == "no DD: 4.000 µs left"


def test_the_error_scale_ends_at_the_reports_worst():
    report = qft().report
    _, bar = device_figure(qft(), colour="error").axes
    worst = max(report.worst_qubits[0]["error"], report.worst_edges[0]["error"])
    assert bar.get_ylim()[1] == pytest.approx(worst)


def test_the_map_is_coloured_by_t2_or_by_the_thresholds_that_were_used():
    t2s_us = np.array([manila().qubit_properties(qubit).t2 * 1e6 for qubit in range(5)])
    axes, bar = device_figure(qft()).axes
    assert bar.get_ylim() == pytest.approx((0, t2s_us.max()))
    brightness = [sum(circle.get_facecolor()[:2]) for circle in axes.patches]
    assert np.argmax(brightness) == t2s_us.argmax()
    _, bar = device_figure(qft(), colour="threshold").axes
    assert bar.get_ylim() == pytest.approx((0, 1))


def test_a_map_with_nothing_to_colour_has_no_scale():
    result = embed(waiting([0], 4000), manila(), max_idle=math.inf)
    figure = device_figure(result, colour="threshold")
    assert len(figure.axes) == 1
    assert "never split" in [text.get_text() for text in figure.legends[0].texts]


def spacings(count, couplings):
    places = place_qubits(count, couplings)
    return (
        [math.dist(places[a], places[b]) for a, b in couplings],
        min(math.dist(a, b) for a, b in combinations(places, 2)),
    )


@pytest.mark.parametrize("name", ["fake_brisbane", "fake_pittsburgh", "fake_lagos", "fake_cairo"])
def test_heavy_hex_devices_lie_on_a_grid(name):
    device = Device(backend(name))
    lengths, closest = spacings(device.num_qubits, device.couplings)
    assert set(lengths) == {closest} == {1}


def test_a_square_lattice_with_a_dead_qubit_keeps_its_shape():
    couplings = [(a, b) for a, b in CouplingMap.from_grid(4, 5) if a < b and 7 not in (a, b)]
    assert place_qubits(20, couplings).tolist() == [[q % 5, q // 5] for q in range(20)]


@pytest.mark.parametrize("couplings", [CouplingMap.from_heavy_hex(3), CouplingMap.from_ring(7)])
def test_another_numbering_is_laid_out_evenly(couplings):
    lengths, closest = spacings(couplings.size() + 1, [tuple(sorted(pair)) for pair in couplings])
    assert 0.7 < closest <= max(lengths) < 1.3


def test_a_figure_shows_in_a_notebook_whatever_the_circuit_is_called():
    circuit = waiting([0], 4000)
    circuit.name = r"$\nonsense{$"
    assert timeline_figure(embed(circuit, manila()))._repr_png_().startswith(PNG)


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: timeline_figure(qft(), window_us=(5, 2)), "a start and a later end"),
        (lambda: timeline_figure(qft(), window_us=(900, 901)), "within the circuit's"),
        (lambda: graph_figure(qft(), window_us=(0, math.nan)), "a start and a later end"),
        (lambda: graph_figure(qft(), qubits=[7]), r"cannot draw qubits \[7\]"),
        (lambda: timeline_figure(embed(QuantumCircuit(1), manila())), "nothing to draw"),
        (lambda: zz_figure(qft(), pair=(0, 4)), "choose one such as 0,1"),
        (lambda: zz_figure(embed(waiting([0], 4000), manila())), "no ZZ to draw"),
        (lambda: device_figure(qft(), colour="t1"), "choose t2, threshold, error"),
    ],
)
def test_a_picture_that_would_mislead_is_refused(draw, message):
    with pytest.raises(GraphDDError, match=message):
        draw()


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.raises(GraphDDError, match=r"install graphdd-pulse\[plot\]"):
        timeline_figure(qft())


@pytest.mark.parametrize(
    ("flags", "name"),
    [
        ([], "a.png"),
        (["--kind", "graph", "--window-us", "1:"], "a.svg"),
        (["--kind", "zz"], "a.png"),
        (["--kind", "device", "--colour", "error"], "a.svg"),
    ],
)
def test_the_command_draws_a_dynamic_circuit(command, tmp_path, flags, name):
    output = tmp_path / name
    run = command("plot", TELEPORT, "-b", "fake_manila", "-o", output, "--json", *flags)
    assert run.json == {"kind": flags[1] if flags else "timeline", "output": str(output)}
    if name.endswith("png"):
        assert output.read_bytes().startswith(PNG)
    else:
        assert ElementTree.parse(output).getroot().tag.endswith("svg")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--pair", "0,1"], "--pair is for --kind zz"),
        (["--window-us", "1-2"], "takes START:END"),
        (["--window-us", "500:"], "within the circuit's"),
    ],
)
def test_the_command_refuses_and_writes_nothing(command, tmp_path, flags, message):
    run = command("plot", TELEPORT, "-b", "fake_manila", "-o", tmp_path / "a.png", *flags)
    assert run.status == 1
    assert message in run.stderr
    assert not (tmp_path / "a.png").exists()
