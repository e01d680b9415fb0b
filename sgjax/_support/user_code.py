"""A user's own part of a scheme: how it is kept, and how its mistakes are told."""

import inspect
import math
import reprlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, final

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from .checks import TRACING_ERRORS
from .modules import Module


@final
@jax.tree_util.register_static
class Name(str):
    """A string that is no leaf, for a field that may also hold `UserCode`."""


@final
class UserCode(Module):
    """A pytree whose every leaf is an array. Whatever else the code holds is fixed."""

    arrays: list[Any]
    fixed: tuple[Any, ...] = eqx.field(static=True)

    def __init__(self, code: Any) -> None:
        leaves, structure = jax.tree.flatten(code)
        self.arrays = [leaf if eqx.is_array(leaf) else None for leaf in leaves]
        self.fixed = structure, tuple(None if eqx.is_array(leaf) else leaf for leaf in leaves)

    @property
    def code(self) -> Any:
        structure, fixed = self.fixed
        pairs = zip(self.arrays, fixed, strict=True)
        return structure.unflatten([leaf if array is None else array for array, leaf in pairs])

    def __call__(self, *arguments: Any) -> Any:
        return self.code(*arguments)

    def __repr__(self) -> str:
        code = self.code
        return code.__name__ if inspect.isroutine(code) else type(code).__name__


@contextmanager
def blaming(subject: str) -> Iterator[None]:
    try:
        yield
    except TRACING_ERRORS as error:
        raise TypeError(
            f"{subject} needed the plain value of a state, but JAX traces it. Use jax.numpy "
            "instead of math or numpy, and jnp.where instead of `if`, `min` or `max`."
        ) from error
    except Exception as error:
        error.add_note(f"{subject} raised this.")
        raise


def read_result(result: Any, shape: tuple[int, ...], subject: str, wanted: str) -> Array:
    """One number may come in any shape."""
    try:
        array = jnp.asarray(result).astype(float)
    except (TypeError, ValueError):
        found = reprlib.repr(result)
        raise TypeError(f"{subject} must return {wanted}, but returned {found}.") from None
    if array.shape != shape and not array.size == math.prod(shape) == 1:
        raise ValueError(f"{subject} must return {wanted}, but returned shape {array.shape}.")
    return array.reshape(shape)
