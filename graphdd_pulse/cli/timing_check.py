"""`submit --check-timing`: fetch IBM's schedule, and print where it differs from ours."""

from __future__ import annotations

from statistics import median
from typing import TYPE_CHECKING, Any

from graphdd_pulse.cli.job_flags import ask_to_spend
from graphdd_pulse.cli.output import print_json, print_table, show, tell
from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.support.paths import printable
from graphdd_pulse.support.words import counted

if TYPE_CHECKING:
    from graphdd_pulse.runtime import Prepared

_DIFFERENCES_SHOWN = 12
_WHAT = {"count": "how many", "start_dt": "start (dt)", "length_dt": "length (dt)"}


def run_timing_check(prepared: Prepared, *, yes: bool, again: bool, as_json: bool) -> None:
    def pay(qpu_seconds: float) -> bool:
        tell(
            "Your plan has no free dry run. One shot of each circuit takes about "
            f"{qpu_seconds:.0f} s of QPU time."
        )
        ask_to_spend(yes=yes)
        return True

    tell("Checking the timing. At IBM this can mean a wait in the queue.")
    check = prepared.check_timing(pay=pay, again=again)
    if as_json:
        print_json(check)
    else:
        cost = "on the device" if check["qpu_seconds"] else "a free dry run"
        show(f"IBM's schedule is from job {', '.join(check['job_ids'])}, {cost}.")
        for circuit in check["circuits"]:
            _print_circuit(circuit)
        if check["latency_stored"]:
            show("\nThe latency is stored, and later compilations for this device will use it.")
    if not check["as_written"]:
        raise GraphDDError(
            "IBM's schedule is not ours, so the predicted errors do not hold for these circuits"
        )


def _print_circuit(circuit: dict[str, Any]) -> None:
    show(f"\n{printable(circuit['circuit'])}, DD {circuit['method'] or 'as compiled'}")
    for noun in ("pulse", "measurement"):
        verdict = "as written" if circuit[f"{noun}s_as_written"] else "NOT as written"
        show(f"{counted(circuit[f'{noun}s'], noun)}: {verdict}.")
    if not circuit["measures_at_different_times"]:
        show("Its measurements are written to start together, so it does not test measuring early.")
    elif not circuit["measurements_as_written"]:
        show("Do not rely on --measure-early on this device.")
    if circuit["unchecked"]:
        show(f"Not checked: {circuit['unchecked']:,} in loops or beside them.")
    if latencies_ns := [found["latency_ns"] for found in circuit["latencies"]]:
        show(f"Feed-forward latency: {median(latencies_ns):g} ns.")
    if differences := circuit["differences"]:
        print_table(
            "Differences",
            ["gate", "qubit", "what", "ours", "IBM's"],
            (
                [row["gate"], row["qubit"], _WHAT[row["what"]], row["ours"], row["ibm"]]
                for row in differences[:_DIFFERENCES_SHOWN]
            ),
        )
    if len(differences) > _DIFFERENCES_SHOWN:
        show(f"and {len(differences) - _DIFFERENCES_SHOWN:,} more, which --json gives")
