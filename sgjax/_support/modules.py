"""The base of sgjax's pytree classes."""

import equinox as eqx


class Module(eqx.Module):
    """Its bound methods are plain ones, and so cannot be arguments of `jit`.

    Equinox makes a new pytree at each call of a method, which took a third of a small solve's time.
    A class with public methods stays an `eqx.Module`, since users may count on that.
    """

    __getattribute__ = object.__getattribute__
