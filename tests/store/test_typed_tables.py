"""Tables as people type them, and as spreadsheets in other languages save them."""

import gzip

import pytest

from calibration_store import CalibrationStoreError
from calibration_store.files.reading import read_file


def read(tmp_path, content):
    (tmp_path / "t.csv").write_bytes(content)
    return read_file(tmp_path / "t.csv", device="lab").records.snapshots[0].qubits


@pytest.mark.parametrize(
    "text",
    [
        'Qubit,T2 (us),Notes\n0,118,ok\n1,47,"\n2,80,"\n3,101,good\n',
        'Qubit,T2 (us),Notes\n0,118,ok\n1,47,"odd\n2,80,8" wafer\n',
        'Notes;Qubit;T2 (us)\nok;0;118\n";1;47\n";2;80\n',
        'Qubit,Notes,T2 (us)\n0,ok,118\n1,",47\n2,new,80\n3,",101\n',
        'Qubit,Notes,By,T2 (us)\n0,ok,me,118\n1,",",47\n',
    ],
)
def test_lone_quotation_marks_are_refused(tmp_path, text):
    with pytest.raises(CalibrationStoreError, match="row 3 has a lone quotation mark"):
        read(tmp_path, text.encode())


def test_a_note_of_several_lines_is_no_fault(tmp_path):
    text = 'Qubit,T2 (us),Notes\n0,118,"fell at\n5, then rose"\n1,47,"a, b"\n'
    assert list(read(tmp_path, text.encode())) == [0, 1]


@pytest.mark.parametrize(
    ("yes", "no", "page"),
    [
        ("PRAVDA", "NEPRAVDA", "cp1250"),
        ("PRAWDA", "FAŁSZ", "cp1250"),
        ("IGAZ", "HAMIS", "cp1250"),
        ("ИСТИНА", "ЛОЖЬ", "cp1251"),
        ("TOSI", "EPÄTOSI", "cp1252"),
        ("SAND", "FALSK", "cp1252"),
        ("ΑΛΗΘΕΣ", "ΨΕΥΔΕΣ", "cp1253"),
        ("DOĞRU", "YANLIŞ", "cp1254"),
        ("真", "假", "cp936"),
    ],
)
def test_true_and_false_in_other_languages(tmp_path, yes, no, page):
    text = f"Qubit;T2 (us);Operational\n0;100;{yes}\n1;90;{no}\n"
    for encoding in (page, "utf-8"):
        qubits = read(tmp_path, text.encode(encoding))
        assert [figures.x_error for figures in qubits.values()] == [None, 1]


def test_a_compressed_table_is_named_as_such(tmp_path):
    with pytest.raises(CalibrationStoreError, match=r"compressed.*unpack it"):
        read(tmp_path, gzip.compress(b"Qubit,T2 (us)\n0,100\n"))
