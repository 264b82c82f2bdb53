"""Run `worker.py` in an environment of its own, which uv makes on first use.

qiskit-dynamics needs Qiskit 1, so it cannot be installed beside our Qiskit 2.
"""

import json
import os
import subprocess
import sys
import sysconfig
from pathlib import Path
from typing import Any

from graphdd_pulse.errors import GraphDDError

WORKER = Path(__file__).with_name("worker.py")
_PYTHONS = ">=3.11,<3.14"  # as in the worker's header
_SETUP_LIMIT_S = 1800
_LINES_QUOTED = 6
# Environment variables that the worker does not get. The first two would give it our Qiskit, and
# the third would add 4 s to each start. Those of uv are meant for the user's own project.
_DROPPED = (
    *("PYTHONPATH", "PYTHONHOME", "PYTHONDONTWRITEBYTECODE"),
    *("UV_LOCKED", "UV_FROZEN", "UV_NO_SYNC", "UV_ISOLATED", "UV_CONSTRAINT", "UV_OVERRIDE"),
)


def run_worker(request: dict[str, Any]) -> dict[str, Any]:
    """Send one request and return the reply. The first use installs the worker's packages."""
    _set_up()
    run = _uv("run", "--offline", "--quiet", stdin=json.dumps(request))
    if run.returncode:
        killed = run.returncode < 0 or run.returncode > 128
        remedy = (
            "It was killed, perhaps for want of memory: try fewer transmons."
            if killed
            else "If its environment is damaged, `uv cache prune` removes it for a fresh start."
        )
        raise GraphDDError(
            f"the qiskit-dynamics worker died with status {run.returncode}. {remedy}{_tail(run)}"
        )
    try:
        return dict(json.loads(run.stdout))
    except (TypeError, ValueError):
        raise GraphDDError(
            f"the qiskit-dynamics worker answered {run.stdout!r:.100}, which is no result. "
            f"Reinstall graphdd-pulse.{_tail(run)}"
        ) from None


def _set_up() -> None:
    """Install the worker's packages, unless uv's cache already has them."""
    if _uv("sync", "--check", "--offline").returncode == 0:
        return
    print(
        "Setting up qiskit-dynamics in an environment of its own, in uv's cache. "
        "This happens once, and takes about 500 MB.",
        file=sys.stderr,
    )
    setup = _uv("sync", "--quiet", limit_s=_SETUP_LIMIT_S)
    if setup.returncode:
        raise GraphDDError(
            "cannot set up qiskit-dynamics. It needs a Python from 3.11 to 3.13 and, this once, "
            "the package index; behind a mirror, set UV_DEFAULT_INDEX and SSL_CERT_FILE."
            + _tail(setup)
        )


def _uv(
    *arguments: str, stdin: str = "", limit_s: float | None = None
) -> subprocess.CompletedProcess[str]:
    """Run a command of uv on the worker's script, and capture what it prints."""
    try:
        from uv import find_uv_bin

        uv = find_uv_bin()
    except (ImportError, FileNotFoundError) as error:
        raise GraphDDError(
            "pulse-level simulation needs uv: install graphdd-pulse[dynamics]"
        ) from error
    environment = {name: value for name, value in os.environ.items() if name not in _DROPPED}
    environment["PYTHONSAFEPATH"] = "1"
    environment.setdefault("OMP_NUM_THREADS", "1")  # threads only slow these small matrices
    # With the root folder as its project, uv reads the user's settings but those of no project.
    places = ["--project", WORKER.anchor, "--python", _python(), "--script", str(WORKER)]
    try:
        return subprocess.run(
            [uv, *arguments, "--color", "never", *places],
            input=stdin,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            env=environment,
            timeout=limit_s,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise GraphDDError(
            f"cannot run uv for qiskit-dynamics: {error}. Check the network and the installation."
        ) from error


def _python() -> str:
    """The interpreter for the worker: this one if Qiskit 1.3 runs on it, else a range for uv."""
    fits = sys.version_info < (3, 14) and not sysconfig.get_config_var("Py_GIL_DISABLED")
    return sys.executable if fits else _PYTHONS


def _tail(run: subprocess.CompletedProcess[str]) -> str:
    """The last lines of the error output, indented to follow a message."""
    return "".join(f"\n  {line[:300]}" for line in run.stderr.strip().splitlines()[-_LINES_QUOTED:])
