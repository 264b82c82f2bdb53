"""Random OpenQASM programs, each with a matrix worked out from the specification in numpy alone."""

import random
from cmath import exp
from math import cos, pi, sin, tau

import numpy as np
from scipy.linalg import block_diag, expm, schur

WIDTH = 4
X, Y, Z = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])
SWAP = np.eye(4)[[0, 2, 1, 3]]


# In every matrix here, the first operand is the most significant bit.
def u(theta, phi, lam):
    c, s = cos(theta / 2), sin(theta / 2)
    rows = [[c, -exp(1j * lam) * s], [exp(1j * phi) * s, exp(1j * (phi + lam)) * c]]
    return exp(0.5j * theta) * np.array(rows)


def ctrl(matrix):
    return block_diag(np.eye(len(matrix)), matrix)


def power(matrix, exponent):
    diagonal, basis = schur(matrix.astype(complex), output="complex")
    phases = np.angle(diagonal.diagonal())
    phases[phases < 1e-11 - pi] += tau
    return basis * np.exp(1j * exponent * phases) @ basis.conj().T


def rotation(axis):
    return lambda angle: expm(-0.5j * angle * axis)


def phase(angle):
    return np.diag([1, exp(1j * angle)])


H = (X + Z) / 2**0.5
FIXED = {
    **{"x": X, "y": Y, "z": Z, "h": H, "id": np.eye(2), "sx": power(X, 0.5), "swap": SWAP},
    **{"s": phase(pi / 2), "sdg": phase(-pi / 2), "t": phase(pi / 4), "tdg": phase(-pi / 4)},
    **{"cx": ctrl(X), "CX": ctrl(X), "cy": ctrl(Y), "cz": ctrl(Z), "ch": ctrl(H)},
    **{"ccx": ctrl(ctrl(X)), "cswap": ctrl(SWAP)},
}
GATES = {
    **{name: (0, lambda matrix=matrix: matrix) for name, matrix in FIXED.items()},
    **{f"r{name}": (1, rotation(axis)) for name, axis in zip("xyz", (X, Y, Z), strict=True)},
    "crx": (1, lambda a: ctrl(rotation(X)(a))),
    "crz": (1, lambda a: ctrl(rotation(Z)(a))),
    "p": (1, phase),
    "u1": (1, phase),
    "cp": (1, lambda a: ctrl(phase(a))),
    "U": (3, u),
    "u2": (2, lambda b, c: exp(-0.5j * (b + c + pi / 2)) * u(pi / 2, b, c)),
    "u3": (3, lambda a, b, c: exp(-0.5j * (a + b + c)) * u(a, b, c)),
    "cu": (4, lambda a, b, c, d: ctrl(exp(1j * (d - a / 2)) * u(a, b, c))),
    "gphase": (1, lambda a: np.array([[exp(1j * a)]])),
}


def placed(matrix, qubits, width):
    size = len(qubits)
    identity = np.eye(2**width).reshape([2] * width + [-1])
    product = np.tensordot(
        matrix.reshape([2] * 2 * size), identity, (range(size, 2 * size), qubits)
    )
    return np.moveaxis(product, range(size), qubits).reshape(2**width, -1)


def product(matrices, width):
    result = np.eye(2**width)
    for matrix in matrices:
        result = matrix @ result
    return result


class Generator:
    """Each method gives text, and a function from the values of the names in it to its meaning."""

    def __init__(self, seed, version=3, gates=GATES):
        self.random, self.version, self.gates = random.Random(seed), version, dict(gates)
        if version == 2:
            del self.gates["gphase"]

    def program(self):
        lines = [f"OPENQASM {self.version}.0;", f"qreg q[{WIDTH}];"]
        lines += [self.definition(f"g{index}") for index in range(self.random.randrange(3))]
        text, meaning = self.block([], depth=2 if self.version == 3 else 0)
        return "\n".join([*lines, text]), meaning({})

    def angle(self, names, depth=2):
        choice = self.random.randrange(6 if depth else 3)
        if choice == 0 and names:
            name = self.random.choice(names)
            return name, lambda values: values[name]
        if choice == 1:
            return "pi", lambda values: pi
        if choice < 3:
            number = round(self.random.uniform(0, 7), 3)
            return self.random.choice([f"{number}", f"{number:e}"]), lambda values: number
        (a, f), (b, g) = self.angle(names, depth - 1), self.angle(names, depth - 1)
        return self.random.choice(
            [
                (f"({a} - {b} / 2.0)", lambda v: f(v) - g(v) / 2),
                (f"(-{a} * cos({b}))", lambda v: -f(v) * cos(g(v))),
                (f"({a} - {b} - 1)", lambda v: f(v) - g(v) - 1),
                (f"(-{a}{'**' if self.version == 3 else '^'}2/9.0)", lambda v: -(f(v) ** 2) / 9),
            ]
        )

    def modifier(self):
        exponent = self.random.choice([0, 2, -3, 0.5, -0.25, 1.5, 2.0])
        return self.random.choice(
            [
                ("inv @ ", lambda m: m.conj().T),
                (f"pow({exponent}) @ ", lambda m: power(m, exponent)),
                ("ctrl @ ", ctrl),
                ("ctrl(2) @ ", lambda m: ctrl(ctrl(m))),
                ("negctrl @ ", lambda m: block_diag(m, np.eye(len(m)))),
            ]
        )

    def call(self, names, operands, counters=()):
        name = self.random.choice([*self.gates, *[g for g in self.gates if g[-2:-1] == "g"] * 8])
        angles = [self.angle([*names, *counters]) for _ in range(self.gates[name][0])]
        count = self.random.choice([0, 0, 1, 2, 3]) if self.version == 3 else 0
        modifiers = [self.modifier() for _ in range(count)]

        def matrix(values):
            result = self.gates[name][1](*(angle(values) for _, angle in angles))
            for _, modify in reversed(modifiers):
                result = modify(result)
            return result

        size = len(matrix(dict.fromkeys([*names, *counters], 1))).bit_length() - 1
        if size > len(operands):
            return self.call(names, operands, counters)
        places = self.random.sample(range(len(operands)), size)
        shift = self.random.choice(counters) if counters else None
        qubits = [f"q[({at} + {shift}) % {WIDTH}]" if shift else operands[at] for at in places]
        arguments = f"({', '.join(text for text, _ in angles)})" if angles else ""
        text = f"{''.join(text for text, _ in modifiers)}{name}{arguments} {', '.join(qubits)};"
        width = len(operands)
        return text, lambda v: placed(
            matrix(v), [(at + v.get(shift, 0)) % width for at in places], width
        )

    def definition(self, name):
        operands = ["c", "a", "b"][: self.random.randint(1, 3)]
        calls = [self.call(["z0", "a0"], operands) for _ in range(self.random.randint(1, 3))]
        self.gates[name] = (
            2,
            lambda z, a: product([call({"z0": z, "a0": a}) for _, call in calls], len(operands)),
        )
        return f"gate {name}(z0, a0) {', '.join(operands)} {{{self.joined(calls)}}}"

    def joined(self, parts):
        return "".join(self.space() + text for text, _ in parts) + self.space()

    def space(self):
        return self.random.choice([" ", "\n", "\n", "\n\n  ", " // x q[0]; {\n"])

    def block(self, counters, depth):
        parts = [self.statement(counters, depth) for _ in range(self.random.randint(1, 4))]
        return self.joined(parts), lambda v: product([part(v) for _, part in parts], WIDTH)

    def body(self, counters, depth):
        if self.random.random() < 0.5:
            text, meaning = self.block(counters, depth)
            return f"{self.space()}{{{text}}}", meaning
        text, meaning = self.statement(counters, depth)
        return self.space() + text, meaning

    def statement(self, counters, depth):
        choice = self.random.randrange(4) if depth else 3
        if choice == 0:
            name = self.random.choice("ij")
            head, passes = self.random.choice(
                [("{0, 3}", [0, 3]), ("[1:2]", [1, 2]), ("[3:-2:0]", [3, 1]), ("[1:0]", [])]
            )
            text, body = self.body([*counters, name], depth - 1)
            return (
                f"for int {name} in {head}{text}",
                lambda v: product([body(v | {name: at}) for at in passes], WIDTH),
            )
        if choice == 1:
            name = self.random.choice([*counters, "1", "2"])
            (yes, then), (no, otherwise) = (self.body(counters, depth - 1) for _ in range(2))
            return (
                f"if ({name} > 1){yes}{self.space()}else{no}",
                lambda v: (then if int(v.get(name, name)) > 1 else otherwise)(v),
            )
        return self.call([], [f"q[{at}]" for at in range(WIDTH)], counters)


# Pieces of programs, whole and broken, that test where one statement ends and the next begins.
FRAGMENTS = [
    *["x q[0];", "rz(-1.5e-3*pi/2) $1;", "c[0] = measure q[1];", "measure q -> c;", "n += 007;"]
    * 3,
    *["delay[16dt] $0, $12;", "delay[1.5 us] q;", "barrier;", "reset q;", "t = 2.*a**-b >> 1;"],
    *["for int i in {0, 1}", "for int i in [0:1]", "for bit b in c", "if (c == 1)", "else"] * 2,
    *["{", "}", "while (b)", "box {", "gate g a {", "switch (c) { case 1 {", "} }", "{ }"],
    *[
        "@note a;",
        "@note {",
        "pragma a; b;",
        "ctrl @",
        "inv @ x q;",
        "let r = q[{0, 1}];",
        "x",
        ";",
    ],
    *["rz(1_0) q;", "rz(0x1f) q;", "rz(.5) q;", "rz(1E3) q;", "rz(2im) q;", "int k = 1;", "f(1);"],
]


def fragments(seed):
    source = random.Random(seed)
    pieces = source.choices(FRAGMENTS, k=source.randint(1, 5))
    text = "".join(piece + source.choice([" ", "\n", "\n", "\n\n\t"]) for piece in pieces)
    return text + "y q;\nz q;\n" + "}" * (text.count("{") - text.count("}"))
