import pytest
from qiskit.transpiler import PassManager
from samplomatic import build
from samplomatic.transpiler import generate_boxing_pass_manager

from graphdd_pulse import GraphDD, GraphDDWarning, compile_circuit, embed
from graphdd_pulse.example_circuits import bernstein_vazirani
from tests.support import backend, isa

MANILA = backend("fake_manila")
PLAIN = isa(bernstein_vazirani(5)[0], "fake_manila")
BOXED = generate_boxing_pass_manager(twirling_strategy="active").run(PLAIN)
WAYS_IN = {
    "embed": lambda: embed(BOXED, MANILA, measure_early=True).circuit,
    "compile": lambda: compile_circuit(BOXED, MANILA).circuit,
    "pass": lambda: PassManager([GraphDD(MANILA)]).run(BOXED),
}


@pytest.mark.parametrize("way_in", WAYS_IN)
def test_twirled_boxes_stay_buildable_and_the_remedy_is_named(way_in):
    with pytest.warns(GraphDDWarning, match=r"samplomatic\.build first.*embed_program"):
        out = WAYS_IN[way_in]()
    assert build(out)[0].count_ops() == build(BOXED)[0].count_ops()
    assert embed(build(out)[0], MANILA).report.pulses > 0


@pytest.mark.filterwarnings("ignore::graphdd_pulse.GraphDDWarning")
def test_the_report_counts_the_idles_that_twirled_boxes_leave_unprotected():
    report, plain = embed(BOXED, MANILA).report, embed(PLAIN, MANILA).report
    assert report.pulses == 0
    assert report.predicted_error > 0.5 * plain.baselines["none"]["predicted_error"]
    assert report.whole_error > plain.whole_error
