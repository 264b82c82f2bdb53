"""What `embed` and `compile_circuit` return."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from graphdd_pulse.embedding.problem import BUSY, LIVE
from graphdd_pulse.errors import require
from graphdd_pulse.schedule.time.replay import timed_operations
from graphdd_pulse.schedule.time.timeline import Idle, Timeline
from graphdd_pulse.support.words import counted, success_text

if TYPE_CHECKING:
    import networkx as nx
    from qiskit.circuit import QuantumCircuit

    from graphdd_pulse.compiler.model.decoupling import Decoupling
    from graphdd_pulse.compiler.model.device_model import DeviceModel
    from graphdd_pulse.compiler.report.report import Report
    from graphdd_pulse.schedule.time.scheduling import Schedule
    from graphdd_pulse.schedule.write.writing import Written


class Workings(NamedTuple):
    """What a result was worked out from. It is not public: `workings_of` gives it."""

    model: DeviceModel
    schedule: Schedule
    decouplings: list[Decoupling]


class Result:
    """A circuit with its pulses, as `embed` and `compile_circuit` return it.

    Printing it shows the report. The `timeline` and the `graph` are made on first use. They leave
    out the bodies of control flow, while the report counts each body once.

    Attributes:
        circuit: The ISA circuit with its pulses, ready to run. It has `op_start_times` unless it
            is dynamic.
        original: The same ISA circuit before its pulses, to give to `verify`, or to this package's
            `Sampler` and `Estimator`, which add the pulses themselves.
        report: The `Report`: what was added, the error that is left, and what was assumed.
    """

    circuit: QuantumCircuit
    original: QuantumCircuit
    report: Report

    def __init__(
        self,
        original: QuantumCircuit,
        workings: Workings,
        written: Written,
        report: Report,
    ) -> None:
        self.original, self.circuit, self.report = original, written.circuit, report
        self._workings, self._entries = workings, written.entries

    @cached_property
    def timeline(self) -> Timeline:
        """When everything happens, as a `Timeline`. Times are in dt, the device's clock tick.

        It has the `operations`, the `idles` (each with its `pulse_starts_dt`), the length of a tick
        in seconds (`dt_s`), the `duration_dt`, the device's `couplings`, and `cuts_dt`, the times
        at which loops and other waits of unknown length fall.
        """
        waits = self._workings.schedule.waits
        return Timeline(
            dt_s=self._workings.model.device.dt_s,
            num_qubits=self.circuit.num_qubits,
            duration_dt=self.report.duration_dt,
            operations=timed_operations(self.circuit, *self._entries),
            idles=tuple(sorted(self._idles())),
            couplings=self._workings.model.device.couplings,
            cuts_dt=tuple(w.offset_dt for w in waits if w.offset_dt is not None),
        )

    @cached_property
    def graph(self) -> nx.Graph[int]:
        """The idles as a `networkx.Graph`, with an edge where two overlap on coupled qubits.

        A node is an idle, or a part of one that was split. It has its `qubit`, `start_dt`, `end_dt`
        and number of `pulses`, and three flags: `quiet` if the qubit cannot dephase there, `pinned`
        if it could not take pulses, and `feedback` if the exact method set it aside to break a
        cycle. An edge has `overlap_dt`, the length of the overlap.
        """
        import networkx as nx

        graph: nx.Graph[int] = nx.Graph()
        for offset_dt, decoupling in self._outside_control_flow():
            decoupling.solution.add_to(graph, offset_dt)
        return graph

    def _outside_control_flow(self) -> Iterator[tuple[int, Decoupling]]:
        """Each section that is in no body of control flow, after the time at which it starts."""
        for decoupling in self._workings.decouplings:
            if (offset_dt := decoupling.idles.section.offset_dt) is not None:
                yield offset_dt, decoupling

    def _idles(self) -> Iterator[Idle]:
        for offset_dt, decoupling in self._outside_control_flow():
            offsets, flips_dt = (column.tolist() for column in decoupling.solution.idle_flips)
            for row, (qubit, start_dt, end_dt, kind, *_) in enumerate(
                decoupling.problem.idles.tolist()
            ):
                if kind != BUSY:
                    pulse_dt = self._workings.model.device.pulse_lengths_dt[qubit] or 0
                    centres_dt = flips_dt[offsets[row] : offsets[row + 1]]
                    starts_dt = tuple(offset_dt + round(dt - pulse_dt / 2) for dt in centres_dt)
                    times_dt = offset_dt + start_dt, offset_dt + end_dt
                    yield Idle(qubit, *times_dt, kind != LIVE, starts_dt, pulse_dt)

    def __repr__(self) -> str:
        report = self.report
        return (
            f"<Result of {report.circuit!r}: {counted(report.pulses, 'pulse')}, "
            f"estimated success {success_text(report.whole_error)}>"
        )

    def __str__(self) -> str:
        return str(self.report)

    def _repr_html_(self) -> str:
        return self.report._repr_html_()


def workings_of(result: Result) -> Workings:
    """The model, schedule and idles behind a result, for the search and the plots."""
    check_is_result(result)
    return result._workings


def check_is_result(result: object) -> None:
    wanted = "what compile_circuit or embed returns for one circuit"
    require(isinstance(result, Result), "result", wanted, result)
