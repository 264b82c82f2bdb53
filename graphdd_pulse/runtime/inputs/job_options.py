"""The Sampler's options as the user gives them, checked against what we and the device can do."""

import json
from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

from pydantic import ValidationError
from qiskit.providers import BackendV2
from qiskit_ibm_runtime import SamplerOptions

from graphdd_pulse.errors import GraphDDError

OptionsLike: TypeAlias = Mapping[str, Any] | SamplerOptions | None
_DEFAULT_REPETITION_DELAY_S = 250e-6
# A retry may change these options, say to raise the time cap, and still count as the same work.
_NOT_THE_WORK = (
    "default_shots",
    "max_execution_time",
    "dynamical_decoupling.",
    "simulator.",
    "environment.job_tags",
    "environment.log_level",
    "environment.private",
)


def read_options(given: OptionsLike, backend: BackendV2) -> SamplerOptions:
    """Return checked options, with boolean twirling flags and the time cap at the top level."""
    options = _validated(given)
    if (kind := options.execution.meas_type) != "classified":
        raise GraphDDError(
            f"the option execution.meas_type is {kind!r}, and a submission keeps only bits: "
            "use graphdd_pulse.runtime.Sampler for IQ data"
        )
    try:
        json.dumps(options.experimental)
    except (TypeError, ValueError, RecursionError) as error:
        raise GraphDDError(f"the option experimental takes only JSON values: {error}") from None
    if options.max_execution_time is None:
        options.max_execution_time = options.environment.max_execution_time
    options.environment.max_execution_time = None
    options.twirling.enable_gates = bool(options.twirling.enable_gates)
    options.twirling.enable_measure = bool(options.twirling.enable_measure)
    if options.execution.rep_delay is not None:
        _check_repetition_delay(options.execution.rep_delay, backend)
    return options


def twirls(options: SamplerOptions) -> bool:
    return bool(options.twirling.enable_gates or options.twirling.enable_measure)


def repetition_delay_s(options: SamplerOptions, backend: BackendV2) -> float:
    """The wait between shots: the user's, else the backend's default, else 250 µs."""
    if options.execution.rep_delay is not None:
        return float(options.execution.rep_delay)
    return _configured(backend, "default_rep_delay") or _DEFAULT_REPETITION_DELAY_S


def part_of_the_work(options: SamplerOptions) -> list[tuple[str, Any]]:
    """The non-default options that change what is run or returned, for use in a fingerprint."""
    defaults = dict(_flattened(SamplerOptions().model_dump()))
    ignored = _NOT_THE_WORK if twirls(options) else (*_NOT_THE_WORK, "twirling.")
    return sorted(
        (name, value)
        for name, value in _flattened(options.model_dump(exclude={"simulator"}))
        if not name.startswith(ignored) and (name not in defaults or value != defaults[name])
    )


def _flattened(options: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each nested option under its dotted name, such as `execution.rep_delay`."""
    for name, value in options.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def _validated(given: OptionsLike) -> SamplerOptions:
    if not (given is None or isinstance(given, Mapping | SamplerOptions)):
        raise GraphDDError(
            f"options must be a dict or a qiskit_ibm_runtime.SamplerOptions, got {given!r:.80}"
        )
    try:
        return SamplerOptions.model_validate(given or {}).model_copy(deep=True)
    except ValidationError as error:
        problem = error.errors()[0]
    path = [str(part) for part in problem["loc"]]
    if problem["type"] != "extra_forbidden":
        raise GraphDDError(
            f"the Sampler's option {'.'.join(path[:2])} cannot be {problem['input']!r:.60}: "
            f"{problem['msg']}"
        )
    group = getattr(SamplerOptions(), path[0]) if path[1:] else SamplerOptions()
    raise GraphDDError(
        f"the Sampler has no option {'.'.join(path)!r:.80}: choose from {', '.join(dir(group))}"
    )


def _check_repetition_delay(delay_s: float, backend: BackendV2) -> None:
    if _configured(backend, "dynamic_reprate_enabled") is False:
        raise GraphDDError(f"the repetition delay of {backend.name} is fixed: leave it out")
    least_s, most_s = _configured(backend, "rep_delay_range") or (0, 1)
    if not least_s <= delay_s <= most_s * (1 + 1e-12):
        raise GraphDDError(
            f"the repetition delay of {backend.name} must be from {least_s * 1e6:g} to "
            f"{most_s * 1e6:g} µs, got {delay_s * 1e6:g} µs (execution.rep_delay is in seconds)"
        )


def _configured(backend: BackendV2, name: str) -> Any:
    """An entry of the backend's configuration, or None if it has no such entry."""
    return (
        getattr(backend.configuration(), name, None) if hasattr(backend, "configuration") else None
    )
