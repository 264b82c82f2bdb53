"""Decide whether a task must be compiled again, by hashing all that its output depends on.

A task's *key* has one short hash for each kind of cause, such as `circuit` or `calibration`. The
parts that differ from those of the last build are the reasons for rebuilding it.

A circuit that is already ISA stays on its qubits, so only their figures count. They are hashed
after missing ones are filled in, so the device's median counts only where it stands in for one. A
circuit that we transpile depends on the whole device, because the search weighs every qubit.
"""

import hashlib
from collections.abc import Collection, Mapping
from functools import lru_cache
from typing import Any

from calibration_store import Calibration
from graphdd_pulse.compiler.model.noise_figures import fill_figures
from graphdd_pulse.compiler.model.thresholds import effective_thresholds
from graphdd_pulse.compiler.options import Options
from graphdd_pulse.compiler.search.options import SearchOptions
from graphdd_pulse.embedding.device_figures import Figures
from graphdd_pulse.schedule.device import Device

# These reach the output only through the figures and thresholds of the qubits in use.
_INDIRECT_OPTIONS = ("t2_fractions", "max_idles_s", "drift_shares", *Figures._fields)


def _digest(plain: object) -> str:
    return hashlib.sha256(repr(plain).encode()).hexdigest()[:32]


class Keys:
    """The keys of one device's tasks."""

    def __init__(
        self,
        device: Device,
        calibration: Calibration,
        options: Options,
        search: SearchOptions,
        versions: Mapping[str, str],
    ) -> None:
        self._device, self._options, self._search = device, options, search
        self._versions = _digest(sorted(versions.items()))
        self._figures, _ = fill_figures(device, calibration, options)
        self._latency_s = calibration.latency_s
        self._thresholds = effective_thresholds(calibration, device.num_qubits, options)
        target = device.target
        self._instructions = [
            (name, qubits or (), getattr(entry, "duration", None), getattr(entry, "error", None))
            for name in sorted(target.operation_names)
            for qubits, entry in sorted(target[name].items(), key=lambda item: item[0] or ())
        ]
        self._frame = _digest(
            (
                (device.num_qubits, device.dt_s, target.granularity, device.min_length_dt),
                (device.pulse_alignment_dt, device.acquire_alignment_dt),
                [(n, target.gate_has_angle_bounds(n)) for n in sorted(target.operation_names)],
                [qubits for name, qubits, _, _ in self._instructions if name == "delay"],
            )
        )
        self._whole_target = _digest((self._frame, self._instructions))
        self._shared = lru_cache(maxsize=256)(self._parts)

    def key(self, input_sha256: str, qubits: Collection[int], transpiled: bool) -> dict[str, str]:
        """A task's key, given the physical qubits that its build uses and whether we chose them."""
        return {"circuit": input_sha256, **self._shared(frozenset(qubits), transpiled)}

    def _parts(self, used: frozenset[int], transpiled: bool) -> dict[str, str]:
        """The parts of a key that all circuits on these qubits share."""
        qubits = [q for q in range(self._device.num_qubits) if transpiled or q in used]
        options = {**vars(self._options), "left_alone": self._options.left_alone & set(qubits)}
        search = self._search
        options["candidates"] = search.candidates if transpiled else None
        # An option such as avoid_qubits can move or refuse even an ISA circuit, so always counts.
        options |= search.demands()
        return {
            "device": self._whole_target if transpiled else self._target_among(used),
            "calibration": _digest([*self._figures_of(qubits), self._latency_s]),
            "thresholds": _digest([tuple(self._thresholds[qubit]) for qubit in qubits]),
            "options": _digest(
                [
                    (name, sorted(value) if isinstance(value, frozenset) else value)
                    for name, value in sorted(options.items())
                    if name not in _INDIRECT_OPTIONS
                ]
            ),
            "seed": str(search.seed) if transpiled else "",
            "versions": self._versions,
        }

    def _target_among(self, used: frozenset[int]) -> str:
        """Hash the gates among these qubits: their durations, and whether each is broken."""
        rows = [
            (name, qubits, duration_s, (error or 0) >= 1)
            for name, qubits, duration_s, error in self._instructions
            if used.issuperset(qubits)
        ]
        return _digest((self._frame, rows))

    def _figures_of(self, qubits: list[int]) -> list[Any]:
        """The noise figures of these qubits, and the ZZ rates between them."""
        figures, used = self._figures, set(qubits)
        by_qubit = (values for name, values in figures._asdict().items() if name != "zz_hz")
        rates = zip(self._device.couplings, figures.zz_hz.tolist(), strict=True)
        return [
            *(values[qubits].tolist() for values in by_qubit),
            [(edge, hz) for edge, hz in rates if used.issuperset(edge)],
        ]
