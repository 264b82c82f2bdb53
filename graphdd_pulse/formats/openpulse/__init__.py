"""The OpenPulse export."""

from graphdd_pulse.formats.openpulse.export import to_openpulse

__all__ = ["to_openpulse"]
