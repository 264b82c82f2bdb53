"""Each private attribute of qiskit-ibm-runtime that we use still does what we use it for."""

import subprocess
import sys

import pytest
import requests
from qiskit import QuantumCircuit
from qiskit.transpiler import Target
from qiskit_ibm_runtime import Batch, Executor, QiskitRuntimeService, SamplerOptions, Session
from qiskit_ibm_runtime.fake_provider import FakeManilaV2, FakeTorino

from graphdd_pulse.private import runtime as runtime_private
from tests.runtime.mock_ibm import INSTANCE, Job
from tests.runtime.mock_ibm import ibm as ibm


def test_a_snapshots_configuration_can_show_more_gates():
    snapshot = FakeTorino()
    assert "rx" not in snapshot.target
    runtime_private.show_gates(snapshot, ["rx"])
    assert snapshot.target["rx"][0,].error == snapshot.properties().gate_error("rx", 0)


def test_service_get_api_clients_gives_a_client_for_each_instance(ibm):
    clients = runtime_private.api_clients(QiskitRuntimeService())
    assert list(clients) == [INSTANCE]
    assert [device["name"] for device in clients[INSTANCE].list_backends()] == ["ibm_manila"]
    ibm.fail("GET .*/configuration", 403)
    with pytest.raises(Exception, match="403"):
        clients[INSTANCE].backend_configuration("ibm_manila", refresh=True)


def test_client_session_carries_the_requests_for_jobs(ibm):
    seen = []

    class Watcher(requests.adapters.HTTPAdapter):
        def send(self, request, **keywords):
            seen.append(request.method)
            return super().send(request, **keywords)

    service = QiskitRuntimeService()
    (session,) = runtime_private.http_sessions(service)
    session.mount(f"{session.base_url}/jobs", Watcher())
    service.jobs()
    assert seen == ["GET"], "a job could be posted past our adapter, and so be paid for twice"


@pytest.mark.parametrize("kind", [Session, Batch])
def test_session_backend_is_the_one_it_was_given(kind):
    backend = FakeManilaV2()
    assert runtime_private.session_backend(kind(backend)) is backend


@pytest.mark.parametrize("status", ["Failed", "Cancelled"])
def test_job_reason_holds_what_ibm_said(ibm, status):
    ibm.jobs.append(Job("job1", {}, {"status": status, "reason": "a glitch"}))
    job = QiskitRuntimeService().job("job1")
    job.status()
    assert runtime_private.ending_reason(job) == "a glitch"


def test_a_prepared_program_carries_its_role_and_notes_with_the_job(ibm):
    options, circuit = SamplerOptions(max_execution_time=9), QuantumCircuit(1)
    program, sent_with = runtime_private.prepared("sampler", [circuit], options, 3, is_local=False)
    assert sent_with == runtime_private.executor_options_of(options)
    notes = runtime_private.result_notes(program)
    assert (notes["shots"], notes["circuits_metadata"]) == (3, [{}])
    assert notes["options"]["max_execution_time"] == 9
    Executor(QiskitRuntimeService().backend("ibm_manila")).run(program)
    assert ibm.jobs[0].request["params"]["quantum_program"]["semantic_role"] == "sampler_v2"


def test_fake_backend_target_can_be_replaced_in_a_copy():
    backend, target = FakeManilaV2(), Target(num_qubits=5)
    assert runtime_private.with_target(backend, target).target is target
    assert "cx" in backend.target


def test_fake_backend_props_dict_is_what_properties_is_built_from():
    backend = FakeManilaV2()
    properties, raw = backend.properties(), runtime_private.fake_properties(backend)
    assert raw["last_update_date"] == properties.last_update_date
    assert raw["general"] == [entry.to_dict() for entry in properties.general] != []
    backend.properties = lambda: None
    assert runtime_private.fake_properties(backend) is None


def test_importing_it_loads_neither_the_client_nor_qiskit():
    program = "import sys, graphdd_pulse.private.runtime; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert not {"qiskit", "qiskit_ibm_runtime"}.intersection(loaded)
