"""Play an OpenPulse program as a control stack would, from its parsed text alone."""

from collections import defaultdict
from typing import NamedTuple

import openpulse
from openpulse import ast


class Played(NamedTuple):
    frame: str
    start_dt: int
    duration_dt: int
    shape: str
    amplitude: float
    phase: float
    conditional: bool


def number(node, names=None):
    if isinstance(node, ast.UnaryExpression):
        return -number(node.expression, names)
    if isinstance(node, ast.Identifier):
        return names[node.name]
    if isinstance(node, ast.DurationLiteral):
        assert node.unit is ast.TimeUnit.dt
    return node.value


class Player:
    def __init__(self, text):
        self.statements = openpulse.parse(text).statements
        (cal,) = self.of_type(ast.CalibrationStatement)
        self.defcals = {
            (statement.name.name, tuple(qubit.name for qubit in statement.qubits)): statement
            for statement in self.of_type(ast.CalibrationDefinition)
        }
        declared = [
            statement for statement in cal.body if isinstance(statement, ast.ClassicalDeclaration)
        ]
        ports = {
            statement.identifier.name
            for statement in declared
            if isinstance(statement.type, ast.PortType)
        }
        self.frequencies_hz, self.phases = {}, {}
        for statement in declared:
            if isinstance(statement.type, ast.FrameType):
                port, frequency, phase = statement.init_expression.arguments
                assert port.name in ports
                self.frequencies_hz[statement.identifier.name] = number(frequency)
                self.phases[statement.identifier.name] = number(phase)
        self.qubit_clocks_dt = defaultdict(int)
        self.frame_clocks_dt = dict.fromkeys(self.phases, 0)
        self.played = []

        # The parser can cut a block short without a word, so count its statements in the text.
        for block in (cal, *self.defcals.values()):
            lines = text.splitlines()[block.span.start_line : block.span.end_line - 1]
            assert len(block.body) == len(lines)

    def of_type(self, kind):
        return [statement for statement in self.statements if isinstance(statement, kind)]

    def play(self):
        for statement in self.statements:
            if isinstance(statement, ast.DelayInstruction):
                self.qubit_clocks_dt[statement.qubits[0].name] += number(statement.duration)
            elif isinstance(statement, ast.QuantumBarrier):
                self._align([qubit.name for qubit in statement.qubits])
            elif isinstance(statement, ast.QuantumGate):
                self._call(statement.name.name, statement.qubits, statement.arguments)
            elif isinstance(statement, ast.QuantumReset):
                self._call("reset", [statement.qubits], [])
            elif isinstance(statement, ast.QuantumMeasurementStatement):
                if isinstance(statement.measure, ast.QuantumMeasurement):
                    self._call("measure", [statement.measure.qubit], [])
                else:
                    self._call(statement.measure.name.name, statement.measure.qubits, [])
        return self.played

    def _align(self, qubits):
        start_dt = max(self.qubit_clocks_dt[qubit] for qubit in qubits)
        self.qubit_clocks_dt.update(dict.fromkeys(qubits, start_dt))
        return start_dt

    def _call(self, name, operands, arguments):
        qubits = tuple(qubit.name for qubit in operands)
        defcal, start_dt = self.defcals[name, qubits], self._align(qubits)
        names = {
            argument.name.name: number(value)
            for argument, value in zip(defcal.arguments, arguments, strict=True)
        }
        clocks_dt = defaultdict(lambda: start_dt)
        for statement in defcal.body:
            self._run(statement, clocks_dt, names, conditional=False)
        (end_dt,) = set(clocks_dt.values()) or {start_dt}  # every frame ends together
        assert all(self.frame_clocks_dt[frame] <= start_dt for frame in clocks_dt)
        self.frame_clocks_dt.update(clocks_dt)
        self.qubit_clocks_dt.update(dict.fromkeys(qubits, end_dt))

    def _run(self, statement, clocks_dt, names, *, conditional):
        if isinstance(statement, ast.DelayInstruction):
            clocks_dt[statement.qubits[0].name] += number(statement.duration)
        elif isinstance(statement, ast.BranchingStatement):
            (taken,), (otherwise,) = statement.if_block, statement.else_block
            self._run(taken, clocks_dt, names, conditional=True)
            assert number(otherwise.duration) == self.played[-1].duration_dt
        elif isinstance(statement, ast.ClassicalDeclaration):
            frame, duration = statement.init_expression.arguments
            clocks_dt[frame.name] += number(duration)
        elif isinstance(statement, ast.ExpressionStatement):
            frame, value = statement.expression.arguments
            frame = frame.name
            if statement.expression.name.name == "shift_phase":
                assert self.frame_clocks_dt[frame] <= clocks_dt.default_factory()
                self.phases[frame] += number(value, names)
                return
            amplitude, duration_dt = map(number, value.arguments[:2])
            timing = frame, clocks_dt[frame], duration_dt
            self.played.append(
                Played(*timing, value.name.name, amplitude, self.phases[frame], conditional)
            )
            clocks_dt[frame] += duration_dt
        else:
            assert isinstance(statement, ast.ReturnStatement)
