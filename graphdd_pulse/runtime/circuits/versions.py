"""Compile the versions of a PUB that will run: GraphDD's and, in a comparison, the baselines.

Each is transpiled, then twirled if that is asked for, and only then given its pulses.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from qiskit.circuit import QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit_ibm_runtime import SamplerOptions

from graphdd_pulse.compiler.compile_circuit import (
    check_stays_as_asked,
    choose_circuit,
    compile_verified,
)
from graphdd_pulse.compiler.model.device_model import DeviceModel
from graphdd_pulse.compiler.options import check_options
from graphdd_pulse.compiler.report.baselines import with_fixed_xx, with_standard_dd, without_dd
from graphdd_pulse.compiler.report.stretched_dd import with_stretched_xx
from graphdd_pulse.compiler.search.opening import may_open_differently, opened
from graphdd_pulse.compiler.search.options import SearchOptions
from graphdd_pulse.compiler.search.rivals import at_level_3
from graphdd_pulse.compiler.transpiling.broken_gates import warn_of_broken_gates
from graphdd_pulse.compiler.transpiling.no_device import freed
from graphdd_pulse.errors import GraphDDError, warn
from graphdd_pulse.runtime.circuits.artefacts import check_artefact
from graphdd_pulse.runtime.circuits.programs import embed_items
from graphdd_pulse.runtime.circuits.templates import embedded_too_soon
from graphdd_pulse.runtime.inputs.building import with_program
from graphdd_pulse.runtime.inputs.job_options import twirls
from graphdd_pulse.runtime.inputs.pubs import Pub
from graphdd_pulse.schedule.device import Device
from graphdd_pulse.schedule.idles.already_decoupled import is_compiled
from graphdd_pulse.schedule.read.look_alikes import with_look_alikes_renamed
from graphdd_pulse.schedule.read.reading import read_program
from graphdd_pulse.verification.verifier import verify

AddDD = Callable[[QuantumCircuit, Device], QuantumCircuit]


class Version(NamedTuple):
    """One circuit that will run, with how it was compiled and what it should give."""

    pub: Pub
    method: str | None = None  # None: compiled earlier
    pulses: int | None = None  # how many were added
    expected: list[str | dict[str, float]] | None = None  # in a comparison, by parameter set

    @property
    def notes(self) -> dict[str, Any]:
        """What the job record keeps of a comparison, so that its results can be scored later."""
        return {"method": self.method, "expected": self.expected} if self.expected else {}

    def describe(self) -> dict[str, Any]:
        """This circuit's entry in `Prepared.summary`."""
        return {
            "circuit": self.pub.circuit.name,
            "method": self.method,
            "pulses": self.pulses,
            "instructions": len(self.pub.as_run.data),
            "parameter_sets": len(self.pub.values),
            "shots": self.pub.shots,
        }


@dataclass(frozen=True)
class Compiler:
    """Compiles the PUBs of one submission, for one device and one set of options."""

    model: DeviceModel
    options: SamplerOptions
    search: SearchOptions
    runs_stretch: bool  # IBM's devices do, and Aer does not

    def one(self, pub: Pub) -> Version:
        """The version that runs when there is no comparison."""
        if is_compiled(pub.circuit, self.model.device):
            return self._as_compiled(pub)
        return self._with_graphdd(pub, self.model)[1]

    def compared(self, pub: Pub) -> list[Version]:
        """No DD, standard DD and GraphDD on one schedule; level 3; early measurement if asked."""
        model = self.model
        circuit = freed(with_look_alikes_renamed(pub.circuit), model.device.target)
        if may_open_differently(circuit):  # all versions must run the same draw
            circuit = opened(circuit, model.device.target)
        pub = pub._replace(circuit=circuit)
        isa, ours = self._with_graphdd(pub, model.with_options(measure_early=False))
        add_dd = self._standard_dd(isa.circuit)
        versions = [
            self._baseline(isa, "none", without_dd),
            self._baseline(isa, "standard", add_dd),
            ours,
            self._baseline(self._at_level_3(pub), "level-3", add_dd),
        ]
        if model.options.measure_early:
            early = self._with_graphdd(pub, model)[1]
            versions.append(early._replace(method=f"{early.method}-early"))
        return versions

    def _as_compiled(self, pub: Pub) -> Version:
        """Check a circuit that was compiled earlier. It runs as it is, unless it is twirled."""
        circuit, model, device = pub.circuit, self.model, self.model.device
        if self.options.twirling.enable_gates:
            raise embedded_too_soon(circuit, "gate twirling")
        check_artefact(circuit, device)
        check_stays_as_asked(circuit, self.search)
        if twirls(self.options):
            return self._twirled_and_embedded(pub, model)
        if model.options != check_options(device.num_qubits):
            warn(
                f"circuit {circuit.name!r} is already compiled, so the embedding options do not "
                "apply to it"
            )
        warn_of_broken_gates(circuit, device, model.broken_qubits)
        return Version(pub)

    def _with_graphdd(self, pub: Pub, model: DeviceModel) -> tuple[Pub, Version]:
        """Return the PUB transpiled but without DD, and its version with DD."""
        if twirls(self.options):
            model, isa = choose_circuit(pub.circuit, model, self.search)
            pub = pub._replace(circuit=isa)
            return pub, self._twirled_and_embedded(pub, model)
        result = compile_verified(pub.circuit, model, self.search)
        ours = Version(
            pub._replace(circuit=result.circuit), model.options.method, result.report.pulses
        )
        return pub._replace(circuit=result.original), ours

    def _twirled_and_embedded(self, pub: Pub, model: DeviceModel) -> Version:
        pub = with_program(pub, self.options)
        program, (report,) = embed_items(pub.program, model, [pub.circuit])
        return Version(pub._replace(program=program), model.options.method, report.pulses)

    def _standard_dd(self, isa: QuantumCircuit) -> AddDD:
        """What a user of Qiskit would decouple this circuit with."""
        program = read_program(isa, self.model.device)
        if not program.is_dynamic:
            return with_standard_dd
        if self.runs_stretch and program.has_feed_forward and not program.has_stretch:
            return with_stretched_xx
        warn(
            f"circuit {isa.name!r} cannot take the stretched XX of IBM's tutorials on "
            f"{self.model.device.name}, so its standard DD is an XX of fixed length in each idle"
        )
        return with_fixed_xx

    def _baseline(self, pub: Pub, method: str, add_dd: AddDD) -> Version:
        """The version of a transpiled PUB whose pulses, if any, come from `add_dd`."""
        device = self.model.device
        pub = with_program(pub, self.options) if twirls(self.options) else pub
        circuit = add_dd(pub.as_run, device)
        pulses = verify(pub.as_run, circuit, device, strict=False).pulses
        if pub.program is None:
            return Version(pub._replace(circuit=circuit), method, pulses)
        pub.program.items[0].circuit = circuit
        return Version(pub, method, pulses)

    def _at_level_3(self, pub: Pub) -> Pub:
        try:
            return pub._replace(
                circuit=at_level_3(pub.circuit, self.model.device.target, self.search)
            )
        except QiskitError as error:
            raise GraphDDError(
                f"Qiskit's level 3 fails on {pub.circuit.name!r}: {error.message}"
            ) from error
