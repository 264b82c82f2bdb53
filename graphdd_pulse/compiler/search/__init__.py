"""The search of `compile_circuit`: put a circuit on the device in many ways, and keep the best.

Start with `searching`, which has the steps in order. These terms are used throughout:

    piece      one operation, as a rotation about a Pauli operator where it can be (`pieces`)
    form       the circuit as a list of pieces; it may have several that do the same (`forms`)
    wire       a numbered place for a qubit's state; swaps move states between wires
    routing    pieces and swaps on wires, such that only neighbouring wires meet (`routers`)
    places     the physical qubit of each wire (`placing`)
    estimate   a routing's error, worked out roughly from its pieces
    candidate  an ISA circuit with its pulses, whose whole error is known (`candidates`)
    route      the name of the kind of candidate, such as "sabre", as the report gives it
"""
