"""Functions that the CPU runs in kernels, and whose derivatives it runs in kernels too."""

import functools
import sys
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jax.extend.core import jaxpr_as_fun

from .kernels import check_primitives, run_in_kernels

Result = TypeVar("Result")


def fused_for_reverse(function: Callable[[], Result]) -> Result:
    """Call a function that reverse mode may differentiate."""
    return _reverse(eqx.filter_closure_convert(function)) if _optimises() else function()


def fused_for_forward(function: Callable[[], Result]) -> Result:
    """Call a function that forward mode may differentiate, any number of times."""
    return _forward(eqx.filter_closure_convert(function)) if _optimises() else function()


def _optimises() -> bool:
    """Whoever turns XLA's optimisations off wants a short compilation, and no kernels."""
    return not jax.config.read("jax_disable_most_optimizations")


def _fused(function: Callable[[], Result]) -> Result:
    closed, shapes = jax.make_jaxpr(function, return_shape=True)()
    plain = jaxpr_as_fun(closed)
    try:
        check_primitives()
        arrays = lax.platform_dependent(cpu=partial(run_in_kernels, closed), default=plain)
    # The kernels rest on the inside of JAX, where a new version may break anything in any way.
    except Exception:
        arrays = plain()
        _warn_once()
    return jax.tree.unflatten(jax.tree.structure(shapes), arrays)


@functools.cache
def _warn_once() -> None:
    warnings.warn(
        f"sgjax cannot plan its CPU kernels under jax {jax.__version__}: {sys.exception()!r}. "
        "Results are the same, but runs may be several times slower. Upgrade sgjax.",
        stacklevel=1,
    )


@eqx.filter_custom_vjp
def _reverse(function: Any) -> Any:
    return _fused(function)


@_reverse.def_fwd
def _(perturbed: Any, function: Any) -> tuple[Any, Any]:
    varied, fixed = eqx.partition(function, perturbed)
    return _fused(lambda: eqx.filter_vjp(lambda each: eqx.combine(each, fixed)(), varied))


@_reverse.def_bwd
def _(pull_back: Any, cotangents: Any, perturbed: Any, function: Any) -> Any:
    def filled(shape: Any, cotangent: Any) -> Any:
        wanted = cotangent is None and jnp.issubdtype(shape.dtype, jnp.inexact)
        return jnp.zeros_like(shape) if wanted else cotangent

    return _fused(lambda: pull_back(jax.tree.map(filled, function.out_struct, cotangents))[0])


@eqx.filter_custom_jvp
def _forward(function: Any) -> Any:
    return _fused(function)


@_forward.def_jvp
def _(primals: tuple, tangents: tuple) -> tuple[Any, Any]:
    # Apart, so that `jacfwd` batches only the tangents.
    slopes = fused_for_forward(lambda: eqx.filter_jvp(lambda each: each(), primals, tangents)[1])
    return _forward(*primals), slopes
