"""Scalar operations as LLVM instructions.

Machine code is optimistic. Wherever Python would raise, or would go on with a long integer, it only
clears the flag `ok` and carries on harmlessly. If that reaches a result, the Python loop decides.
"""

from __future__ import annotations

import math
import struct
from typing import Any, NamedTuple

import numpy as np

from rulequeue.arithmetic import WideFloat
from rulequeue.compiler.inference import MACHINE_FUNCTIONS, join
from rulequeue.compiler.inputs import EXACT_IN_FLOAT, Type
from rulequeue.compiler.program import COMPARISONS, Node

ZERO_EXPONENT = -(2**60)  # a wide zero must lose against every other exponent in a sum

STORAGE = {
    Type.BOOL: ("i1",),
    Type.INT: ("i64",),
    Type.TEXT: ("i64",),
    Type.FLOAT: ("double",),
    Type.MIXED: ("double",),
    Type.WIDE: ("double", "i64"),
}
_INTRINSICS = {"exp", "log", "log2", "log10", "sqrt", "fabs", "pow", "sin", "cos", "floor", "ceil"}
_FLOAT_TESTS = {"lt": "olt", "le": "ole", "eq": "oeq", "ne": "une"}
_INTEGER_TESTS = {"lt": "slt", "le": "sle", "eq": "eq", "ne": "ne"}
_FLOAT_ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}


class Value(NamedTuple):
    type: Type
    words: tuple[str, ...]
    bound: float = math.inf
    """The largest size that it can have as a Python integer. A small one needs no checks."""


def double(value: float) -> str:
    return f"0x{struct.unpack('<Q', struct.pack('<d', value))[0]:016X}"


def wide_words(value: Any) -> tuple[float, int]:
    wide = WideFloat(value)
    return wide.mantissa, wide.exponent if wide.mantissa else ZERO_EXPONENT


class Assembler:
    def __init__(self) -> None:
        self.lines: list[str] = []
        self.declarations: dict[str, None] = {}
        self.ok = "true"
        self._count = 0

    def fresh(self) -> str:
        self._count += 1
        return f"t{self._count}"

    def emit(self, instruction: str) -> str:
        name = f"%{self.fresh()}"
        self.lines.append(f"{name} = {instruction}")
        return name

    def require(self, condition: str) -> None:
        self.ok = condition if self.ok == "true" else self.emit(f"and i1 {self.ok}, {condition}")

    def select(self, condition: str, kind: str, a: Any, b: Any) -> str:
        return self.emit(f"select i1 {condition}, {kind} {a}, {kind} {b}")

    def constant(self, value: Any, kind: Type) -> Value:
        if kind is Type.WIDE:
            mantissa, exponent = wide_words(value)
            return Value(kind, (double(mantissa), str(exponent)))
        if kind is Type.FLOAT:
            return Value(kind, (double(value),), 0)
        return Value(kind, (str(value).lower(),), abs(value))

    def convert(self, value: Value, kind: Type) -> Value:
        word = value.words[0]
        if value.type is kind:
            return value
        if value.type is Type.BOOL:
            return self.convert(Value(Type.INT, (self.emit(f"zext i1 {word} to i64"),), 1), kind)
        if value.type is Type.INT:
            word = self.emit(f"sitofp i64 {word} to double")
            if kind is Type.MIXED and value.bound >= EXACT_IN_FLOAT:
                self._require_below(word, EXACT_IN_FLOAT)
        if kind is Type.WIDE:
            return self._normalized(word, "0")
        return Value(kind, (word,), 0 if value.type is Type.FLOAT else value.bound)

    def operation(self, node: Node, kind: Type, operands: list[Value]) -> Value:
        op = node.op
        if op == "select":
            test = self._compare("ne", operands[0], self.constant(0, Type.INT))
            a, b = (self.convert(value, kind).words[0] for value in operands[1:])
            return Value(kind, (self.select(test, STORAGE[kind][0], a, b),))
        if op == "bool":
            return Value(kind, (self._compare("ne", operands[0], self.constant(0, Type.INT)),))
        if op in COMPARISONS:
            return Value(kind, (self._compare(op, *operands),))
        if op in ("min", "max", "minimum", "maximum"):
            x, y = (self.convert(value, kind) for value in operands)
            test = self._compare("lt", *((y, x) if op.startswith("min") else (x, y)))
            if op.endswith("imum") and kind not in (Type.INT, Type.BOOL):
                test = self.emit(f"or i1 {test}, {self._compare('ne', y, y)}")
            chosen = self.select(test, STORAGE[kind][0], y.words[0], x.words[0])
            return Value(kind, (chosen,), max(x.bound, y.bound))
        if op in ("int", "floor", "ceil"):
            return self._rounded(op, operands[0])
        if op in ("and_", "or_", "xor"):
            a, b = (self.convert(value, kind).words[0] for value in operands)
            return Value(kind, (self.emit(f"{op.rstrip('_')} {STORAGE[kind][0]} {a}, {b}"),))
        converted = [self.convert(value, kind) for value in operands]
        if kind is Type.INT:
            return self._integer(node, converted)
        if kind is Type.WIDE:
            return self._wide(op, converted)
        word = self._float(node, [value.words[0] for value in converted])
        bound = _bound(op, converted)
        if kind is Type.MIXED and bound >= EXACT_IN_FLOAT:
            size = self.function("fabs", word)
            small = self.emit(f"fcmp olt double {size}, {double(EXACT_IN_FLOAT)}")
            no_integer = self.emit(f"fcmp ueq double {size}, {double(math.inf)}")
            self.require(self.emit(f"or i1 {small}, {no_integer}"))
        return Value(kind, (word,), bound)

    def function(self, name: str, *words: str) -> str:
        symbol = f"llvm.{name}.f64" if name in _INTRINSICS else name
        self.declarations[f"declare double @{symbol}({', '.join(['double'] * len(words))})"] = None
        return self.emit(f"call double @{symbol}({', '.join(f'double {word}' for word in words)})")

    def _require_below(self, word: str, limit: float) -> None:
        self.require(self.emit(f"fcmp olt double {self.function('fabs', word)}, {double(limit)}"))

    def _compare(self, op: str, a: Value, b: Value) -> str:
        kind = Type.TEXT if a.type is Type.TEXT else join({a.type, b.type, Type.INT})
        a, b = self.convert(a, kind), self.convert(b, kind)
        if kind in (Type.INT, Type.TEXT):
            return self.emit(f"icmp {_INTEGER_TESTS[op]} i64 {a.words[0]}, {b.words[0]}")
        left, right = a.words[0], b.words[0]
        if kind is Type.WIDE:
            left, right = self._wide("sub", [a, b]).words[0], "0.0"
        return self.emit(f"fcmp {_FLOAT_TESTS[op]} double {left}, {right}")

    def _float(self, node: Node, words: list[str]) -> str:
        op = node.op
        if op in ("floordiv", "mod"):
            return self._float_division(*words)[op == "mod"]
        if op == "truediv":
            self.require(self.emit(f"fcmp une double {words[1]}, 0.0"))
        if op in _FLOAT_ARITHMETIC:
            return self.emit(f"{_FLOAT_ARITHMETIC[op]} double {words[0]}, {words[1]}")
        if op == "neg":
            return self.emit(f"fneg double {words[0]}")
        if op in ("abs", "float"):
            return self.function("fabs", words[0]) if op == "abs" else words[0]
        word = self.function("pow" if op == "power" else MACHINE_FUNCTIONS[node.data], *words)
        if not isinstance(node.data, np.ufunc):  # NumPy goes on with infinities and NaN
            self._require_below(word, math.inf)
        return word

    def _float_division(self, a: str, b: str) -> tuple[str, str]:
        """Python's `divmod` of floats."""
        rest = self.emit(f"frem double {a}, {b}")
        self._require_below(rest, math.inf)
        quotient = self.emit(f"fdiv double {self.emit(f'fsub double {a}, {rest}')}, {b}")
        signed = self.function("copysign", rest, b)
        adjust = self.emit(f"fcmp une double {rest}, {signed}")
        quotient = self.select(
            adjust, "double", self.emit(f"fsub double {quotient}, 1.0"), quotient
        )
        self._require_below(quotient, 2.0**51)
        whole = self.function("floor", self.emit(f"fadd double {quotient}, 0.5"))
        return (
            self.function("copysign", whole, self.emit(f"fdiv double {a}, {b}")),
            self.select(adjust, "double", self.emit(f"fadd double {rest}, {b}"), signed),
        )

    def _rounded(self, op: str, value: Value) -> Value:
        if value.type in (Type.INT, Type.BOOL):
            return self.convert(value, Type.INT)
        word = value.words[0] if op == "int" else self.function(op, value.words[0])
        fits = self.emit(f"fcmp olt double {self.function('fabs', word)}, {double(2.0**62)}")
        self.require(fits)
        safe = self.select(fits, "double", word, "0.0")
        return Value(Type.INT, (self.emit(f"fptosi double {safe} to i64"),))

    def _integer(self, node: Node, operands: list[Value]) -> Value:
        op, a, b = node.op, operands[0].words[0], operands[-1].words[0]
        if op == "wrap":
            negative = self.emit(f"icmp slt i64 {a}, 0")
            index = self.select(negative, "i64", self.emit(f"add i64 {a}, {node.data}"), a)
            inside = self.emit(f"icmp ult i64 {index}, {node.data}")
            self.require(inside)
            return Value(Type.INT, (self.select(inside, "i64", index, 0),), node.data)
        if op in ("floordiv", "mod"):
            return Value(Type.INT, (self._floor_division(a, b)[op == "mod"],))
        if op == "power":
            self.require(self.emit(f"icmp ult i64 {b}, {EXACT_IN_FLOAT}"))
            word = self.function("pow", *(self.convert(x, Type.FLOAT).words[0] for x in operands))
            self._require_below(word, EXACT_IN_FLOAT)
            return self._rounded("int", Value(Type.FLOAT, (word,)))
        if op in ("neg", "abs"):
            op, a = "sub", "0"
        bound = _bound(node.op, operands)
        if bound < 2**62:
            word = self.emit(f"{op} nsw i64 {a}, {b}")
        else:
            symbol = f"@llvm.s{op}.with.overflow.i64"
            self.declarations[f"declare {{i64, i1}} {symbol}(i64, i64)"] = None
            pair = self.emit(f"call {{i64, i1}} {symbol}(i64 {a}, i64 {b})")
            self.require(
                self.emit(f"xor i1 {self.emit(f'extractvalue {{i64, i1}} {pair}, 1')}, true")
            )
            word = self.emit(f"extractvalue {{i64, i1}} {pair}, 0")
        if node.op == "abs":
            word = self.select(self.emit(f"icmp slt i64 {b}, 0"), "i64", word, b)
        return Value(Type.INT, (word,), bound)

    def _floor_division(self, a: str, b: str) -> tuple[str, str]:
        nonzero, plain = self.emit(f"icmp ne i64 {b}, 0"), self.emit(f"icmp ne i64 {a}, {-(2**63)}")
        safe = self.emit(f"and i1 {nonzero}, {plain}")
        self.require(safe)
        a, b = self.select(plain, "i64", a, 0), self.select(nonzero, "i64", b, 1)
        quotient, rest = self.emit(f"sdiv i64 {a}, {b}"), self.emit(f"srem i64 {a}, {b}")
        opposite = self.emit(f"icmp slt i64 {self.emit(f'xor i64 {rest}, {b}')}, 0")
        adjust = self.emit(f"and i1 {opposite}, {self.emit(f'icmp ne i64 {rest}, 0')}")
        return (
            self.select(adjust, "i64", self.emit(f"sub i64 {quotient}, 1"), quotient),
            self.select(adjust, "i64", self.emit(f"add i64 {rest}, {b}"), rest),
        )

    def _wide(self, op: str, operands: list[Value]) -> Value:
        (a, x), (b, y) = operands[0].words, operands[-1].words
        if op in ("neg", "sub"):
            b = self.emit(f"fneg double {b}")
        if op == "neg":
            return Value(Type.WIDE, (b, y))
        if op in ("mul", "truediv"):
            mantissa = self.emit(f"{_FLOAT_ARITHMETIC[op]} double {a}, {b}")
            return self._normalized(
                mantissa, self.emit(f"{'add' if op == 'mul' else 'sub'} i64 {x}, {y}")
            )
        top = self.select(self.emit(f"icmp sgt i64 {x}, {y}"), "i64", x, y)
        a, b = self._scaled(a, x, top), self._scaled(b, y, top)
        return self._normalized(self.emit(f"fadd double {a}, {b}"), top)

    def _scaled(self, mantissa: str, exponent: str, top: str) -> str:
        gap = self.emit(f"sub i64 {top}, {exponent}")
        gap = self.select(self.emit(f"icmp ult i64 {gap}, 200"), "i64", gap, 200)
        bits = self.emit(f"shl i64 {self.emit(f'sub i64 1023, {gap}')}, 52")
        return self.emit(f"fmul double {mantissa}, {self.emit(f'bitcast i64 {bits} to double')}")

    def _normalized(self, mantissa: str, exponent: str) -> Value:
        """As `math.frexp`. Infinities, NaN and subnormal numbers are left to Python."""
        bits = self.emit(f"bitcast double {mantissa} to i64")
        field = self.emit(f"and i64 {self.emit(f'lshr i64 {bits}, 52')}, 2047")
        zero = self.emit(f"fcmp oeq double {mantissa}, 0.0")
        normal = self.emit(f"icmp ult i64 {self.emit(f'sub i64 {field}, 1')}, 2046")
        self.require(self.emit(f"or i1 {zero}, {normal}"))
        cleared = self.emit(f"and i64 {bits}, {~(2047 << 52)}")
        half = self.emit(f"bitcast i64 {self.emit(f'or i64 {cleared}, {1022 << 52}')} to double")
        total = self.emit(f"add i64 {exponent}, {self.emit(f'sub i64 {field}, 1022')}")
        return Value(
            Type.WIDE,
            (
                self.select(zero, "double", "0.0", half),
                self.select(zero, "i64", ZERO_EXPONENT, total),
            ),
        )


def _bound(op: str, operands: list[Value]) -> float:
    bounds = [float(value.bound) for value in operands]
    if op == "mul":
        return math.prod(bounds) if all(bounds) else 0
    return sum(bounds) if op in ("add", "sub", "neg", "abs") else math.inf
