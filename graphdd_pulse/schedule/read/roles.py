"""The kinds of instruction that timing and decoupling tell apart, and named sets of those kinds."""

from enum import Enum, IntEnum, auto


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


class Effect(Enum):
    """The most that a branch may do to one of its qubits."""

    TURN = auto()  # only rz, so an idle runs on through the branch
    FLIP = auto()  # x too, so a qubit that is in 0 or 1 stays in one of them
    ANY = auto()

    def together_with(self, other: "Effect") -> "Effect":
        """The effect of a branch that may do both."""
        if Effect.ANY in (self, other):
            return Effect.ANY
        return Effect.FLIP if Effect.FLIP in (self, other) else Effect.TURN
