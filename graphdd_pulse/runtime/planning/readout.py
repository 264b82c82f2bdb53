"""The calibration circuits that go into every job of a submission with readout mitigation.

They measure the qubits in all zeros and in all ones, to find how often each is misread. They are
repeated in each job, since the jobs of one submission may run hours or days apart.
"""

from collections.abc import Sequence
from typing import NamedTuple

from qiskit.providers import BackendV2
from qiskit_ibm_runtime import IBMBackend, SamplerOptions

from graphdd_pulse.errors import warn
from graphdd_pulse.mitigation.calibration import (
    Readout,
    calibration_circuits,
    final_readouts,
    in_groups,
)
from graphdd_pulse.runtime.inputs.building import with_program
from graphdd_pulse.runtime.inputs.pubs import Pub, read_pubs
from graphdd_pulse.schedule.device import Device


class ReadoutMap(NamedTuple):
    """What a job's calibration circuits read, and which bits of its results that applies to."""

    groups: list[list[Readout]]  # each is read by two circuits: in all zeros, then in all ones
    by_pub: list[list[Readout | None]]  # for each bit of a key of the counts, from the left


def plan_readout(
    pubs: Sequence[Pub], backend: BackendV2, options: SamplerOptions
) -> tuple[ReadoutMap, list[Pub]]:
    """The map and the calibration PUBs, which are twirled if the others are."""
    device = Device(backend)
    by_pub = [final_readouts(pub.circuit, device) for pub in pubs]
    for pub, readouts in zip(pubs, by_pub, strict=True):
        if not any(readouts):
            warn(f"circuit {pub.circuit.name!r} has no final measurement, so nothing is mitigated")
    # A simulator slows down with width, so there no group is wider than the user's circuits.
    widest = max(len(list(filter(None, readouts))) for readouts in by_pub)
    most_qubits = device.num_qubits if isinstance(backend, IBMBackend) else widest
    groups = in_groups((readout for readouts in by_pub for readout in readouts), most_qubits)
    circuits = [circuit for group in groups for circuit in calibration_circuits(group, device)]
    calibrations = read_pubs(circuits, pubs[0].shots) if circuits else []
    return ReadoutMap(groups, by_pub), [with_program(pub, options) for pub in calibrations]
