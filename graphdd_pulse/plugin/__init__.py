"""The plugin behind `transpile(..., scheduling_method="graphdd")`.

Qiskit imports this module whenever it transpiles, even if the plugin is not asked for. So the
compiler is imported only once it is needed.
"""

from qiskit.transpiler import PassManager, PassManagerConfig
from qiskit.transpiler.preset_passmanagers.plugin import PassManagerStagePlugin

from graphdd_pulse.errors import GraphDDError


class GraphDDPlugin(PassManagerStagePlugin):  # type: ignore[misc]
    """A scheduling stage that embeds pulses, with `embed`'s default options."""

    def pass_manager(
        self, pass_manager_config: PassManagerConfig, optimization_level: int | None = None
    ) -> PassManager:
        from graphdd_pulse.plugin.transpiler_pass import GraphDDStage

        if pass_manager_config.target is None:
            raise GraphDDError(
                'scheduling_method="graphdd" needs timing: pass a backend or a target'
            )
        return PassManager([GraphDDStage(pass_manager_config.target)])
