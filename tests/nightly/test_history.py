"""The summary and the history tell how each circuit's estimated success changes."""

import json
import math
from datetime import date, timedelta
from xml.etree import ElementTree

import pytest

from graphdd_pulse import GraphDDWarning
from graphdd_pulse.nightly import history, run
from tests.nightly.jobs import LAGOS, MANILA, on_qubits


@pytest.fixture
def three_nights(job, monkeypatch):
    """The circuit waits longer and on another qubit in the second night, and fails in the third."""
    job.set(backends=[MANILA, LAGOS])
    job.add(still=on_qubits(1))
    summaries = []
    for day, text in enumerate((on_qubits(0), on_qubits(3, wait_dt=160_000), "nonsense"), start=1):
        today = type("Date", (), {"today": lambda day=day: date(2026, 3, day)})
        monkeypatch.setattr(run, "date", today)
        job.add(a=text)
        summaries.append(job.run())
    return summaries


def test_the_summary_has_the_success_its_change_and_a_move(job, command):
    job.add(a=on_qubits(0))
    (first,) = job.run().changes
    assert first.success == job.manifest()["tasks"][0]["build"]["reports"][0]["success_probability"]
    assert (first.success_before, first.moved) == (None, False)
    job.add(a=on_qubits(3, wait_dt=160_000))
    printed = command("nightly", job.path).stdout
    now = job.manifest()["tasks"][0]["build"]["reports"][0]["success_probability"]
    assert now < first.success
    for part in (f"{now:.1%}", f"{100 * (now - first.success):+.1f} points", "moved to other"):
        assert part in printed


def test_each_night_is_kept_whether_built_skipped_or_failed(job, three_nights, command):
    a, still = command("history", job.path, "--json").json["circuits"]
    built = [c.success for s in three_nights for c in s.changes if c[:2] == ("in/a.qasm", MANILA)]
    errors = [pytest.approx(-math.log(success)) for success in built[:2]]
    assert a["backends"][MANILA] == [
        {"night": "2026-03-01", "success": built[0], "moved": False, "whole_error": errors[0]},
        {"night": "2026-03-02", "success": built[1], "moved": True, "whole_error": errors[1]},
        {"night": "2026-03-03", "success": None, "moved": False, "whole_error": None},
    ]
    assert a["best_backend"] is None
    last = {name: nights[2]["success"] for name, nights in still["backends"].items()}
    assert last[still["best_backend"]] > min(last.values())
    job.add(a=on_qubits(0))
    job.run()
    (a,) = command("history", job.output, "--circuit", "*/a.*", "--json").json["circuits"]
    assert [night["success"] for night in a["backends"][MANILA]][::2] == [built[0]] * 2


def test_the_table_and_the_picture(job, three_nights, command, tmp_path):
    printed = command("history", job.path, "--plot", tmp_path / "nights.svg").stdout
    assert (printed.count("failed"), printed.count("best"), printed.count(" *")) == (2, 1, 3)
    ElementTree.parse(tmp_path / "nights.svg")
    assert "in/still.qasm: now best on" in (tmp_path / "nights.svg").read_text()


def test_a_damaged_night_spoils_no_other_and_old_ones_are_not_opened(job, three_nights):
    folder = job.output / ".history"
    (folder / "2026-03-01.jsonl").write_text(json.dumps(["in/a.qasm", MANILA, 0.5, 1]) + '\n["in')
    assert len(history.read_history(job.output, 2)["in/a.qasm"][MANILA]) == 2
    with pytest.warns(GraphDDWarning, match="2026-03-01.jsonl has lines that cannot be read"):
        assert history.read_history(job.output, 3)["in/a.qasm"][MANILA][0].success == 0.5
    (folder / ".0123456789abcdef.partial").write_text("left by a kill")
    job.run()
    assert len(list(folder.iterdir())) == 3


def test_no_history_yet(job, command):
    assert "run the job with `nightly` first" in command("history", job.path).stderr


def write_night(job, night, *lines):
    (job.output / ".history").mkdir(parents=True, exist_ok=True)
    text = "".join(json.dumps(["a.qasm", *line]) + "\n" for line in lines)
    (job.output / ".history" / f"{night}.jsonl").write_text(text)


@pytest.mark.parametrize("nights", [1, 3, 7, 30])
def test_the_latest_nights_are_read_and_the_last_five_of_them_shown(job, command, nights):
    days = range(1, 9)
    for day in days:
        write_night(job, f"2026-03-0{day}", [LAGOS, math.exp(-day), 1, float(day)])
    read = days[-nights:]
    (circuit,) = command("history", job.output, "--nights", nights, "--json").json["circuits"]
    assert [night["whole_error"] for night in circuit["backends"][LAGOS]] == list(read)
    printed = command("history", job.output, "--nights", nights).stdout
    header, _, row = (line.split() for line in printed.splitlines()[1:])
    assert header[3:-2] == [f"2026-03-0{read[0]}", *(f"03-0{day}" for day in read[-5:])]
    assert row[2:-4] == [str(read[0]), "to", "8", *map(str, read[-5:])]


def test_a_move_is_judged_against_the_last_good_night_and_the_best_device_by_the_latest(job):
    write_night(job, "2026-03-01", [LAGOS, 0.5, 1], [MANILA, 0.9, 2])
    for day, qubits in enumerate((None, 1, None, 2, 2), start=2):
        write_night(job, f"2026-03-0{day}", [LAGOS, qubits and 0.5, qubits])
    by_backend = history.read_history(job.output, 30)["a.qasm"]
    assert [night.night for night in by_backend[LAGOS] if night.moved] == ["2026-03-05"]
    assert history.best_backend(by_backend) == LAGOS  # Manila was better, but is no longer run.


def test_large_circuits_are_ranked_by_whole_error_beside_nights_of_version_1(job, command):
    write_night(job, "2026-03-01", [LAGOS, 0.25, 1], [MANILA, 0.0, 1])
    write_night(job, "2026-03-02", [LAGOS, 0.0, 1, 900.0], [MANILA, 0.0, 1, 800.0])
    (circuit,) = command("history", job.output, "--json").json["circuits"]
    errors = {
        name: [n["whole_error"] for n in nights] for name, nights in circuit["backends"].items()
    }
    assert errors == {LAGOS: [pytest.approx(math.log(4)), 900], MANILA: [None, 800]}
    assert circuit["best_backend"] == MANILA
    assert (command("history", job.output).stdout.split()[-7:]) == [
        "over",
        "14",
        "800",
        "1",
        "in",
        "2.7e347",
        "best",
    ]


@pytest.mark.parametrize(
    ("night", "line"),
    [
        (date.today() + timedelta(days=1), [0.5, 1, 0.7]),
        ("2026-13-45", [0.5, 1, 0.7]),
        *(("2026-03-02", [success, 1]) for success in (-0.1, 1.5, math.nan)),
        ("2026-03-02", [0.5, 1, -1]),
    ],
)
def test_an_impossible_night_is_left_out_with_a_warning(job, night, line):
    write_night(job, "2026-03-01", [LAGOS, 0.25, 1])
    write_night(job, night, [LAGOS, *line])
    with pytest.warns(GraphDDWarning, match=f"{night}.jsonl .* left out"):
        assert len(history.read_history(job.output, 2)["a.qasm"][LAGOS]) == 1
