import io
import logging
import socket
from datetime import UTC, datetime, timedelta

import pytest
import requests

from graphdd_pulse import GraphDDError
from graphdd_pulse.devices.account import live_backend
from graphdd_pulse.devices.calibrations import open_store
from graphdd_pulse.formats.reading import read_circuits
from tests.runtime.mock_ibm import TOKEN
from tests.runtime.samples import pulse_times


def test_real_connections_are_blocked():
    with socket.create_server(("127.0.0.1", 0)) as server, socket.socket() as client:
        address = server.getsockname()
        with pytest.raises(AssertionError, match="real connection"):
            client.connect(address)


@pytest.mark.parametrize(
    ("content", "message"),
    [("{}", "no IBM account is saved.*save_account"), (f'{{"token": "{TOKEN}', "cannot be read")],
)
def test_a_missing_or_damaged_account(ibm, content, message):
    ibm.account_file.write_text(content)
    with pytest.raises(GraphDDError, match=message):
        live_backend("ibm_manila")
    assert not ibm.requests


def test_a_bad_token(ibm):
    ibm.valid_token = "another"
    with pytest.raises(GraphDDError, match=r"rejected the account's token.*save_account"):
        live_backend("ibm_manila")


def test_an_unknown_or_retired_device(ibm):
    with pytest.raises(GraphDDError, match=r"ibm_nowhere is unknown, retired.*has ibm_manila"):
        live_backend("ibm_nowhere")
    ibm.fail("GET .*/configuration", 404)
    with pytest.raises(GraphDDError, match="ibm_manila is unknown, retired"):
        live_backend("ibm_manila")


@pytest.mark.parametrize(
    "route", ["POST /identity/token", "GET /backends", "GET .*/configuration", "GET .*/properties"]
)
@pytest.mark.parametrize(
    ("outcome", "message"),
    [
        (429, r"limiting requests \(HTTP 429\)"),
        (503, r"maintenance \(HTTP 503\)"),
        (requests.ConnectionError("down"), "connection to IBM failed"),
    ],
)
def test_a_failing_service_is_not_taken_for_a_bad_token_or_device(ibm, route, outcome, message):
    ibm.fail(route, outcome)
    with pytest.raises(GraphDDError, match=message):
        live_backend("ibm_manila")


@pytest.mark.parametrize(
    "route", ["POST /identity/token", "GET .*/configuration", "POST /jobs", "GET /jobs/job1", None]
)
def test_no_message_log_or_record_holds_the_token(
    ibm, command, source, data_folder, monkeypatch, request, route
):
    log, logger = io.StringIO(), logging.getLogger("qiskit_ibm_runtime")
    monkeypatch.setattr(logger, "handlers", [logging.StreamHandler(log)])
    logger.setLevel(logging.DEBUG)
    request.addfinalizer(lambda: logger.setLevel(logging.NOTSET))
    ibm.new_job_state = {"status": "Failed", "reason": f"bad key {TOKEN}"}
    if route:
        ibm.fail(route, 403, body=f"{TOKEN} is not allowed")
    run = command("submit", source, "-b", "ibm_manila", "--wait")
    assert run.status == 1
    assert log.getvalue()
    assert TOKEN not in run.stdout + run.stderr + log.getvalue()
    files = [path for path in data_folder.rglob("*") if path.is_file()]
    assert not any(TOKEN.encode() in path.read_bytes() for path in files)


def test_a_failed_sync_does_not_show_the_token(ibm, command):
    ibm.fail("GET .*/properties", 403, skip=1, body=f"{TOKEN} is not allowed")
    assert "*** is not allowed" in command("calibration", "sync", "ibm_manila").stderr


def test_compile_for_a_live_device(command, source, tmp_path):
    out = tmp_path / "a.qasm"
    report = command("compile", source, "-b", "ibm_manila", "-o", out, "--json").json
    (circuit,) = read_circuits(out)
    assert report["device"] == "ibm_manila"
    assert len(pulse_times(circuit, live_backend("ibm_manila"))) >= report["pulses"] > 0


def test_sync_back_fills_a_live_device(ibm, command):
    now = datetime.now(UTC)
    for days, t2_us in ((3.5, 40), (1.5, 50), (0.01, 60)):
        figures = ibm.recalibrate("ibm_manila", now - timedelta(days=days))["qubits"][0]
        next(figure for figure in figures if figure["name"] == "T2")["value"] = t2_us
    run = command("calibration", "sync", "ibm_manila", "--since", now - timedelta(days=3))
    assert run.status == 0, run.stderr
    with open_store(None) as store:
        assert len(store.history("ibm_manila")) == 3
    shown = command("calibration", "show", "ibm_manila", "--json").json
    assert shown["qubits"][0]["t2_us"] == pytest.approx(60)
