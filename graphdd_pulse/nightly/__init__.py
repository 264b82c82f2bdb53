"""Compile many circuits for many devices, and repeat no work that is still current.

A *job* is a TOML file that lists circuit files and devices. Each circuit file on each device is a
*task*, and the compiled QPY file that it gives is its *artefact*. A task is compiled again only if
something that it depends on has changed.
"""

from graphdd_pulse.nightly.run import run_job

__all__ = ["run_job"]
