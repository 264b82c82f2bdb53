"""Compile many circuits for many devices, repeating nothing that is still current.

job -> inputs × devices -> keys -> (processes | cluster) -> worker -> ledger -> summary
"""

from graphdd_pulse.nightly.run import run_job

__all__ = ["run_job"]
