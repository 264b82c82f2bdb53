"""Routers: each fits a form to the device's couplers in its own way.

To add one, write a generator in a file of its own, and list it here. For each round of the search
it yields its best routing, through `Ground.best_of`. It returns when it has no more to try, and at
once if it does not apply. Routers that are far ahead where they apply come first, so that little is
spent on the routings of the rest.
"""

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from graphdd_pulse.compiler.search.forms.form import Form
from graphdd_pulse.compiler.search.placing.ground import Estimate, Ground
from graphdd_pulse.compiler.search.routers.commuting import by_commuting_router
from graphdd_pulse.compiler.search.routers.sabre import by_sabre
from graphdd_pulse.compiler.search.routers.spare_qubits import with_spare_qubits
from graphdd_pulse.compiler.search.routers.swap_network import by_swap_network
from graphdd_pulse.compiler.search.routers.twine import by_twine

Router: TypeAlias = Callable[[Form, Ground, np.random.Generator], Iterator[Estimate | None]]

ROUTERS: dict[str, Router] = {
    "twine": by_twine,
    "spare qubits": with_spare_qubits,
    "swap network": by_swap_network,
    "commuting router": by_commuting_router,
    "sabre": by_sabre,
}
