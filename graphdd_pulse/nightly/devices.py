"""Get a device ready for a run: fetch it, sync and tune its calibration, and pack it.

This happens once for each device, in the main process, so workers need no store or IBM account.
"""

import pickle
import queue
import threading
from typing import Any, NamedTuple

from qiskit.providers import BackendV2

from graphdd_pulse.compiler.options import check_options
from graphdd_pulse.compiler.search.options import check_search
from graphdd_pulse.devices.backends import load_backend
from graphdd_pulse.devices.calibrations import synced_calibration
from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.nightly.job import Job
from graphdd_pulse.nightly.keys import Keys
from graphdd_pulse.schedule.device import Device

_LONGEST_FETCH_S = 300


class ReadyDevice(NamedTuple):
    """A device as one run sees it.

    Attributes:
        packed: The pickle that goes to workers as `Order.device`.
        keys: Gives the key of each task on this device.
        facts: The device's entry in the manifest and the summary.
    """

    packed: bytes
    keys: Keys
    facts: dict[str, Any]


def prepare_device(name: str, job: Job, versions: dict[str, str]) -> ReadyDevice:
    backend = _fetched(name)
    device = Device(backend)
    options = check_options(device.num_qubits, **job.embedding)
    search = check_search(device.num_qubits, **job.search)
    tuned = None
    if job.tune:
        from graphdd_pulse.tuning import tune_from_model

        tuned = len(tune_from_model(backend, job.store, **job.reading))
    calibration = synced_calibration(backend, job.store, **job.reading)
    snapshot = calibration.snapshot
    return ReadyDevice(
        packed=pickle.dumps((name, device.target, calibration, dict(job.embedding), search)),
        keys=Keys(device, calibration, options, search, versions),
        facts={
            "snapshot": {
                "id": snapshot.id,
                "source": snapshot.source,
                "taken_at": snapshot.taken_at.isoformat(),
            },
            "thresholds_tuned": tuned,
        },
    )


def _fetched(name: str) -> BackendV2:
    """Load a backend, or give up after `_LONGEST_FETCH_S`.

    IBM's client waits for ever on a server that has gone quiet, so it runs in a thread that we can
    abandon.
    """
    answers: queue.SimpleQueue[BackendV2 | Exception] = queue.SimpleQueue()

    def fetch() -> None:
        try:
            backend = load_backend(name)
            Device(backend)  # fetches the Target, and with it the properties
            answers.put(backend)
        except Exception as error:
            answers.put(error)

    threading.Thread(target=fetch, daemon=True).start()
    try:
        answer = answers.get(timeout=_LONGEST_FETCH_S)
    except queue.Empty:
        raise GraphDDError(
            f"{name} did not answer in {_LONGEST_FETCH_S:g} s: check the connection"
        ) from None
    if isinstance(answer, Exception):
        raise answer
    return answer
