"""A loop whose forward pass and whose backward pass are each compiled to kernels."""

from collections.abc import Callable
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp

from .kernel import in_kernels

Result = TypeVar("Result")


def with_passes_as_kernels(function: Callable[[], Result]) -> Result:
    """Call a function that only reverse mode may differentiate. It keeps what it would anyway."""
    return _passes(eqx.filter_closure_convert(function))


@eqx.filter_custom_vjp
def _passes(function: Any) -> Any:
    return function()


@_passes.def_fwd
def _(perturbed: Any, function: Any) -> tuple[Any, Any]:
    varied, fixed = eqx.partition(function, perturbed)
    return in_kernels(lambda: eqx.filter_vjp(lambda each: eqx.combine(each, fixed)(), varied))


@_passes.def_bwd
def _(pull_back: Any, cotangents: Any, perturbed: Any, function: Any) -> Any:
    def filled(shape: Any, cotangent: Any) -> Any:
        wanted = cotangent is None and jnp.issubdtype(shape.dtype, jnp.inexact)
        return jnp.zeros_like(shape) if wanted else cotangent

    return in_kernels(lambda: pull_back(jax.tree.map(filled, function.out_struct, cotangents))[0])
