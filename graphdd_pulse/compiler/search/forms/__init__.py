"""Forms of a circuit: they do the same thing, and route differently.

To add one, write a function in a file of its own, and list it here. It gets the form in which the
circuit was given, and returns None, cheaply, if it does not apply.
"""

from collections.abc import Callable

from graphdd_pulse.compiler.search.forms.cx_runs import with_shorter_cx_runs
from graphdd_pulse.compiler.search.forms.form import Form
from graphdd_pulse.compiler.search.forms.star import with_stars_unrolled

FORMS: dict[str, Callable[[Form], Form | None]] = {
    "cx runs": with_shorter_cx_runs,
    "star": with_stars_unrolled,
}
