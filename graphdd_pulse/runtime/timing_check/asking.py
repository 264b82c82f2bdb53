"""Ask IBM for its own schedule of prepared work, at the least cost, and compare it with ours."""

from collections.abc import Callable
from contextvars import Context
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from qiskit.providers import BackendV2
from qiskit_ibm_runtime import IBMBackend, Session

from calibration_store import CalibrationStore, TunedValue
from calibration_store.values import Slot
from graphdd_pulse.devices.account import dry_run_name, has_dry_run, http_status
from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.runtime.inputs.building import resized, with_items
from graphdd_pulse.runtime.inputs.fingerprint import fingerprint
from graphdd_pulse.runtime.inputs.job_options import part_of_the_work
from graphdd_pulse.runtime.inputs.pubs import Pub, backend_of
from graphdd_pulse.runtime.jobs.sending import send
from graphdd_pulse.runtime.jobs.submission import Submission
from graphdd_pulse.runtime.planning.plan import JobPlan, plan_pubs
from graphdd_pulse.runtime.timing_check.ibm_schedule import compare_schedules
from graphdd_pulse.schedule.device import Device


def check_timing(
    plan: JobPlan, mode: BackendV2 | Session, *, pay: Callable[[float], bool], again: bool
) -> dict[str, Any]:
    """Compare IBM's schedules with ours. With no free dry run, `pay(qpu_seconds)` must agree."""
    backend = backend_of(mode)
    if not isinstance(backend, IBMBackend):
        raise GraphDDError(
            f"{backend.name} is simulated, and only IBM can say how its hardware schedules a "
            "circuit: check the timing on an ibm_* device"
        )
    options = plan.options.model_copy(deep=True)
    options.execution.scheduler_timing = True
    plan = plan_pubs([_one_shot(pub) for pub in plan.pubs], backend, options)
    # Key this job by the circuits, not the request: a schedule holds only for these exact pulses.
    as_run = [pub._replace(circuit=pub.as_run) for pub in plan.pubs]
    work = fingerprint(as_run, part_of_the_work(options))

    def sent(plan: JobPlan, mode: BackendV2 | Session, name: str) -> Submission:
        return send(plan, mode, again=again, key=fingerprint([], "timing", name, work))

    submission, qpu_seconds = None, 0.0
    if has_dry_run(backend):
        try:
            # IBM refuses a dry run inside a Session, and an empty context has none open.
            dry_run = replace(plan, is_dry_run=True)
            submission = Context().run(sent, dry_run, backend, dry_run_name(backend))
        except GraphDDError as error:
            if http_status(error) != 403:  # the dry-run device is listed but not allowed
                raise
    if submission is None:
        if not pay(qpu_seconds := plan.qpu_seconds):
            raise GraphDDError(
                f"your plan has no free dry run on {backend.name}, so nothing was sent: give "
                f"pay=True to spend about {qpu_seconds:.0f} s of QPU time"
            )
        submission = sent(plan, mode, backend.name)

    circuits, device = [], Device(backend)
    for pub, entry in zip(plan.pubs, submission.result(), strict=True):
        timing = entry.metadata.get("compilation", {}).get("scheduler_timing", {}).get("timing")
        if not timing:
            raise GraphDDError(
                f"job {submission.job_id} came back with no schedule, so nothing was checked: "
                "IBM's scheduler_timing is experimental, and your plan or the device may lack it"
            )
        circuits.append(
            {"circuit": pub.circuit.name, **compare_schedules(pub.as_run, timing, device)}
        )
    return {
        "job_ids": submission.job_ids,
        "qpu_seconds": qpu_seconds,
        "as_written": not any(circuit["differences"] for circuit in circuits),
        "circuits": circuits,
    }


def store_latencies(check: dict[str, Any], store: CalibrationStore, device_name: str) -> bool:
    """Save the feed-forward latencies that a check found, and return whether that was possible.

    A negative one, where the bit arrives before the measurement's listed end, is saved as zero.
    """
    now = datetime.now(UTC)
    found = {
        Slot("latency_s", (latency["qubit"],)): TunedValue(
            max(latency["latency_ns"], 0) * 1e-9, "measured", now
        )
        for circuit in check["circuits"]
        for latency in circuit["latencies"]
    }
    if store.read_only or device_name not in store.devices():
        return False
    store.set_tuned(device_name, noise=found)
    return True


def _one_shot(pub: Pub) -> Pub:
    """The PUB cut down to one shot of its first parameter set."""
    whole: Any = pub.program
    program = with_items(whole, [resized(whole.items[0], pub.circuit_values()[:1], 1)])
    program.shots = 1
    return pub._replace(shots=1, shape=(), values=pub.values[:1], program=program)
