"""Classical values in OpenQASM 3: their widths, their scopes, and what is refused."""

from math import pi

import numpy as np
import pytest

from tests.formats.programs import final_bits, read, refusal

NAMES = """const bit[4] m = "1100"; uint[4] u = 15; int[4] s = 7; uint one = 1; float t = 0;
angle[4] a = 7 * (pi / 8); angle[4] b = pi / 8; angle[4] g = 5 * (pi / 4);
angle wide = 3 * pi / 2;"""


@pytest.mark.parametrize(
    ("before", "expression", "value"),
    [
        ("", '~m == "0011"', 1),
        ("", '(m << 1) == "1000"', 1),
        ("", "~m[0]", 1),
        ("", "m[-1] + m[2:3]", 4),
        ("", "~(m & 4)", 11),
        ("", "int[4](m)", -4),
        ("", "angle[4](m)", 3 * pi / 2),
        ("", "u << 2", 12),
        ("", "u + 1", 16),
        ("", "uint[4](u + u)", 14),
        ("u += u;", "u", 14),
        ("s += 1;", "s", -8),
        ("", "a + b", pi),
        ("", "b - a", 5 * pi / 4),
        ("", "a / 2", 3 * pi / 8),
        ("", "2 * g", pi / 2),
        ("", "g / b", 10),
        ("", "-b", 15 * pi / 8),
        ("", "a << 2", 3 * pi / 2),
        ("", "(g + g) / 2", pi / 4),
        ("", "(wide + wide) / 2", pi / 2),
        ("", "wide * 0.5", 3 * pi / 4),
        ("", "angle[8](2 * pi * (127. / 512.))", pi / 2),
        ("", "float[32](0.1)", float(np.float32(0.1))),
        ("", "-7 / 2 * 2 == -6 && -7 % 2 == -1", 1),
        ("", "int(3 / 2) * pi", pi),
        ("int k = 7 / 2;", "k * 0.5", 1.5),
        ("for uint i in [0:one - 2] t += 1;", "t", 0),
        ("uint n = 0; for int i in [1:3] n += i;", "n", 6),
    ],
)
def test_a_value_keeps_to_its_type(before, expression, value):
    (gate,) = read(f"{NAMES} {before} rz({expression}) $0;")
    assert gate.params == [pytest.approx(value, abs=1e-14)]


@pytest.mark.parametrize(
    "statement",
    [
        "t = 1/2*pi;",
        "t += 1/2;",
        "t = sin(1/2);",
        "rz(float(1/2)) q;",
        "delay[1/2 * 100ns] q;",
        "if (1/2*pi > 1) x q;",
        "for float f in {1/2} {}",
        "a = -(1/2 + 1) * a;",
        "input float p; rz(1/2 * p) q;",
        "stretch w; delay[1/2 * w] q;",
    ],
)
def test_a_rounded_quotient_never_becomes_a_real_number(statement):
    refusal(f"{NAMES} qubit q;\n{statement}", 4, r"Write 1\.0/2")


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("if (u + u == 14) x q;", r"30 does not fit the uint\[4\]"),
        ("rz(-one * pi) q;", "-1 does not fit the uint"),
        ("if (one > -1) x q;", "would make -1 unsigned"),
        ("rz(angle[3](m)) q;", r"only be cast to angle\[4\]"),
        ("rz(int(a)) q;", "angle cannot be cast to int"),
        ("rz(m[4]) q;", "out of range"),
        ("rz(1 << -1) q;", "cannot shift"),
        ("rz(1.5 & 1) q;", "not a float"),
        ("rz((-8) ** 0.5) q;", "not a real number"),
        ("rz(sqrt(-1)) q;", "sqrt is not defined for the number -1"),
        ("rz(-q) q;", "- cannot be applied to qubits"),
        ("float[20] f = 1;", r"no float\[20\]"),
        ("complex z;", "complex type"),
        ("for int i in [0:0:3] {}", "step of a range"),
        ("for i in {0.5} rz(i) q;", "for float"),
        ("let v = u;", "let names qubits or bits"),
        ("c[0] ^= measure q;", r"not \^="),
        ("if (int[3](c) < 0) x q;", "a measured int"),
        ("if (int(c) - 1 < 0) x q;", "a measured int"),
        ("if (uint(c) << 2 == 4) x q;", r"cast a whole register to uint\[n\]"),
        ("if (int[2](c[0:1]) > 1) x q;", "== or !="),
        ("if (c[0] + c[1] == 1) x q;", r"\+ cannot be applied to a measured bit"),
        ("rz(int[2](c[0:1])) q;", "angle must be"),
        ("switch (c) { case 8 {} }", "value of case 8"),
        ("c = 1ns;", "cannot store a duration"),
    ],
)
def test_what_is_not_implemented_is_refused_by_name(statement, cause):
    refusal(f"{NAMES} qubit q; bit[3] c;\n{statement}", 4, cause)


@pytest.mark.parametrize(
    ("program", "flips"),
    [
        ("if (int[2](c[0:1]) == 2) x q[3];", 1),
        ("if (int[2](c[0:1]) == -2) x q[3];", 1),
        ("if (1 == uint[2](c[0:1])) x q[3];", 0),
        ("if (int[3](c) == -2) x q[3];", 1),
        ("if ((int(c) & 3) == 2 && int[8](c) != 2) x q[3];", 1),
        ("if (c[0:1]) x q[3];", 1),
        ("switch (int[3](c)) { case -2 { x q[3]; } }", 1),
        ("for int i in [0:2] { bool b = c[i]; if (b) x q[3]; }", 0),
        ("for int i in [0:1] { bool b = c[i]; if (b) x q[3]; } { bool b = c[0]; }", 1),
        ("for int i in {1, 2} { uint k = i; x q[k]; } for int i in {3} { uint k = i; x q[k]; }", 1),
        ("uint[2] v = c[1]; uint[2] w = c; if (v == 1 && w == 2) x q[3];", 1),
        ("uint[8] v = c; if (v == 6) x q[3];", 1),
        ("bool b = false; if (c[1]) b = true; if (b) x q[3];", 1),
        ("bool b = true; while (b) { x q[3]; b = c[0]; }", 1),
        ("uint[3] v = 0; for int i in [0:0] v = c; if (v == 6) x q[3];", 1),
    ],
)
def test_programs_on_the_measured_bits_110(program, flips):
    start = "qubit[4] q; bit[3] c; bit out; x q[1:2]; c = measure q[0:2];"
    circuit = read(f"{start} {program} out = measure q[3];")
    assert final_bits(circuit) == [0, 1, 1, flips]
