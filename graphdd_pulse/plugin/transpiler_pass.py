"""GraphDD as a transpiler pass."""

from typing import Any

from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.dagcircuit import DAGCircuit
from qiskit.providers import BackendV2
from qiskit.transpiler import Target
from qiskit.transpiler.basepasses import TransformationPass

from graphdd_pulse.compiler.embed import embed
from graphdd_pulse.compiler.options import reusable
from graphdd_pulse.errors import is_called_by, warn
from graphdd_pulse.private.qiskit import set_start_times, start_times


class GraphDD(TransformationPass):  # type: ignore[misc]
    """`embed` as a transpiler pass: it schedules an ISA circuit and adds the pulses.

    It must be the last pass. It leaves its report in `property_set["graphdd_report"]`, unless
    Qiskit runs the pass manager in parallel. Alone in a `PassManager` it loses `circuit.layout`, as
    any pass does.

    `transpile(..., scheduling_method="graphdd")` runs the same pass with no options. It then
    assumes typical ZZ rates, since Qiskit gives a plugin only the `Target`.

    Args:
        backend: The device, as a `BackendV2` or a `Target`.
        **options: The options of `embed`.

    Raises:
        GraphDDError: If the backend or an option is not valid.

    Example:
        >>> from qiskit.transpiler import PassManager, generate_preset_pass_manager
        >>> from graphdd_pulse import load_backend
        >>> from graphdd_pulse.example_circuits import one_hot_qft
        >>> backend = load_backend("fake_lagos")
        >>> manager = generate_preset_pass_manager(1, backend, seed_transpiler=0)
        >>> manager.scheduling = PassManager([GraphDD(backend, sequence="XY4")])
        >>> circuit = manager.run(one_hot_qft(5)[0])
        >>> manager.property_set["graphdd_report"].sequence
        'XY4'
    """

    _offers_report = True

    def __init__(self, backend: BackendV2 | Target, **options: Any) -> None:
        super().__init__()
        options = reusable(options)
        embed([], backend, **options)  # so that a bad option fails here, not in mid-transpilation
        self._backend, self._options = backend, options

    def __getstate__(self) -> dict[str, Any]:
        """Warn that the report will be lost, if a pass manager is about to run in parallel.

        It then pickles its passes, and gets back nothing but the circuits.
        """
        if self._offers_report and is_called_by("qiskit.passmanager"):
            warn(
                "circuits that are transpiled in parallel get their pulses, but Qiskit drops "
                'property_set["graphdd_report"]. For the reports, call embed(circuits, backend).'
            )
        return dict(vars(self))

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        """Add the pulses. A pass manager calls this.

        Args:
            dag: An ISA circuit for the backend.

        Returns:
            The circuit with its delays and pulses.

        Raises:
            GraphDDError: If `embed` refuses the circuit.
        """
        circuit = dag_to_circuit(dag, copy_operations=False)
        if known_dt := self.property_set.pop("node_start_time", None):
            nodes = list(dag.topological_op_nodes())
            if all(node in known_dt for node in nodes):
                set_start_times(circuit, [known_dt[node] for node in nodes])
        result = embed(circuit, self._backend, **self._options)
        out = circuit_to_dag(result.circuit, copy_operations=False)
        if (starts_dt := start_times(result.circuit)) is not None:
            # A new DAG lists its nodes in the order in which they were added.
            self.property_set["node_start_time"] = dict(zip(out.op_nodes(), starts_dt, strict=True))
            self.property_set["time_unit"] = "dt"
        self.property_set["graphdd_report"] = result.report
        return out


class GraphDDStage(GraphDD):
    """The plugin's pass. It does not warn of a lost report, as `transpile` never returns one."""

    _offers_report = False
