"""QPY, loaded only after a trial in a process of its own has shown that it is safe to."""

from __future__ import annotations

import io
import os
import struct
import subprocess
import sys

from qiskit import QuantumCircuit, qpy

from graphdd_pulse.formats import limits
from graphdd_pulse.formats.limits import SourceError
from graphdd_pulse.formats.qpy_trial import DAMAGED, REFUSED_STATUS, TOO_LARGE, TRIAL_STARTED

MAGIC = b"QISKIT"
_HEADER = struct.Struct("!6s4BQ")  # magic, QPY version, Qiskit version, number of circuits
_LONGEST_TRIAL_S = 600  # where the trial cannot limit its own processor time


def read_qpy(content: bytes) -> list[QuantumCircuit]:
    if len(content) < _HEADER.size:
        raise SourceError(DAMAGED)
    _, version, *release, num_circuits = _HEADER.unpack_from(content)
    if version > qpy.QPY_VERSION:
        raise SourceError(
            f"this is QPY version {version}, from Qiskit {'.'.join(map(str, release))}, and the "
            f"installed Qiskit reads up to version {qpy.QPY_VERSION}. Upgrade Qiskit, or save "
            f"the file with qpy.dump(circuits, file, version={qpy.QPY_VERSION})."
        )
    if not num_circuits:
        raise SourceError("this QPY file holds no circuit")
    limits.CIRCUITS.check(num_circuits)
    _try_loading(content)
    return list(qpy.load(io.BytesIO(content)))


def _try_loading(content: bytes) -> None:
    """Qiskit allocates whatever a file declares, at any depth, and aborts when that fails."""
    try:
        trial = subprocess.run(
            [sys.executable, "-P", "-m", "graphdd_pulse.formats.qpy_trial"],
            input=content,
            capture_output=True,
            timeout=_LONGEST_TRIAL_S,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise SourceError(f"cannot check this QPY file in a separate process: {error}") from error
    _, started, verdict = trial.stdout.decode(errors="replace").partition(TRIAL_STARTED)
    if not started:
        cause = trial.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise SourceError(f"cannot check this QPY file in a separate process: {cause}")
    if trial.returncode == REFUSED_STATUS:
        raise SourceError(verdict.strip())
    if trial.returncode:
        raise SourceError(TOO_LARGE)
