"""The kinds of instruction that timing and decoupling tell apart, and named sets of those kinds."""

from enum import IntEnum


class Role(IntEnum):
    """What an instruction means to an idle. The numbers only let arrays hold roles."""

    GATE = 0
    MEASURE = 1
    RESET = 2
    FRAME = 3  # rz, which takes no time: it only turns the frame of later pulses
    BRANCH = 4  # an `if` or a `switch` of plain gates, whose length is known
    BARRIER = 5
    DELAY = 6
    BARE_DELAY = 7  # a delay that the user wants free of pulses
    STRETCH = 8  # a delay whose length the hardware's compiler chooses
    CONTROL = 9  # other control flow, a box or a store: its length is unknown


# What plays a signal on its qubits, and so ends their idles.
PLAYED = frozenset({Role.GATE, Role.MEASURE, Role.RESET})
# The device's own operations on a qubit's state.
OPERATIONS = PLAYED | {Role.FRAME}
# Whatever may change a qubit's state, in a time that is known.
ACTING = OPERATIONS | {Role.BRANCH}
DELAYS = frozenset({Role.DELAY, Role.BARE_DELAY, Role.STRETCH})
# What changes only the times of other instructions.
ONLY_TIMING = DELAYS | {Role.BARRIER}


class Effect(IntEnum):
    """The most that a branch may do to one of its qubits. Each includes those before it."""

    TURN = 0  # only rz, so an idle runs on through the branch
    FLIP = 1  # x too, so a qubit that is in 0 or 1 stays in one of them
    ANY = 2
