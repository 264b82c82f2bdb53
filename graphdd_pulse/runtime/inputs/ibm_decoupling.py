"""What IBM's options for DD and twirling mean when GraphDD takes the place of IBM's DD."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from graphdd_pulse.errors import warn

COMPILER, JOB_TAG_PREFIX = "graphdd-pulse", "gdd-"
_ACTIVE = (
    "Twirled with the strategy active, which leaves idles whole for the pulses: "
    "set twirling.strategy to choose another"
)


class TakenOver(NamedTuple):
    """A primitive's options, divided between IBM's client and `embed`."""

    options: Any  # for IBM's client, which is to add no pulses
    embedding: dict[str, Any]  # `embed`'s keywords
    notes: list[str]  # for the report


def from_metadata(options: Any, embedding: Mapping[str, Any]) -> tuple[Any, dict[str, Any]]:
    """IBM's options and `embed`'s keywords, given options that may come from a result's metadata.

    In the metadata, we replace IBM's DD options by a description of our pulses, which IBM's classes
    would refuse. We also add tags that identify the job, which a new job must not have. Both are
    taken out here, and the sequence that ran becomes the default for `embed`.
    """
    ran = options.get("dynamical_decoupling") if isinstance(options, Mapping) else None
    if not (isinstance(ran, Mapping) and "compiler" in ran):
        return options, dict(embedding)
    options = {name: value for name, value in options.items() if name != "dynamical_decoupling"}
    if tags := options.get("environment", {}).get("job_tags"):
        users_tags = [tag for tag in tags if not tag.startswith((COMPILER, JOB_TAG_PREFIX))]
        options["environment"] = {**options["environment"], "job_tags": users_tags}
    sequence = ran.get("sequence_type")
    return options, ({"sequence": sequence} if sequence else {}) | dict(embedding)


def take_over(given: Any, embedding: Mapping[str, Any]) -> TakenOver:
    """Turn IBM's DD off in a copy of the options, and pass their choice of sequence to `embed`.

    If the user leaves the twirling strategy open, this chooses the one that cuts the fewest idles.
    """
    options, embedding, notes = given.model_copy(deep=True), dict(embedding), []
    asked = given.dynamical_decoupling
    options.dynamical_decoupling.enable = False
    if "enable" in asked.model_fields_set and not asked.enable:
        warn(
            "dynamical_decoupling.enable is False, which turns off only IBM's DD, so GraphDD "
            "still adds its pulses. For none, give qubits=[] or use IBM's own primitive."
        )
    if "sequence_type" in asked.model_fields_set:
        sequence = embedding.setdefault("sequence", asked.sequence_type)
        if str(sequence).lower() != asked.sequence_type.lower():
            warn(f"sequence={sequence!r} is used, and not sequence_type {asked.sequence_type!r}")

    resilience = getattr(given, "resilience", None)
    learned = resilience is not None and (
        resilience.pec_mitigation
        or (resilience.zne_mitigation and resilience.zne.amplifier == "pea")
    )
    if learned:
        warn(
            "the noise that PEC and PEA use was learned without the DD pulses, so the estimate "
            "can be biased: use gate folding, or give qubits=[] for no pulses"
        )
    # A noise model names layers, which another strategy would cut differently.
    has_layers = learned or given.simulator.layer_noise_model
    has_layers = has_layers or (resilience is not None and resilience.layer_noise_model)
    is_free = "strategy" not in given.twirling.model_fields_set and not has_layers
    if given.twirling.enable_gates and is_free:
        options.twirling.strategy = "active"
        notes.append(_ACTIVE)
    return TakenOver(options, embedding, notes)
