"""What each of JAX's operations is, in a graph. A rule takes its parameters and its operands."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .contraction import product
from .elementary import exponential, power, whole_power
from .graph import BOOL, Walk, value_of
from .instructions import FUNCTIONS
from .tensors import Tensor, concatenated, neutral, total, with_size

Parameters = dict[str, Any]
Rule = Callable[..., Tensor | list[Tensor]]

_SHIFTS = ("shift_left", "shift_right_logical", "shift_right_arithmetic")
_DIRECT = "add sub mul neg max min and or xor lt le gt ge eq ne".split()  # noqa: SIM905


def _direct(kind: str, _: Parameters, first: Tensor, *others: Tensor) -> Tensor:
    return first.apply(kind, *others)


def _quotient(kind: str, _: Parameters, top: Tensor, bottom: Tensor) -> Tensor:
    if top.dtype.kind == "f":
        divisor = value_of(bottom.node)
        if kind == "div" and divisor is not None and abs(math.frexp(divisor)[0]) == 0.5:
            return top.apply("mul", bottom.filled(1 / divisor))
        return top.apply(kind, bottom)
    # A CPU traps on these two divisors, to which XLA gives results.
    by_zero = bottom.apply("eq", 0)
    turns = bottom.apply("eq", -1) if top.dtype.kind == "i" else by_zero
    safe = top.apply(kind, by_zero.apply("or", turns).select(bottom.filled(1), bottom))
    if kind == "rem":
        return by_zero.select(top, safe)
    return by_zero.select(
        top.filled(neutral("and", top.dtype)), turns.select(top.apply("neg"), safe)
    )


def _shift(kind: str, _: Parameters, bits: Tensor, count: Tensor) -> Tensor:
    last = 8 * bits.dtype.itemsize - 1
    fits = count.apply("ge", 0).apply("and", count.apply("le", last))
    shifted = bits.apply(kind, fits.select(count, count.filled(last)))
    return shifted if kind.endswith("arithmetic") else fits.select(shifted, bits.filled(0))


def _sign(_: Parameters, x: Tensor) -> Tensor:
    below = x.apply("lt", 0).select(x.filled(-1), x) if x.dtype.kind != "u" else x
    return x.apply("gt", 0).select(x.filled(1), below)


def _in_total_order(kind: str, _: Parameters, first: Tensor, second: Tensor) -> Tensor:
    """As in a sorted array, whose NaNs come last."""
    below, last = first.apply(kind, second), second.apply("ne", second)
    return below.apply("or", last if kind == "le" else last.apply("and", first.apply("eq", first)))


def _abs(_: Parameters, x: Tensor) -> Tensor:
    return x.apply("abs") if x.dtype.kind == "f" else x.apply("lt", 0).select(x.apply("neg"), x)


def _select(_: Parameters, which: Tensor, *cases: Tensor) -> Tensor:
    if which.dtype == BOOL:
        return which.select(cases[-1], cases[0])
    found = cases[0]
    for number, case in enumerate(cases[1:], 1):
        found = which.apply("ge", number).select(case, found)
    return found


def _slice(p: Parameters, x: Tensor) -> Tensor:
    spans = zip(p["start_indices"], p["limit_indices"], p["strides"] or [1] * x.rank, strict=True)
    spans = [range(*map(int, each)) for each in spans]
    walks = [Walk(span.start, span.step, axis) for axis, span in enumerate(spans)]
    return x.view(tuple(map(len, spans)), walks)


def _reverse(p: Parameters, x: Tensor) -> Tensor:
    for axis in p["dimensions"]:
        x = x.cut(axis, x.shape[axis] - 1, x.shape[axis], -1)
    return x


def _reshape(p: Parameters, x: Tensor) -> Tensor:
    return (x.transposed(p["dimensions"]) if p["dimensions"] else x).reshaped(p["new_sizes"])


def _squeeze(p: Parameters, x: Tensor) -> Tensor:
    return x.reshaped(tuple(n for axis, n in enumerate(x.shape) if axis not in p["dimensions"]))


def _split(p: Parameters, x: Tensor) -> list[Tensor]:
    sizes = list(map(int, p["sizes"]))
    return [x.cut(p["axis"], sum(sizes[:k]), size) for k, size in enumerate(sizes)]


def _stack(p: Parameters, *parts: Tensor) -> Tensor:
    axis, shape = p["axis"], parts[0].shape
    return concatenated([x.reshaped((*shape[:axis], 1, *shape[axis:])) for x in parts], axis)


def _tile(p: Parameters, x: Tensor) -> Tensor:
    pairs = tuple(n for pair in zip(p["reps"], x.shape, strict=True) for n in pair)
    shape = tuple(times * size for times, size in zip(p["reps"], x.shape, strict=True))
    return x.broadcast(pairs, range(1, 2 * x.rank, 2)).reshaped(shape)


def _pad(p: Parameters, x: Tensor, filling: Tensor) -> Tensor:
    def margin(axis: int, size: int) -> Tensor:
        return filling.repeated_to(with_size(x.shape, axis, max(size, 0)))

    for axis, config in enumerate(p["padding_config"]):
        (low, high, between), size = map(int, config), x.shape[axis]
        if between and size > 1:
            shape = (*x.shape[: axis + 1], 1, *x.shape[axis + 1 :])
            gaps = filling.repeated_to(with_size(shape, axis + 1, between))
            spread = concatenated([x.reshaped(shape), gaps], axis + 1)
            x = spread.reshaped(with_size(x.shape, axis, size * (between + 1)))
            high -= between
        x = concatenated([margin(axis, low), x, margin(axis, high)], axis)
        x = x.cut(axis, max(-low, 0), x.shape[axis] + min(low, 0) + min(high, 0))
    return x


def _reduce(kind: str, p: Parameters, x: Tensor) -> Tensor:
    return x.reduced(kind, p.get("axes", range(x.rank)))


def _where_extreme(kind: str, p: Parameters, x: Tensor) -> Tensor:
    (axis,) = p["axes"]
    extreme = x.reduced(kind, [axis]).broadcast(x.shape, [k for k in range(x.rank) if k != axis])
    hits, places = x.apply("eq", extreme).apply("or", x.apply("ne", x)), x.indices(axis)
    first = hits.select(places, places.filled(x.shape[axis])).reduced("min", [axis])
    return first.astype(np.dtype(p["index_dtype"]))


def _running(kind: str, p: Parameters, x: Tensor) -> Tensor:
    """Each pass takes in twice as many earlier entries."""
    axis, size, reach = p["axis"], x.shape[p["axis"]], 1
    turned = partial(_reverse, {"dimensions": [axis] * p["reverse"]})
    x = turned(x)
    while reach < size:
        later = x.cut(axis, reach, size - reach).apply(kind, x.cut(axis, 0, size - reach))
        x, reach = concatenated([x.cut(axis, 0, reach), later], axis), 2 * reach
    return turned(x)


def _same(_: Parameters, *operands: Tensor) -> list[Tensor]:
    return list(operands)


RULES: dict[str, Rule] = {
    **{name: partial(_direct, name) for name in (*_DIRECT, *FUNCTIONS)},
    **{name: partial(_quotient, name) for name in ("div", "rem")},
    **{name: partial(_shift, name) for name in _SHIFTS},
    **{f"{name}_to": partial(_in_total_order, name) for name in ("lt", "le")},
    "add_any": lambda _, *terms: total(terms),
    "abs": _abs,
    "sign": _sign,
    "not": lambda _, x: x.apply("xor", neutral("and", x.dtype)),
    "square": lambda _, x: whole_power(x, 2),
    "integer_pow": lambda p, x: whole_power(x, p["y"]),
    "pow": lambda _, x, y: power(x, y),
    "exp": lambda _, x: exponential(x),
    "rsqrt": lambda _, x: whole_power(x.apply("sqrt"), -1),
    "logistic": lambda _, x: whole_power(exponential(x.apply("neg")).apply("add", 1), -1),
    "round": lambda p, x: x.apply("round_to_even" if p["rounding_method"] else "round"),
    "is_finite": lambda _, x: x.apply("abs").apply("lt", math.inf),
    "clamp": lambda _, least, x, most: x.clipped(least, most),
    "select_n": _select,
    "convert_element_type": lambda p, x: x.astype(np.dtype(p["new_dtype"])),
    "bitcast_convert_type": lambda p, x: x.apply("bitcast", dtype=np.dtype(p["new_dtype"])),
    # Those that move entries about.
    "broadcast_in_dim": lambda p, x: x.broadcast(p["shape"], p["broadcast_dimensions"]),
    "transpose": lambda p, x: x.transposed(p["permutation"]),
    "concatenate": lambda p, *parts: concatenated(parts, p["dimension"]),
    "unstack": lambda p, x: [x.picked(p["axis"], k) for k in range(x.shape[p["axis"]])],
    "slice": _slice,
    "rev": _reverse,
    "reshape": _reshape,
    "squeeze": _squeeze,
    "split": _split,
    "stack": _stack,
    "tile": _tile,
    "pad": _pad,
    # Those that combine entries.
    **{f"reduce_{kind}": partial(_reduce, kind) for kind in ("max", "min", "and", "or")},
    "reduce_sum": partial(_reduce, "add"),
    "reduce_prod": partial(_reduce, "mul"),
    **{f"cum{kind}": partial(_running, kind) for kind in ("max", "min")},
    "cumsum": partial(_running, "add"),
    "cumprod": partial(_running, "mul"),
    "argmax": partial(_where_extreme, "max"),
    "argmin": partial(_where_extreme, "min"),
    "dot_general": product,
    # Those that matter only to JAX's and Equinox's transformations, which are over by now.
    **dict.fromkeys(("stop_gradient", "name", "copy", "copy_p", "optimization_barrier"), _same),
    **dict.fromkeys(("nonbatchable", "nondifferentiable", "nondifferentiable_backward"), _same),
    "reduce_precision": _same,
    "select_if_vmap": lambda _, __, chosen, ___: chosen,
    "unvmap_any": partial(_reduce, "or"),
    "unvmap_all": partial(_reduce, "and"),
    "unvmap_max": partial(_reduce, "max"),
}
