import pytest

from graphdd_pulse import embed, verify
from graphdd_pulse.schedule.time.replay import replay
from tests.devices import random_case


@pytest.mark.filterwarnings("ignore::graphdd_pulse.GraphDDWarning")
@pytest.mark.parametrize("dynamic", [False, True])
@pytest.mark.parametrize("first_seed", [0, 50, 100, 150])
def test_no_random_circuit_or_device_gives_an_output_that_fails(first_seed, dynamic):
    for seed in range(first_seed, first_seed + 50):
        target, circuit, options = random_case(seed, dynamic=dynamic)
        result = embed(circuit, target, **options)
        assert verify(circuit, result.circuit, target).pulses == result.report.pulses, seed
        if not dynamic:
            assert result.timeline.operations == replay(result.circuit, target), seed
        if seed % 3 == 2:
            assert embed(result.circuit, target, **options).circuit == result.circuit, seed
