"""Waveform parameters for the OpenPulse export: the user's file, and assumptions for the rest."""

import math
import re
import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from calibration_store.text import decode_text
from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.formats.openpulse.pulse_schedule import (
    DRAG_SIGMA_FRACTION,
    TYPICAL_ANHARMONICITY_HZ,
)
from graphdd_pulse.schedule.device import Device
from graphdd_pulse.support.paths import as_path

MAX_FILE_BYTES = 2_000_000
_AMPLITUDE, _GIGAHERTZ = (-1.0, 1.0), (0.001, 1000.0)
# By table, each key's range.
_RANGES = {
    "qubits": {
        "frequency_ghz": _GIGAHERTZ,
        "x_amplitude": _AMPLITUDE,
        "sx_amplitude": _AMPLITUDE,
        "sigma_fraction": (0.01, 1.0),
        "drag_beta": (-1e3, 1e3),
        "readout_frequency_ghz": _GIGAHERTZ,
        "readout_amplitude": _AMPLITUDE,
    },
    "pairs": {"pair_amplitude": _AMPLITUDE, "pair_phase_rad": (-math.tau, math.tau)},
}
_ASSUMED = {
    "frequency_ghz": 5.0,
    "x_amplitude": 0.2,
    "sigma_fraction": DRAG_SIGMA_FRACTION,
    "readout_frequency_ghz": 7.0,
    "readout_amplitude": 0.1,
    "pair_amplitude": 0.3,
    "pair_phase_rad": 0.0,
}
_LABELS = {"qubits": (r"[0-9]{1,6}", "3"), "pairs": (r"[0-9]{1,6}-[0-9]{1,6}", "3-4")}

Given = dict[tuple[int, ...], dict[str, float]]
"""The user's waveform parameters by qubit or pair. The defaults are under the key ()."""


@dataclass
class Waveforms:
    """Looks up waveform parameters, and lists in `assumed` the keys that had to be guessed."""

    device: Device
    given: Given
    assumed: set[str] = field(default_factory=set, init=False)

    def value(self, key: str, qubits: tuple[int, ...]) -> float:
        """Look in the table of these qubits, then in the default table, and then assume a value."""
        for owner in (qubits, ()):
            if key in self.given.get(owner, {}):
                return self.given[owner][key]
        properties = self.device.target.qubit_properties
        if key == "frequency_ghz" and properties and properties[qubits[0]].frequency:
            return float(properties[qubits[0]].frequency) / 1e9
        self.assumed.add(key)
        if key == "sx_amplitude":
            return self.value("x_amplitude", qubits) / 2
        if key == "drag_beta":  # the first-order value that cancels the phase error, in dt
            return round(-1 / (2 * math.tau * TYPICAL_ANHARMONICITY_HZ * self.device.dt_s), 4)
        return _ASSUMED[key]


def read_waveforms(path: str | Path | None, device: Device) -> Given:
    """Read a TOML file of tables such as [qubits.default], [qubits.3] and [pairs.3-4]."""
    if path is None:
        return {}
    path = as_path(path, "waveforms")
    try:
        with path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
        if len(content) > MAX_FILE_BYTES:
            raise GraphDDError(f"it is over the limit of {MAX_FILE_BYTES:,} bytes")
        text = decode_text(content).replace("\xa0", " ")  # as pasted from a web page
        return _checked(tomllib.loads(text), device)
    except OSError as error:
        raise GraphDDError(f"cannot read {path}: {error.strerror}. Give a TOML file.") from error
    except (ValueError, RecursionError) as error:
        raise GraphDDError(f"{path} is not valid TOML: {error}") from error
    except GraphDDError as error:
        raise GraphDDError(f"{path}: {error}") from None


def _checked(document: dict[str, Any], device: Device) -> Given:
    if (version := document.pop("version", 1)) != 1:
        raise GraphDDError(f"version {version!r:.20} is unknown: this release reads `version = 1`")
    given: Given = {}
    for table, entries in document.items():
        if table not in _RANGES or not isinstance(entries, dict):
            raise GraphDDError(
                f"{table!r:.60} is no table of waveforms: put values under [qubits.default], "
                "[qubits.3], [pairs.default] or [pairs.3-4]"
            )
        for label, values in entries.items():
            settings = given.setdefault(_owner(table, label, values, device), {})
            for key, value in values.items():
                if key in settings:
                    raise GraphDDError(f"[{table}.{label}] gives {key} a second time: keep one")
                settings[key] = _number(table, label, key, value)
    if not any(given.values()):
        raise GraphDDError("it holds no values: add a table such as [qubits.default]")
    return given


def _owner(table: str, label: str, values: Any, device: Device) -> tuple[int, ...]:
    """The qubit or pair that a table such as [pairs.3-4] is for, as a key of `Given`."""
    pattern, example = _LABELS[table]
    if not (isinstance(values, dict) and re.fullmatch(f"default|{pattern}", label)):
        raise GraphDDError(
            f"{table}.{label!r:.60} is unknown: write [{table}.default] or [{table}.{example}]"
        )
    if label == "default":
        return ()
    qubits = tuple(map(int, label.split("-")))
    if max(qubits) >= device.num_qubits:
        raise GraphDDError(
            f"[{table}.{label}]: {device.name} has qubits 0 to {device.num_qubits - 1}"
        )
    if table == "qubits" or any(device.supports(name, qubits) for name in ("ecr", "cx")):
        return qubits
    if device.supports("cz", qubits) or device.supports("cz", qubits[::-1]):
        return tuple(sorted(qubits))
    raise GraphDDError(
        f"[pairs.{label}]: {device.name} has no gate from qubit {qubits[0]} to {qubits[1]}. "
        "Name coupled qubits, the control first."
    )


def _number(table: str, label: str, key: str, value: Any) -> float:
    if key not in _RANGES[table]:
        raise GraphDDError(
            f"[{table}.{label}] has the unknown key {key!r:.60}: "
            f"choose from {', '.join(_RANGES[table])}"
        )
    least, most = _RANGES[table][key]
    if type(value) not in (int, float) or not least <= value <= most:
        raise GraphDDError(
            f"{key} in [{table}.{label}] must be a number from {least:g} to {most:g}, "
            f"got {value!r:.60}"
        )
    return float(value)
