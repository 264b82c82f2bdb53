"""The releases of IBM's client that jobs are sent through. Compiling works with others too."""

import re
from importlib.metadata import version

from graphdd_pulse.errors import GraphDDError

# Sending a job exactly once needs parts of the client that it does not promise to keep.
# The `submit` extra in pyproject.toml has the same ranges.
TESTED = {"qiskit-ibm-runtime": ("0.52.1", "0.53"), "samplomatic": ("0.21", "0.22")}


def check_client() -> None:
    """Refuse to go on with a release outside the tested range."""
    for package, (first, too_new) in TESTED.items():
        if not _numbers(first) <= _numbers(found := version(package)) < _numbers(too_new):
            raise GraphDDError(
                f"running circuits is not tested with {package} {found}: run `pip install "
                f'"{package}>={first},<{too_new}"`, as the `submit` extra does. Or compile here, '
                "and give the compiled circuits to IBM's own Sampler."
            )


def _numbers(release: str) -> list[int]:
    return [int(part) for part in re.findall(r"\d+", release)[:3]]
