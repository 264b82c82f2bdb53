"""What `embed` returns."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

from graphdd_pulse.schedule.idles import State
from graphdd_pulse.schedule.replay import timed_operations
from graphdd_pulse.schedule.timeline import Idle, Timeline

if TYPE_CHECKING:
    import networkx as nx
    from qiskit.circuit import QuantumCircuit

    from graphdd_pulse.compiler.device_model import DeviceModel
    from graphdd_pulse.compiler.placer import Placer
    from graphdd_pulse.compiler.report import Report
    from graphdd_pulse.schedule.writing import Writer


class Result:
    """The embedded `circuit` and its `report`. The `timeline` and `graph` are made on first use."""

    def __init__(
        self,
        circuit: QuantumCircuit,
        report: Report,
        model: DeviceModel,
        placer: Placer,
        writer: Writer,
        cuts_dt: list[int],
    ) -> None:
        self.circuit, self.report = circuit, report
        self._model, self._budget = model, placer.budget
        self._solved, self._cuts_dt = placer.solved, tuple(cuts_dt)
        self._written = writer.instructions, writer.steps, writer.starts_dt

    @cached_property
    def timeline(self) -> Timeline:
        idles = (
            Idle(
                gap.qubit,
                offset_dt + gap.start_dt,
                offset_dt + gap.end_dt,
                gap.state is not State.LIVE,
                tuple(offset_dt + start_dt for start_dt in gap.pulse_starts_dt),
                gap.pulse_dt,
            )
            for offset_dt, gaps, _ in self._solved
            for gap in gaps
        )
        return Timeline(
            dt_s=self._model.device.dt_s,
            num_qubits=self.circuit.num_qubits,
            duration_dt=self.report.duration_dt,
            operations=timed_operations(self.circuit, *self._written),
            idles=tuple(sorted(idles)),
            couplings=self._model.device.couplings,
            cuts_dt=self._cuts_dt,
        )

    @cached_property
    def graph(self) -> nx.Graph[int]:
        """A node for each idle or piece of one, and an edge where two can disturb each other."""
        import networkx as nx

        graph: nx.Graph[int] = nx.Graph()
        for offset_dt, _, solution in self._solved:
            solution.add_to(graph, self._model.couplings, offset_dt)
        return graph

    def __repr__(self) -> str:
        return f"<Result of {self.report.circuit!r}: {self.report}>"
