"""Job records, and the joining of their jobs' bits, without any service."""

import os
from collections import Counter
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from qiskit.primitives import BitArray, DataBin, PrimitiveResult, PubResult, SamplerPubResult

from graphdd_pulse import GraphDDError, GraphDDWarning
from graphdd_pulse.mitigation.calibration import Readout
from graphdd_pulse.runtime import retrieve
from graphdd_pulse.runtime.jobs import posting, records
from graphdd_pulse.runtime.jobs.bits import Bits, joined, save_bits, saved_bits
from graphdd_pulse.runtime.jobs.counts import count_entries
from graphdd_pulse.runtime.jobs.misreadings import misreadings_of
from graphdd_pulse.runtime.jobs.records import JobRecord, PubRecord, Record
from graphdd_pulse.runtime.jobs.submission import _is_counts
from graphdd_pulse.runtime.planning.readout import ReadoutMap

NOW = datetime.now(UTC)
FIRST, SECOND = Readout("measure", 0), Readout("measure", 1)
READOUT = ReadoutMap([[FIRST, SECOND]], [[SECOND, FIRST]])


def job(job_id=None, *, shots=1, pieces=((0, 0, 2),), **fields):
    unsent = JobRecord.unsent(shots, list(pieces))
    return unsent.model_copy(update={"job_id": job_id, **fields})


def record(*jobs, registers=(("c", 2),), expected=None):
    """A submission of one PUB with two parameter sets."""
    pub = PubRecord(
        circuit="swept",
        shape=(2,),
        parameters=("a",),
        values=[[0], [1]],
        registers=dict(registers),
        metadata={},
        expected=expected,
    )
    name = records.new_name()
    return Record(
        name=name, key=name, created_at=NOW, backend="b", is_local=False, pubs=[pub], jobs=jobs
    )


def packed(bits):
    return BitArray.from_bool_array(np.array(bits, bool)).array


def test_the_state_is_that_of_the_least_advanced_job():
    save_bits("kept", Bits([], []))
    kept, sent, lost = job("kept", posted_at=NOW), job("sent", posted_at=NOW), job(posted_at=NOW)
    for jobs, state in (
        ([kept], "fetched"),
        ([kept, sent], "sent"),
        ([sent, lost], "no reply"),
        ([sent, job()], "partly sent"),
        ([job()], "not sent"),
    ):
        assert record(*jobs).describe()["state"] == state


@pytest.mark.parametrize("piece", [(1, 0, 1), (-1, 0, 1), (0, -1, 1), (0, 1, 1), (0, 0, 3)])
def test_a_job_must_run_rows_that_exist(piece):
    with pytest.raises(ValueError, match="a PUB that the record lacks"):
        record(job(pieces=[piece]))


def test_readouts_must_be_as_many_as_the_bits():
    with pytest.raises(ValueError, match="readouts"):
        record(job(readout=READOUT), registers={"c": 3})


def test_version_2_is_written_only_for_what_version_1_cannot_hold():
    for saved, version in (
        (record(job("a"), expected=["00", "01"]), 1),
        (record(job("a"), expected=["00", {"01": 1}]), 2),
        (record(job("a"), job("b", readout=READOUT)), 2),
    ):
        saved.save()
        assert records.record_of_job("a").version == version


def test_the_latest_records_are_listed_without_the_damaged(data_folder):
    saved = [record(job()) for _ in range(4)]
    paths = [data_folder / "jobs" / f"{each.name}.json" for each in saved]
    for each in saved:
        each.save()
    paths[2].write_text("{")
    for second, path in enumerate(paths):
        os.utime(path, (second, second))
    with pytest.warns(GraphDDWarning, match="left out"):
        assert records.recent_records(3) == [saved[3], saved[1]]


def test_a_pointer_may_outlive_its_record_but_not_be_damaged(data_folder):
    (opened := record(job())).open()
    assert records.open_record(opened.key) is None
    (data_folder / "jobs/open" / opened.key).write_text("no name")
    with pytest.raises(GraphDDError, match="damaged"):
        records.open_record(opened.key)


def test_an_id_may_be_pasted_with_spaces():
    record(job("a"), job("b")).save()
    found = retrieve(" b\n")
    assert (found.job_id, found.job_ids, found.is_local) == ("b", ["a", "b"], False)


def test_split_bits_are_saved_joined_and_counted_as_the_whole_would_be():
    whole = np.random.default_rng(0).random((2, 7, 12)) < 0.1  # by parameter set, shot and bit
    parts = {"a": (0, 2, slice(4)), "b": (0, 1, slice(4, 7)), "c": (1, 2, slice(4, 7))}
    jobs = []
    for job_id, (first, stop, shots) in parts.items():
        part = whole[first:stop, shots]
        jobs.append(job(job_id, shots=part.shape[1], pieces=[(0, first, stop)]))
        metadata = [{"job": job_id}, {"num_randomizations": part.shape[1]}]
        save_bits(job_id, Bits([packed(part[..., 9:]), packed(part[..., :9])], metadata))
    split = record(*jobs, registers={"low": 3, "high": 9})
    split = Record.model_validate(split.model_dump())
    result = joined(split, [saved_bits(each.job_id, each, split) for each in split.jobs])
    assert (result.metadata["job"], result[0].metadata["num_randomizations"]) == ("a", 7)
    for row, (entry, shots) in enumerate(zip(count_entries(result, {}, split), whole, strict=True)):
        texts = ("".join(map(str, shot.astype(int))) for shot in shots)
        assert entry["counts"] == Counter(f"{text[:9]} {text[9:]}" for text in texts)
        assert (entry["parameters"], entry["registers"]) == ({"a": row}, ["high", "low"])


def test_misreadings_of_split_shots_are_weighted_and_need_every_job():
    def calibrated(job_id, ones):
        """`ones` are the readings of qubits 1 and 0, shot by shot, when both are in 1."""
        sent = job(job_id, shots=len(ones), readout=READOUT)
        arrays = [np.zeros((2, len(ones), 2)), [np.zeros_like(ones)], [ones]]
        save_bits(job_id, Bits(list(map(packed, arrays)), []))
        return sent, saved_bits(job_id, sent, record(sent))

    jobs, bits = zip(calibrated("a", [[1, 1], [1, 0]]), calibrated("b", [[0, 1]] * 6), strict=True)
    with pytest.warns(GraphDDWarning, match=r"qubits \[1\] read nearly"):
        found = misreadings_of(record(*jobs), bits)
    assert found.keys() == {(0, 0), (0, 1)}
    assert found[0, 1][0] is None
    assert found[0, 1][1][1, 1] == pytest.approx(7 / 8)


def test_only_a_samplers_bits_are_counts():
    bits = BitArray.from_samples([0])
    good = SamplerPubResult(DataBin(c=bits))
    assert _is_counts(PrimitiveResult([good]))
    assert not _is_counts([good])
    for bad in (PubResult(good.data), *map(SamplerPubResult, (DataBin(), DataBin(c=bits, iq=1j)))):
        assert not _is_counts(PrimitiveResult([good, bad]))


@pytest.mark.filterwarnings("ignore:IBM takes 5 jobs")
@pytest.mark.parametrize(("ago_s", "expected_s"), [(45, [15]), (61, []), (-10, [60])])
def test_a_sixth_job_waits_until_the_first_is_a_minute_old(waits, monkeypatch, ago_s, expected_s):
    monkeypatch.setattr(posting, "datetime", type("Clock", (), {"now": lambda _: NOW}))
    times = [NOW - timedelta(seconds=ago_s - later_s) for later_s in (-100, 0, 1, 2, 3, 4)]
    posting._keep_to_the_rate(record(*(job(posted_at=time) for time in times), job()))
    assert waits == expected_s
