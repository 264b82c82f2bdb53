"""Read QPY, after a trial load in a subprocess has shown that the file is safe."""

import io
import os
import re
import struct
import subprocess
import sys
from pathlib import Path

from qiskit import QuantumCircuit, qpy

from graphdd_pulse.errors import warn
from graphdd_pulse.formats.common import limits
from graphdd_pulse.formats.common.limits import SourceError
from graphdd_pulse.formats.qpy.trial import DAMAGED, REFUSED_STATUS, TOO_LARGE, TRIAL_STARTED

MAGIC = b"QISKIT"
_HEADER = struct.Struct("!6s4BQ")  # magic, QPY version, Qiskit version, number of circuits
# An instruction's label follows its class name, and only the label's "Dg" tells the inverse.
_INVERSE_PREPARATION = re.compile(rb"StatePreparation[^\0]{1,1000}? Dg")
_LONGEST_TRIAL_S = 600  # for systems on which the trial cannot limit its processor time


def read_qpy(content: bytes, path: Path) -> list[QuantumCircuit]:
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
    if _INVERSE_PREPARATION.search(content):
        raise SourceError(
            "it holds an inverse StatePreparation, which Qiskit would load as the forward one. "
            "Open that gate before saving: transpile(circuit, basis_gates=['u', 'cx'])."
        )
    _try_loading(content)
    circuits = list(qpy.load(io.BytesIO(content)))
    # Since Qiskit 2 a length in any other unit is a float, which the trial refuses.
    if release[0] < 2 and any(map(_has_delay, circuits)):
        warn(
            f"{path}: its delays are read as dt, but may have lost their unit: Qiskit "
            f"{'.'.join(map(str, release))} saves 50 µs and 50 dt alike. If they were not in dt, "
            "transpile the circuit before saving it, or save OpenQASM 3."
        )
    return circuits


def _has_delay(circuit: QuantumCircuit) -> bool:
    for instruction in circuit.data:
        if instruction.name == "delay":
            return True
        if not instruction.is_standard_gate():
            operation = instruction.operation
            inner = getattr(operation, "blocks", None) or [getattr(operation, "definition", None)]
            if any(body is not None and _has_delay(body) for body in inner):
                return True
    return False


def _try_loading(content: bytes) -> None:
    """Load in a subprocess, since Qiskit allocates whatever a file declares and can abort."""
    try:
        trial = subprocess.run(
            [sys.executable, "-P", "-m", "graphdd_pulse.formats.qpy.trial"],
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
