"""LLVM's text for one operation, on numbers or on vectors of them.

No instruction has a fast-math flag, so each rounds as IEEE 754 says, and in the order written.
"""

import struct
from typing import Any, NamedTuple

import numpy as np

from .graph import BOOL

# LLVM has these, and gives a vector instruction where the CPU does.
_INTRINSICS = {
    **{name: name for name in ("sqrt", "floor", "ceil", "round")},
    "abs": "fabs",
    "round_to_even": "roundeven",
    "multiply_add": "fmuladd",
}
# The C library has these, for one number at a time.
_IN_C = frozenset(
    "exp2 expm1 log log1p pow cbrt sin cos tan asin acos atan atan2 sinh cosh tanh asinh "  # noqa: SIM905
    "acosh atanh erf erfc lgamma nextafter".split()
)
FUNCTIONS = ("sqrt", "floor", "ceil", *sorted(_IN_C))
_SHIFTS = {"shift_left": "shl", "shift_right_logical": "lshr", "shift_right_arithmetic": "ashr"}
_ORDERS = ("lt", "le", "gt", "ge")


class Value(NamedTuple):
    name: str
    dtype: np.dtype
    lanes: int = 1

    @property
    def type(self) -> str:
        return type_of(self.dtype, self.lanes)

    @property
    def typed(self) -> str:
        return f"{type_of(self.dtype, self.lanes)} {self.name}"


def type_of(dtype: np.dtype, lanes: int = 1) -> str:
    own = _TYPES[dtype]
    return own if lanes == 1 else f"<{lanes} x {own}>"


def stored_as(dtype: np.dtype) -> np.dtype:
    return np.dtype(np.uint8) if dtype == BOOL else dtype


def is_supported(dtype: Any) -> bool:
    return isinstance(dtype, np.dtype) and dtype in _TYPES


def cost(kind: str) -> int:
    """Roughly, in additions."""
    return 100 if kind in _IN_C else 10 if kind in ("div", "rem", "sqrt") else 1


def literal(number: Any, dtype: np.dtype, lanes: int = 1) -> Value:
    is_float = dtype.kind == "f"
    text = "0x" + struct.pack(">d", float(number)).hex() if is_float else str(int(number))
    return Value(text if lanes == 1 else vector_of([text] * lanes, _TYPES[dtype]), dtype, lanes)


def vector_of(entries: Any, own_type: str = "i32") -> str:
    return "<" + ", ".join(f"{own_type} {each}" for each in entries) + ">"


class Writer:
    """The instructions of one function. Each result gets a new name."""

    def __init__(self, declarations: dict[str, None]) -> None:
        self.lines: list[str] = []
        self.declarations, self._count = declarations, 0

    def name(self) -> str:
        self._count += 1
        return f"%v{self._count}"

    def put(self, text: str) -> str:
        name = self.name()
        self.lines.append(f"{name} = {text}")
        return name

    def operate(self, kind: str, dtype: np.dtype, *operands: Value) -> Value:
        """The operands have equally many lanes."""
        return Value(self._operate(kind, dtype, *operands), dtype, operands[0].lanes)

    def _operate(self, kind: str, dtype: np.dtype, *operands: Value) -> str:
        first, family = operands[0], operands[0].dtype.kind
        is_float, sign = family == "f", "s" if family == "i" else "u"
        if kind in _ORDERS or kind in ("eq", "ne"):
            if is_float:
                test = "fcmp une" if kind == "ne" else f"fcmp o{kind}"
            else:
                test = f"icmp {sign}{kind}" if kind in _ORDERS else f"icmp {kind}"
            return self.put(f"{test} {first.typed}, {operands[1].name}")
        if kind in ("add", "sub", "mul", "div", "rem", "and", "or", "xor", *_SHIFTS):
            prefix = "f" if is_float else sign if kind in ("div", "rem") else ""
            return self.put(f"{prefix}{_SHIFTS.get(kind, kind)} {first.typed}, {operands[1].name}")
        if kind == "select":
            return self.put("select " + ", ".join(each.typed for each in operands))
        if kind in ("max", "min"):
            wins = self.operate("gt" if kind == "max" else "lt", BOOL, *operands)
            found = self.operate("select", dtype, wins, *operands)
            if not is_float:
                return found.name
            # That passes on a NaN in the second operand, and this one in the first.
            return self._operate(
                "select", dtype, self.operate("ne", BOOL, first, first), first, found
            )
        if kind == "neg":
            zero = literal(0, dtype, first.lanes)
            return self.put(
                f"fneg {first.typed}" if is_float else f"sub {zero.typed}, {first.name}"
            )
        if kind == "bitcast":
            return self.put(f"bitcast {first.typed} to {type_of(dtype, first.lanes)}")
        if kind == "convert":
            return self._converted(first, dtype)
        if kind in _INTRINSICS:
            return self.call(f"llvm.{_INTRINSICS[kind]}.{_suffix(first)}", first.type, *operands)
        name, own = kind + "f" * (dtype.itemsize == 4), type_of(dtype)
        rows = zip(*(self.lanes_of(each) for each in operands), strict=True)
        return self.packed([Value(self.call(name, own, *row), dtype) for row in rows]).name

    def _converted(self, value: Value, dtype: np.dtype) -> str:
        old, new, own = value.dtype, type_of(dtype, value.lanes), Value("", dtype, value.lanes)
        grows = old == BOOL or old.itemsize < dtype.itemsize
        if old.kind == "f" and dtype.kind != "f":
            sign = "s" if dtype.kind == "i" else "u"
            return self.call(f"llvm.fpto{sign}i.sat.{_suffix(own)}.{_suffix(value)}", new, value)
        if old.kind == "f":
            verb = "fpext" if grows else "fptrunc"
        elif dtype.kind == "f":
            verb = "sitofp" if old.kind == "i" else "uitofp"
        elif value.type == new:
            return value.name
        else:
            verb = ("sext" if old.kind == "i" else "zext") if grows else "trunc"
        return self.put(f"{verb} {value.typed} to {new}")

    def call(self, name: str, result: str, *operands: Value) -> str:
        types = ", ".join(each.type for each in operands)
        self.declarations[f"declare {result} @{name}({types})"] = None
        return self.put(f"call {result} @{name}({', '.join(each.typed for each in operands)})")

    def lanes_of(self, value: Value) -> list[Value]:
        if value.lanes == 1:
            return [value]
        names = (self.put(f"extractelement {value.typed}, i32 {k}") for k in range(value.lanes))
        return [Value(name, value.dtype) for name in names]

    def packed(self, entries: list[Value]) -> Value:
        if len(entries) == 1:
            return entries[0]
        found = Value("undef", entries[0].dtype, len(entries))
        for lane, each in enumerate(entries):
            name = self.put(f"insertelement {found.typed}, {each.typed}, i32 {lane}")
            found = found._replace(name=name)
        return found

    def shuffled(self, value: Value, lanes: Any) -> Value:
        if len(lanes) == 1:
            return Value(self.put(f"extractelement {value.typed}, i32 {lanes[0]}"), value.dtype)
        order = f"<{len(lanes)} x i32> {vector_of(lanes)}"
        name = self.put(f"shufflevector {value.typed}, {value.type} undef, {order}")
        return Value(name, value.dtype, len(lanes))

    def repeated(self, value: Value, lanes: int) -> Value:
        if lanes == 1:
            return value
        own = type_of(value.dtype, lanes)
        one = self.put(f"insertelement {own} undef, {value.typed}, i32 0")
        zeros = f"<{lanes} x i32> zeroinitializer"
        return Value(
            self.put(f"shufflevector {own} {one}, {own} undef, {zeros}"), value.dtype, lanes
        )


def _suffix(value: Value) -> str:
    own = f"{'f' if value.dtype.kind == 'f' else 'i'}{8 * value.dtype.itemsize}"
    return own if value.lanes == 1 else f"v{value.lanes}{own}"


_TYPES = {
    BOOL: "i1",
    np.dtype(np.float32): "float",
    np.dtype(np.float64): "double",
    **{np.dtype(f"{sign}int{bits}"): f"i{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)},
}
