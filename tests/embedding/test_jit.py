"""The inner loops give the same output whether or not numba compiles them."""

import math
import subprocess
import sys
from unittest.mock import Mock

import numpy as np
import pytest

from graphdd_pulse import GraphDDWarning, embed
from graphdd_pulse.embedding import jit
from graphdd_pulse.example_circuits import one_hot_qft
from tests.devices import random_case
from tests.support import backend, isa


def cases():
    yield backend("fake_brisbane"), isa(one_hot_qft(5)[0], "fake_brisbane"), {}
    for seed in range(16):
        yield random_case(seed, dynamic=seed % 2 == 1)


@pytest.mark.filterwarnings("ignore::graphdd_pulse.GraphDDWarning")
@pytest.mark.parametrize("method", ["calibrated", "exact"])
def test_plain_and_compiled_loops_give_the_same_circuit_and_report(monkeypatch, method):
    pulses = 0
    for target, circuit, options in cases():
        results = []
        for most_plain_s in (math.inf, 0):
            monkeypatch.setattr(jit, "PLAIN_S_BEFORE_LOADING", most_plain_s)
            monkeypatch.setattr(jit, "PLAIN_S_BEFORE_COMPILING", most_plain_s)
            results.append(embed(circuit, target, **options | {"method": method}))
        plain, compiled = results
        assert plain.report == compiled.report
        assert plain.timeline.idles == compiled.timeline.idles
        pulses += plain.report.pulses
    assert pulses > 200


def test_a_small_script_does_not_even_import_numba(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    script = (
        "import sys, graphdd_pulse as g; from graphdd_pulse.example_circuits import one_hot_qft;"
        "result = g.compile_circuit(one_hot_qft(4)[0], g.load_backend('fake_lagos'));"
        "sys.exit('numba' in sys.modules or not result.report.pulses)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def doubled(items):
    return 2 * items[0]


@pytest.mark.parametrize("failing", ["save_overload", "load_overload"])
def test_a_full_or_damaged_cache_only_gives_a_warning(monkeypatch, tmp_path, failing):
    monkeypatch.setattr(jit, "_cache_folder", lambda: tmp_path)
    monkeypatch.setattr(jit, "_loaded", {})
    monkeypatch.setattr(f"numba.core.caching.Cache.{failing}", Mock(side_effect=OSError("no room")))
    with pytest.warns(GraphDDWarning, match="full or damaged .no room"):
        assert jit.compiled(plain_s_each=math.inf)(doubled)(np.array([21])) == 42
