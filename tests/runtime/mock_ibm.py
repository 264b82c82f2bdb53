"""IBM Quantum's HTTP service, in process, for the real client. No real connection can be made.

    from tests.runtime.mock_ibm import ibm  # noqa: F401

    def test_something(ibm, command):
        command("compile", file, "--backend", "ibm_manila", "-o", out)

The account is saved, and `ibm_X` is served from the snapshot `fake_X`: manila, and any that
`ibm.add_device` names. Outside pytest, use `with mocked_ibm(folder) as ibm`.
"""

import copy
import json
import os
import re
import socket
import time
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from unittest.mock import patch
from urllib.parse import parse_qs, urlsplit

import jwt
import numpy as np
import pytest
import responses
from ibm_quantum_schemas.executor.version_2_0 import models
from qiskit_aer.primitives import SamplerV2
from qiskit_ibm_runtime.accounts import management
from qiskit_ibm_runtime.quantum_program.converters import quantum_program_from_2_0

from graphdd_pulse.devices.backends import fake_backend_classes

TOKEN = "mock-api-key-0123456789-never-print-me"
INSTANCE = "crn:v1:bluemix:public:quantum-computing:us-east:a/account:instance::"


def ideal_bits(circuit, values, shots):
    """By register, booleans of shape (*sweep, shots, bits), from a noiseless simulation."""
    pub = (circuit, values) if circuit.num_parameters else circuit
    data = SamplerV2(seed=5).run([pub], shots=shots).result()[0].data
    return {name: bits.to_bool_array(order="little") for name, bits in data.items()}


@dataclass
class Job:
    id: str
    request: dict
    state: dict
    instance: str = INSTANCE

    @property
    def program(self):
        """The request as the service would decode it: `.shots`, and `.items` with `.circuit`."""
        return quantum_program_from_2_0(models.ParamsModel(**self.request["params"]))[0]


@dataclass
class Fault:
    route: str
    outcome: int | BaseException
    times: float
    skip: int
    after_acting: bool
    body: str


class MockIBM:
    def __init__(self):
        self.devices = {}  # by name: {"configuration": ..., "properties": [oldest, ..., newest]}
        self.jobs = []
        self.sessions = []
        self.requests = []  # such as "POST /jobs"
        self.valid_token = TOKEN
        self.new_job_state = {"status": "Completed"}
        self.lists_jobs = True  # False: the list of jobs lags behind
        self.measure = ideal_bits  # replace it to give a device some physics
        self.faults = []
        self.add_device("ibm_manila")

    def add_device(self, name):
        fake = fake_backend_classes()[name.replace("ibm_", "fake_")]
        configuration, properties = (
            {**json.loads(Path(fake.dirname, file).read_text()), "backend_name": name}
            for file in (fake.conf_filename, fake.props_filename)
        )
        self.devices[name] = {"configuration": configuration, "properties": [properties]}

    def recalibrate(self, name, when):
        """Add a copy of the newest properties, dated `when`, and return it for editing."""
        history = self.devices[name]["properties"]
        history.append({**copy.deepcopy(history[-1]), "last_update_date": when.isoformat()})
        return history[-1]

    def fail(self, route, outcome, *, times=np.inf, skip=0, after_acting=False, body="refused"):
        """Answer requests that match, such as "POST /jobs", with a status or an exception."""
        self.faults.append(Fault(route, outcome, times, skip, after_acting, body))

    def answer(self, request):
        url = urlsplit(request.url)
        route = f"{request.method} {url.path.removeprefix('/api/v1')}"
        self.requests.append(route)
        instance = request.headers.get("Service-CRN")
        fault = next((f for f in self.faults if f.times and re.fullmatch(f.route, route)), None)
        if fault and fault.skip:
            fault.skip, fault = fault.skip - 1, None
        if not fault or fault.after_acting:
            status, body = self._act(route, parse_qs(url.query), request.body, instance)
        if fault:
            fault.times -= 1
            if isinstance(fault.outcome, BaseException):
                raise fault.outcome
            status, body = fault.outcome, {"errors": [{"message": fault.body}]}
        return status, {"Content-Type": "application/json"}, json.dumps(body)

    def _act(self, route, query, body, instance):
        jobs = {job.id: job for job in self.jobs}
        match re.split(" ?/", route):
            case ["POST", "identity", "token"]:
                return self._sign_in(parse_qs(body)["apikey"][0])
            case ["POST", "v3", "resources", "search"]:
                instance = {"crn": INSTANCE, "name": "mock", "service_plan_unique_id": "plan"}
                return 200, {"items": [{**instance, "tags": [], "doc": {"extensions": {"a": 1}}}]}
            case ["GET", "plan"]:
                return 200, {"metadata": {"pricing": {"type": "free"}}}
            case ["GET", "instances", "usage"]:
                return 200, {}
            case ["GET", "backends"]:
                return 200, {"devices": [{"name": name} for name in self.devices]}
            case ["GET", "backends", name, "configuration"]:
                return 200, self.devices[name]["configuration"]
            case ["GET", "backends", name, "properties"]:
                return 200, self._properties(name, query.get("updated_before"))
            case ["GET", "backends", _, "status"]:
                return 200, {"state": True, "status": "active", "length_queue": 0}
            case ["POST", "sessions"]:
                self.sessions.append(json.loads(body))
                return 200, {"id": f"session{len(self.sessions)}"}
            case ["PATCH", "sessions", _]:
                return 200, {}
            case ["POST", "jobs"]:
                job = Job(f"job{len(self.jobs) + 1}", json.loads(body), dict(self.new_job_state))
                self.jobs.append(job)
                return 200, self._describe(job)
            case ["GET", "jobs"]:
                tags = set(query.get("tags", ()))
                found = [j for j in self.jobs if self.lists_jobs and tags <= {*j.request["tags"]}]
                found = [job for job in found if job.instance == instance]
                return 200, {"jobs": [self._describe(job) for job in found], "count": len(found)}
            case ["GET", "jobs", job_id] if job_id in jobs:
                return 200, self._describe(jobs[job_id])
            case ["GET", "jobs", job_id, "results"]:
                return 200, self._results(jobs[job_id])
        return 404, {"errors": [{"message": "not found"}]}

    def _sign_in(self, api_key):
        if api_key != self.valid_token:
            return 400, {"errorMessage": f"Provided API key {api_key} could not be found."}
        now = int(time.time())
        return 200, {"access_token": jwt.encode({"iat": now, "exp": now + 3600}, "k" * 32)}

    def _properties(self, name, before):
        def in_force(properties):
            taken = datetime.fromisoformat(properties["last_update_date"])
            return not before or taken <= datetime.fromisoformat(before[0])

        return next(filter(in_force, reversed(self.devices[name]["properties"])), {})

    def _describe(self, job):
        known = {key: job.request.get(key) for key in ("backend", "tags", "session_id")}
        return {"id": job.id, "program": {"id": "executor"}, "state": job.state, **known}

    def _results(self, job):
        if job.state["status"] != "Completed":
            return ""
        program, sent = job.program, job.request["params"]["quantum_program"]
        data = []
        for item in program.items:
            bits = self.measure(item.circuit, item.circuit_arguments, program.shots)
            # The service promises no order of registers.
            arrays = {
                name: models.CompressedTensorModel.from_numpy(bits[name]) for name in sorted(bits)
            }
            data.append({"results": arrays, "metadata": {}})
        return models.QuantumProgramResultModel(
            data=data,
            metadata={"chunk_timing": []},
            passthrough_data=sent["passthrough_data"],
            semantic_role=sent["semantic_role"],
        ).model_dump(mode="json")


def _refuse_connection(*arguments, **_):
    raise AssertionError(f"a test tried to make a real connection: {arguments}")


@contextmanager
def mocked_ibm(folder):
    service = MockIBM()
    service.account_file = Path(folder, "qiskit-ibm.json")
    account = {"channel": "ibm_quantum_platform", "token": TOKEN, "instance": INSTANCE}
    service.account_file.write_text(json.dumps({"default-ibm-quantum-platform": account}))
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("QISKIT_IBM", "IAM_"))}
    # The client walks the whole stack for each request to name its caller, unless told not to.
    environment["USAGE_DATA_OPT_OUT"] = "True"
    with ExitStack() as stack:
        for guard in (
            patch.object(socket.socket, "connect", _refuse_connection),
            patch.object(socket.socket, "connect_ex", _refuse_connection),
            patch.object(socket, "getaddrinfo", _refuse_connection),
            patch.dict(os.environ, environment, clear=True),
            patch.object(
                management, "_DEFAULT_ACCOUNT_CONFIG_JSON_FILE", str(service.account_file)
            ),
        ):
            stack.enter_context(guard)
        http = stack.enter_context(responses.RequestsMock(assert_all_requests_are_fired=False))
        for method in ("GET", "POST", "PATCH"):
            http.add_callback(method, re.compile(".*"), service.answer)
        yield service


@pytest.fixture
def ibm(tmp_path_factory):
    with mocked_ibm(tmp_path_factory.mktemp("account")) as service:
        yield service
