"""IBM Quantum's HTTP service, in process, for the real client. No real connection can be made.

    from tests.runtime.mock_ibm import ibm  # noqa: F401

    def test_something(ibm, command):
        command("compile", file, "--backend", "ibm_manila", "-o", out)

The account is saved, and `ibm_X` is served from the snapshot `fake_X`: manila, and any that
`ibm.add_device` names; `mock_X` gives the plan a dry run of `ibm_X`.
Outside pytest, use `with mocked_ibm(folder) as ibm`.
"""

import copy
import json
import os
import re
import socket
import time
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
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
from tests.support import backend

TOKEN = "mock-api-key-0123456789-never-print-me"
INSTANCE = "crn:v1:bluemix:public:quantum-computing:us-east:a/account:instance::"
RAN_AT = datetime(2026, 1, 2, 3, 4, 5, tzinfo=UTC)


def ideal_bits(circuit, values, shots):
    """By register, booleans of shape (*sweep, shots, bits), from a noiseless simulation."""
    pub = (circuit, values) if circuit.num_parameters else circuit
    data = SamplerV2(seed=5).run([pub], shots=shots).result()[0].data
    return {name: bits.to_bool_array(order="little") for name, bits in data.items()}


def ibm_schedule(circuit, device, *, measure_together=False, wait_dt=59, late_dt=0):
    """Lines as in IBM's published schedules: after a reset, and with several to a measurement.

    A bit that an `if` lists arrives `wait_dt` after its measurement, which starts `late_dt` late.
    With an `if` everything runs as late as it can, so the circuit is timed from its end.
    """
    target = backend(re.sub("^(ibm|mock)_", "fake_", device)).target
    read = {bit for step in circuit.data if step.name == "if_else" for bit in step.clbits}
    before_dt, after_dt = round(32e-9 / target.dt), round(40e-9 / target.dt)
    free_dt, timed = dict.fromkeys((*circuit.qubits, *circuit.clbits), 0), []
    for step in list(circuit.data)[:: -1 if read else 1]:
        qubits, extra_dt = tuple(circuit.find_bit(bit).index for bit in step.qubits), 0
        name = "x" if step.name == "if_else" else step.name
        if name in ("delay", "barrier"):
            length_dt = sum(step.params)
        else:
            length_dt = round(target[name][qubits].duration / target.dt)
        if step.name == "if_else":
            extra_dt = before_dt + after_dt
        elif name == "measure":
            extra_dt = late_dt + wait_dt * (step.clbits[0] in read)
        start_dt = max(free_dt[bit] for bit in (*step.qubits, *step.clbits))
        end_dt = start_dt + length_dt + extra_dt
        free_dt.update(dict.fromkeys((*step.qubits, *step.clbits), end_dt))
        start_dt = 10**6 - end_dt if read else 585 + start_dt
        start_dt += {"measure": late_dt, "if_else": before_dt}.get(step.name, 0)
        timed.append((step.name, qubits, start_dt, length_dt, read.intersection(step.clbits)))
    last_dt = max(start_dt for name, _, start_dt, *_ in timed if name == "measure")
    lines = ["main,reset_0,Qubit 0,7,64,play", "main,broadcast,Hub,704,964,broadcast"]
    for name, qubits, start_dt, length_dt, is_read in timed:
        head = f"{'_'.join(map(str, (name, *qubits)))},Qubit {qubits[0]}"
        if name == "measure":
            start_dt = last_dt if measure_together else start_dt
            lines += [f"main,{head},{start_dt + dt},64,play" for dt in (0, 64)]
            lines.append(f"main,measure_{qubits[0]},AWGR0_0,{start_dt + 111},325,capture")
            if is_read:
                lines.append(f"main,receive,Receive,{start_dt + length_dt + wait_dt - 7},7,receive")
        elif name == "if_else":
            lines.append(f"then,x_{qubits[0]},Qubit {qubits[0]},{start_dt},{length_dt},play")
        elif name != "delay":
            lines.append(
                f"main,{head},{start_dt},{length_dt},{'play' if length_dt else 'shift_phase'}"
            )
            lines += [f"main,{head},{start_dt + length_dt},0,shift_phase"] * (name == "sx")
    return "\n".join(lines) + "\n"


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
        self.schedule = ibm_schedule  # replace it to have the device move things
        self.faults = []
        self.add_device("ibm_manila")

    def add_device(self, name):
        fake = fake_backend_classes()[re.sub("^(ibm|mock)_", "fake_", name)]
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
                return 200, {
                    "devices": [{"name": name, "class": name[:4]} for name in self.devices]
                }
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
            bits = self._run(item, program.shots)
            # The service promises no order of registers.
            arrays = {
                name: models.CompressedTensorModel.from_numpy(bits[name]) for name in sorted(bits)
            }
            metadata = {}
            if job.request["params"]["options"]["scheduler_timing"]:
                timing = self.schedule(item.circuit, job.request["backend"])
                metadata["scheduler_timing"] = {"timing": timing, "circuit_duration": 1}
            data.append({"results": arrays, "metadata": metadata})
        parts = [
            {
                "idx_item": n,
                "size": item.size(),
                "permutation": list(range(len(item.shape))),
                "element_range": (0, item.size(), 1),
            }
            for n, item in enumerate(program.items)
        ]
        return models.QuantumProgramResultModel(
            data=data,
            metadata={"chunk_timing": [{"start": RAN_AT, "stop": RAN_AT, "parts": parts}]},
            passthrough_data=sent["passthrough_data"],
            semantic_role=sent["semantic_role"],
        ).model_dump(mode="json")

    def _run(self, item, shots):
        if not hasattr(item, "samplex"):
            return self.measure(item.circuit, item.circuit_arguments, shots)
        item.samplex.finalize()
        drawn, arguments = {}, item.samplex_arguments
        for seed, index in enumerate(np.ndindex(item.shape)):
            row = arguments[index[len(index) - arguments.ndim :]]
            for name, value in item.samplex.sample(row, 1, rng=seed).items():
                drawn.setdefault(name, []).append(value[0])
        drawn = {name: np.reshape(v, (*item.shape, *v[0].shape)) for name, v in drawn.items()}
        return self.measure(item.circuit, drawn.pop("parameter_values"), shots) | drawn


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
