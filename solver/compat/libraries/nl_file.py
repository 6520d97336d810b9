"""Reading AMPL's text NL format, as Pyomo writes it, into CasADi expressions.

The format is described in D. M. Gay, "Writing .nl Files", Sandia report SAND2005-7907P.
"""

from collections.abc import Callable
from pathlib import Path

import casadi as ca
import numpy as np

from flowfly.errors import InputError
from flowfly.solver.compile.graph import ExpressionGraph

FindFunction = Callable[[str, tuple[str, ...]], ca.Function | None]

_UNARY = {13: "floor", 14: "ceil", 15: "abs", 37: "tanh", 38: "tan", 39: "sqrt", 40: "sinh"}
_UNARY |= {41: "sin", 42: "log10", 43: "log", 44: "exp", 45: "cosh", 46: "cos", 47: "atanh"}
_UNARY |= {49: "atan", 50: "asinh", 51: "asin", 52: "acosh", 53: "acos"}
_BINARY = {0: ca.OP_ADD, 1: ca.OP_SUB, 2: ca.OP_MUL, 3: ca.OP_DIV, 5: ca.OP_POW}
_BINARY |= {21: ca.OP_AND, 22: ca.OP_LT, 23: ca.OP_LE, 24: ca.OP_EQ}
_LISTS = {11: ca.OP_FMIN, 12: ca.OP_FMAX, 54: ca.OP_ADD}
_NEGATION, _CHOICE, _CALL = 16, 35, -1
_HEADER_LINES = 10


class NLFile:
    """The problem in an NL file. `find_function` supplies its external functions.

    Attributes:
        x, constraints, objectives: the variables, and expressions in them.
        senses: -1 for each objective that is maximised, else 1.
        bounds, limits: the lower and upper bounds of the variables, and of the constraints.
        initial_values, initial_duals: those that the file gives, by index.
        entries: the row and column of each nonzero of the Jacobian.
    """

    def __init__(self, path: str | Path, find_function: FindFunction) -> None:
        text = Path(path).read_text(encoding="utf-8", errors="replace")
        if not text.startswith("g"):
            raise InputError(f"{path} is not an NL file in text form.")
        lines = text.splitlines()
        variables, rows, objectives = map(int, lines[1].split()[:3])
        self.senses = np.ones(objectives)
        self.bounds, self.limits = np.zeros((2, variables)), np.zeros((2, rows))
        self.initial_values: dict[int, float] = {}
        self.initial_duals: dict[int, float] = {}
        self.entries: list[tuple[int, int]] = []

        self._lines, self._find_function = iter(lines[_HEADER_LINES:]), find_function
        self._graph = ExpressionGraph()
        self._variables = {j: self._graph.symbol() for j in range(variables)}  # and defined ones
        self._functions: dict[int, str] = {}
        self._terms: list[list[int]] = [[] for _ in range(rows + objectives)]
        for line in self._lines:
            self._segment(line[0], line[1:].partition("#")[0].split(), rows)
        roots = [self._graph.fold(ca.OP_ADD, terms) for terms in self._terms]
        self.x, values, _ = self._graph.to_casadi(roots)
        self.constraints, self.objectives = ca.vertsplit(values, [0, rows, rows + objectives])

    def _segment(self, kind: str, words: list[str], rows: int) -> None:
        first = int(words[0]) if words else 0
        match kind:
            case "F":
                self._functions[first] = words[3]
            case "V":
                terms = self._linear(self._pairs(words[1]))
                self._variables[first] = self._graph.fold(ca.OP_ADD, [*terms, self._expression()])
            case "C":
                self._terms[first].append(self._expression())
            case "O":
                self.senses[first] = -1 if int(words[1]) else 1
                self._terms[rows + first].append(self._expression())
            case "J":
                coefficients = self._pairs(words[1])
                self.entries += [(first, j) for j in coefficients]
                self._terms[first] += self._linear(coefficients)
            case "G":
                self._terms[rows + first] += self._linear(self._pairs(words[1]))
            case "x":
                self.initial_values = self._pairs(first)
            case "d":
                self.initial_duals = self._pairs(first)
            case "b" | "r":
                for pair in (self.bounds if kind == "b" else self.limits).T:
                    pair[:] = self._range()
            case "k" | "S":  # column counts and suffixes, which are not needed
                for _ in range(first if kind == "k" else int(words[1])):
                    next(self._lines)
            case _:
                raise InputError(f"flowfly cannot read a segment {kind} of an NL file.")

    def _words(self) -> list[str]:
        return next(self._lines).partition("#")[0].split()

    def _pairs(self, count: int | str) -> dict[int, float]:
        return {int(j): float(a) for j, a in (self._words() for _ in range(int(count)))}

    def _linear(self, coefficients: dict[int, float]) -> list[int]:
        graph, nonzero = self._graph, ((j, a) for j, a in coefficients.items() if a)
        return [graph.apply(ca.OP_MUL, graph.constant(a), self._variables[j]) for j, a in nonzero]

    def _range(self) -> tuple[float, float]:
        kind, *numbers = map(float, self._words())
        if kind > 4:
            raise InputError("flowfly cannot read a complementarity in an NL file.")
        return numbers[0] if kind in (0, 2, 4) else -np.inf, (
            numbers[-1] if kind in (0, 1, 4) else np.inf
        )

    def _expression(self) -> int:
        """The node of the next expression, which is in prefix notation and may be deep."""
        pending: list[tuple[int, int, int, list]] = []  # code, function, count, operands so far
        while True:
            operand = self._token(pending)
            while operand is not None:
                if not pending:
                    return int(operand)
                code, function, count, operands = pending[-1]
                operands.append(operand)
                if len(operands) < count:
                    break
                pending.pop()
                is_call = code == _CALL
                operand = self._call(function, operands) if is_call else self._apply(code, operands)

    def _token(self, pending: list) -> int | str | None:
        """A leaf, or else None and one more operation that awaits its operands."""
        line = next(self._lines)
        if line[0] == "h":
            length, _, text = line[1:].partition(":")
            return text[: int(length)]
        kind, words = line[0], line[1:].partition("#")[0].split()
        if kind == "n":
            return self._graph.constant(float(words[0]))
        code = int(words[0])
        if kind == "v":
            return self._variables[code]
        if kind == "f":
            pending.append((_CALL, code, int(words[1]), []))
        elif code in _LISTS:
            pending.append((code, 0, int(self._words()[0]), []))
        else:
            pending.append((code, 0, 2 if code in _BINARY else 3 if code == _CHOICE else 1, []))
        return None

    def _apply(self, code: int, operands: list[int]) -> int:
        if code in _BINARY:
            return self._graph.apply(_BINARY[code], *operands)
        if code in _LISTS:
            return self._graph.fold(_LISTS[code], operands)
        if code in _UNARY:
            return self._graph.elementary(_UNARY[code], *operands)
        if code == _NEGATION:
            return self._graph.apply(ca.OP_NEG, *operands)
        if code == _CHOICE:
            return self._graph.choose(*operands)
        raise InputError(f"flowfly cannot read the operator {code} in an NL file.")

    def _call(self, index: int, operands: list) -> int:
        name, texts = self._functions[index], tuple(a for a in operands if isinstance(a, str))
        if (function := self._find_function(name, texts)) is None:
            raise InputError(f"flowfly cannot evaluate the external function {name}.")
        return self._graph.call(function, [a for a in operands if not isinstance(a, str)])
