import csv
import io
import json
import os
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import pytest
from qiskit_ibm_runtime import RuntimeEncoder

from calibration_store import CalibrationStoreError, QubitCalibration
from calibration_store.files import reading
from calibration_store.files.names import device_in_name, time_in_name
from calibration_store.files.reading import read_file
from calibration_store.files.tables import format_table, parse_table
from calibration_store.text import decode_text
from graphdd_pulse.devices.snapshots import snapshot_from_backend
from tests.store.samples import DOWNLOAD_QUBITS, DOWNLOADS, day, t2_table, whole
from tests.support import backend


@pytest.fixture
def read(tmp_path):
    def read_content(content, name="ibm_demo.csv", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_file(path, **options).records.snapshots[0]

    return read_content


def with_decimal_commas(text, delimiter):
    output = io.StringIO()
    rows = ([cell.replace(".", ",") for cell in row] for row in csv.reader(io.StringIO(text)))
    csv.writer(output, delimiter=delimiter).writerows(rows)
    return output.getvalue()


SAVED_AS = {
    "downloaded": lambda text: text,
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: with_decimal_commas(text, "\t").encode("utf-16"),
    "unmarked utf-16": lambda text: text.encode("utf-16-be"),
    "windows": lambda text: with_decimal_commas(text, ";").encode("cp1252", "replace"),
    "dos": lambda text: text.encode("cp437", "replace"),
    "old mac": lambda text: text.replace("\n", "\r").encode("mac_roman"),
    "no micro sign": lambda text: text.encode("ascii", "replace"),
    "quoted decimal commas": lambda text: with_decimal_commas(text, ","),
    "upper case": str.upper,
    "title and gaps": lambda text: "sep=,\nQubit T2, March\n\n" + text.replace("\n", "\n,,\n\n"),
    "sorted": lambda text: "\n".join([text.splitlines()[0], *text.splitlines()[:0:-1]]),
}


@pytest.mark.parametrize("saved_as", SAVED_AS)
def test_every_layout_reads_the_same_however_it_was_saved(read, saved_as):
    for name, text in DOWNLOADS.items():
        snapshot = read(SAVED_AS[saved_as](text), name)
        assert (snapshot.qubits, snapshot.num_qubits) == (DOWNLOAD_QUBITS, 3)
        assert (snapshot.zz_hz, snapshot.source) == ({}, name)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"]
)
def test_decode_text(encoding):
    assert decode_text("T2 (µs)\r\né\r".encode(encoding)) == "T2 (µs)\né\n"


@pytest.mark.parametrize(
    "text",
    [
        "qubit,T2 (us)\n4,120.5",
        "Q;t2_ms\nq4;0,1205",
        "Qubit index\tT2 echo [ns]\n4\t120,500.0",
        "T2* (us),T2 / μs,T2 error (us),Qubit\n30,120.5,2,Q4",
        "qubit,T2 in seconds\n4.0,1.205E-4",
        "qubit;T2 (us)\n4;120,500",
        "qubit;T2 (us)\n4;120.500",
        "qubit;T2 (ns)\n4;120 500",
    ],
)
def test_lab_table(read, text):
    snapshot = read(text)
    assert (snapshot.qubits, snapshot.num_qubits) == ({4: QubitCalibration(t2_s=120.5e-6)}, None)


@pytest.mark.parametrize("error", ["2.478e-4", "2,478E-04", "0.0002478", "0,02478%"])
@pytest.mark.parametrize("t2", ["118,3", "118.3", "118,300", "1.183e2"])
def test_mixed_decimal_marks(read, t2, error):
    if (t2, error) == ("118,300", "0.0002478"):  # The one sure mark makes it 118 ms.
        with pytest.raises(CalibrationStoreError, match="not a time"):
            read(f"Qubit;T2 (us);X error\n0;{t2};{error}")
    else:
        figures = read(f"Qubit;T2 (us);X error\n0;{t2};{error}").qubits[0]
        assert figures == QubitCalibration(None, 118.3e-6, 2.478e-4)


@pytest.mark.parametrize(
    "text",
    [
        "Qubit,Frequency (GHz),T1 (µs),T2 (µs),Readout error,Single-qubit U2 error rate\n"
        ",4.9,105.5,70.5,2.3e-2,2.5e-4\n",
        "Frequency (GHz),T1 (µs),T2 (µs),√x (sx) error,Single-qubit Pauli-X error,"
        "Readout assignment error\n4.9,105.5,70.5,9e-4,2.5e-4,2.3e-2\n",
    ],
)
def test_old_layouts_that_do_not_label_qubit_0(read, text):
    snapshot = read(text)
    assert snapshot.qubits == {0: QubitCalibration(105.5e-6, 70.5e-6, 2.5e-4)}
    assert snapshot.num_qubits == 1


@pytest.mark.parametrize(("yes", "no"), [("Yes", "No"), ("true", "FALSE"), ("", "FALSCH"), (1, 0)])
def test_qubit_that_is_not_operational_has_a_dead_gate(read, yes, no):
    snapshot = read(f"Qubit,X error,Operational\n0,0.001,{yes}\n1,0.001,{no}\n2,,{no}")
    assert [figures.x_error for figures in snapshot.qubits.values()] == [0.001, 1, 1]


def test_properties_of_a_qubit_that_is_not_operational(read):
    document = {"qubits": [[{"name": "operational", "value": 0}], []]}
    assert [q.x_error for q in read(json.dumps(document)).qubits.values()] == [1, None]


def test_spreadsheet_error_in_the_first_column_is_no_comment(read):
    snapshot = read("T1 (us),T2 (us),Qubit\n# a note\n#N/A,50,3\n60,70,4")
    assert snapshot.qubits[3] == QubitCalibration(t2_s=50e-6)


def test_stray_byte_spoils_only_its_own_line():
    guessed = []
    assert decode_text("é\n".encode() + b"\xb5", guessed.append) == "é\nµ" and guessed == ["µ"]


def test_export_that_is_cut_off_is_warned_of():
    warnings = []
    parse_table("\n".join(format_table(whole(1)).splitlines()[:3]), warnings.append)
    assert "2 of the device's 3 qubits" in warnings[0]


def test_download_with_rows_left_out_is_partial(read):
    header, first, _, last = DOWNLOADS["ibmq_demo_calibrations_Mar03.csv"].splitlines()
    assert read(f"{header}\n{first}\n{last}").num_qubits is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Title\n\nQubit,T2\n0,100", r"row 3, column 2 \('T2'\): the unit is missing"),
        ("Qubit,T2 (min)\n0,1", "row 1, column 2.*unit"),
        ("Qubit,T2 (us),T2 (ms)\n0,1,1", "row 1, column 3.*repeats column 2"),
        ("Qubit,T1 (us),T2* (us)\n0,1,1", "row 1, column 3.*echo"),
        ("Qubit,T2 (us)\n0,100\n\n1,1O0", "row 4, column 2.*'1O0' is not a number"),
        ("Qubit,T2 (us)\n0,-5", "row 2, column 2.*not a time"),
        ("Qubit,T2 (us)\n0,1e999", "row 2, column 2.*not a time"),
        ("Qubit,T2 (s)\n0,120", "row 2, column 2.*unit in the heading"),
        ("Qubit,X error\n0,2", "row 2, column 2.*from 0 to 1"),
        ('Qubit,T2 (us)\n0,"1,234"', "row 2, column 2.*ambiguous"),
        ("Qubit;T2 (ns)\n0;120.500", "row 2, column 2.*ambiguous"),
        ("Qubit,T2 (us)\n0,120,5", "row 2 has 3 columns"),
        ("Qubit,T2 (us)\n0,1\nQ0,2", "row 3, column 1.*in row 2 already"),
        ("Qubit,T2 (us)\n,1", "row 2, column 1.*not a qubit"),
        ("Qubit,T2 (us)\n999999999,1", "row 2, column 1.*not a qubit"),
        (DOWNLOADS["ibmq_5_demo_calibrations.csv"] + "3,5.0,61.2,4", "row 5 has 4 columns"),
        ("Qubit;T2 (us);X error\n0;1,234;2.478e-4", "row 2, column 2.*ambiguous"),
        ("Qubit;T1 (us);T2 (us)\n0;118,3;12.345", "row 2, column 3.*ambiguous"),
        ("Qubit,T2 (us),Operational\n0,1,maybe", "row 2, column 3.*neither Yes nor No"),
        ('Qubit,T2 (us),Note\n0,1,"cold\n1,2,', "row 2 opens a quotation mark"),
        ("T1 (us),T2 (us),X error,Readout error\n1,1,0,0\n2,2,0,0", "no qubit column"),
        ([*DOWNLOADS.values()][-1].removesuffix('"Yes"\n'), "row 4, column 10.*cut off"),
        ("Qubit,T2 (us)\n", "no values"),
        ("", "no header"),
        ("PK\x03\x04", "save the table as CSV"),
        ('{"a":' * 10_000, "not valid JSON"),
        ('{"qubits": 5}', "neither IBM's"),
        ('{"qubits": [[{"name": "T2", "value": 5}]]}', "T2 of qubit 0 has the unit"),
        ('{"format": "graphdd-calibration", "version": 4}', "upgrade"),
    ],
    ids=lambda value: value[:30],
)
def test_bad_file_names_the_place(read, text, message):
    with pytest.raises(CalibrationStoreError, match=f"ibm_demo.csv: .*{message}"):
        read(text)


def test_oversized_file_is_refused(read, monkeypatch):
    monkeypatch.setattr(reading, "MAX_FILE_BYTES", 10)
    with pytest.raises(CalibrationStoreError, match="at most"):
        read("Qubit,T2 (us)\n0,100")


@pytest.mark.parametrize(
    ("name", "device", "time"),
    [
        ("ibm_fez_calibrations_2025-01-13T16_54_24Z.csv", "ibm_fez", (2025, 1, 13, 16, 54, 24)),
        ("Copy of IBM_FEZ_2025-01-13T16:54:24+01:00 (1).CSV", "ibm_fez", (2025, 1, 13, 15, 54, 24)),
        ("t2_fake_fez_2025-01-13.csv", "fake_fez", (2025, 1, 13)),
        ("ibmq_16_melbourne_calibrations.csv", "ibmq_16_melbourne", None),
        ("ibmq_montreal_calibrations_Feb25.csv", "ibmq_montreal", None),
        ("ibm_calibrations.csv", None, None),
    ],
)
def test_file_name(name, device, time):
    assert device_in_name(name) == device
    assert time_in_name(name) == (time and datetime(*time, tzinfo=UTC))


def test_flags_come_before_the_name_and_the_name_before_the_saving_time(read, tmp_path):
    text = "Qubit,T2 (us)\n0,100"
    flagged = read(text, "ibm_a_2025-01-02.csv", device="lab", taken_at="2025-01-03")
    assert (flagged.device, flagged.taken_at) == ("lab", day(3))
    assert read(text, "ibm_a_2025-01-02.csv").taken_at == day(2)
    with pytest.raises(CalibrationStoreError, match="--backend"):
        read(text, "t2.csv")
    os.utime(tmp_path / "t2.csv", (day(4).timestamp(),) * 2)
    undated = read_file(tmp_path / "t2.csv", device="lab")
    assert undated.time_is_guessed and undated.records.snapshots[0].taken_at == day(4)
    with pytest.raises(CalibrationStoreError, match="in the future"):
        read(text, "ibm_a_2999-01-01.csv")


@pytest.mark.parametrize("name", ["fake_manila", "fake_cairo", "fake_kingston"])
def test_properties_json_gives_the_backends_own_figures(read, name):
    device = backend(name)
    text = Path(device.dirname, device.props_filename).read_text(encoding="utf-8")
    synced = snapshot_from_backend(device)
    encoded = json.dumps(device.properties().to_dict(), cls=RuntimeEncoder)
    for content in (text, json.dumps(json.loads(text, parse_int=float)), encoded):
        snapshot = read(content, "properties.json", device=name)
        assert replace(snapshot, source=synced.source) == synced


@pytest.mark.parametrize(
    "snapshot", [whole(1.3, 1 / 3e4, 1e4 / 3, device="=1+1"), t2_table(2, {7: 1.0})]
)
def test_table_round_trips_exactly(snapshot):
    text = format_table(snapshot)
    assert parse_table(text) == replace(snapshot, source="")
    assert ",=" not in text
