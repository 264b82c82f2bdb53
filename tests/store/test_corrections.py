"""What an import says of a doubtful file, and how a wrong import is put right."""

import os
from dataclasses import replace
from pathlib import Path

import pytest

from tests.store.samples import DOWNLOADS, day, whole

NAME = "ibm_lagos_calibrations_2025-01-0{}T00_00_00Z.csv"


@pytest.fixture
def imported(command, location, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(name, text, *flags, saved_on=1):
        Path(name).write_text(text, encoding="utf-8")
        os.utime(name, (day(saved_on).timestamp(),) * 2)
        return command("calibration", "import", name, *flags, "--store", location, "--json")

    return run


def download(size):
    rows = (f"{qubit},100,80,0.01,0.0002\n" for qubit in range(size))
    return "Qubit,T1 (us),T2 (us),Readout assignment error,Pauli-X error\n" + "".join(rows)


def t2_us(store, **options):
    return round(store.calibration("lab", **options).snapshot.qubits[0].t2_s * 1e6)


@pytest.mark.parametrize("flags", [["--time", "2025-01-05"], []])
@pytest.mark.parametrize("wrong_name", ["right.csv", "wrong.csv"])
def test_right_file_again_corrects_a_wrong_one(imported, store, flags, wrong_name):
    right = ("right.csv", "Qubit,T2 (us)\n0,100", "-b", "lab", *flags)
    imported(*right)
    imported(wrong_name, "Qubit,T2 (us)\n0,1\n1,1", "-b", "lab", *flags, saved_on=2)
    assert t2_us(store) == 1
    assert [imported(*right).json["added"] for _ in range(2)] == [1, 0]
    assert t2_us(store) == t2_us(store, t2_quantile=0) == 100


def test_files_of_one_time_are_not_added_again_and_again(imported, store):
    Path("b.csv").write_text("Qubit,T2 (us)\n0,2")
    Path("c.csv").write_text("Qubit,T2 (us)\n1,3")
    arguments = ("a.csv", "Qubit,T2 (us)\n0,1", "b.csv", "c.csv", "-b", "lab", "--time", day(1))
    assert [imported(*arguments).json["added"] for _ in range(2)] == [3, 0]
    assert t2_us(store) == 2


def test_older_file_does_not_overrule_a_newer_one_and_says_so(imported, store):
    old = ("old.csv", "Qubit,T2 (us)\n0,100", "-b", "lab")
    imported(*old)
    imported("new_2025-01-03.csv", "Qubit,T2 (us)\n0,50", "-b", "lab")
    assert "--time 2025-01-03T00:00:00Z" in imported(*old, saved_on=9).stderr
    assert t2_us(store) == 50


@pytest.mark.parametrize("day_of_whole", [1, 2, 3])
def test_whole_download_replaces_a_cut_off_one(imported, store, day_of_whole):
    imported(NAME.format(2), download(3))
    assert imported(NAME.format(day_of_whole), download(7)).json["added"] == 1
    assert store.calibration("ibm_lagos").snapshot.num_qubits == 7
    assert "does not fit" in imported(NAME.format(4), download(3)).stderr
    assert "does not fit" in imported("ibm_fez.csv", download(9), "-b", "ibm_lagos").stderr


def test_size_that_the_backend_gave_stands(imported, store):
    imported(NAME.format(2), download(3))
    synced = whole(1, size=7, device="ibm_lagos")
    store.add(replace(synced, source="backend"))
    assert store.calibration("ibm_lagos").snapshot.num_qubits == 7
    assert "does not fit" in imported(NAME.format(3), download(9)).stderr


@pytest.mark.parametrize("name", DOWNLOADS)
def test_download_that_names_a_missing_neighbour_is_partial(imported, name):
    done = imported(name, "\n".join(DOWNLOADS[name].splitlines()[:3]))
    assert done.json["snapshots"][0]["num_qubits"] is None and "cut off" in done.stderr


def test_unknown_columns_are_named_and_ibms_own_are_not(imported):
    done = imported("ibm_a.csv", "Qubit,T2 (us),,Xerr,ID error,Empty\n0,100,5,0.1,0.1,")
    assert "left out: number 3, 'Xerr'." in done.stderr
    for name, text in DOWNLOADS.items():
        assert "left out" not in imported(name, text).stderr


def test_data_of_the_real_device_are_offered_for_its_fake(imported, command, location):
    def warnings():
        return command("calibration", "show", "fake_manila", "--store", location).stderr

    imported("ibmq_manila_2025-01-02.csv", download(5))
    for _ in ("syncing", "synced"):
        assert "holds ibmq_manila" in (said := warnings()) and "--backend fake_manila" in said
    imported("ibmq_manila_2025-01-02.csv", download(5), "-b", "fake_manila")
    assert "ibmq_manila" not in warnings()


def test_dead_qubit_is_named_and_gets_no_pulses(imported, command, location):
    Path("a.qasm").write_text(
        'OPENQASM 3.0; include "stdgates.inc"; bit c; sx $0; delay[32000dt] $0; sx $0; '
        "c = measure $0;"
    )
    arguments = ("compile", "a.qasm", "-b", "fake_manila", "-o", "a.qpy", "--store", location)
    assert command(*arguments, "--json").json["pulses"]
    imported("dead.csv", "Qubit,Operational\n0,No", "-b", "fake_manila")
    done = command(*arguments, "--json")
    assert done.json["pulses"] == 0 and "qubits [0] of fake_manila as not oper" in done.stderr
