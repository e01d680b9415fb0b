"""The nodes of a weak derivative: they stay, and their weights carry the derivative."""

from typing import final

import equinox as eqx
from jaxtyping import Array, Float

from .._inputs.named import Inputs, Nodes
from .ensembles import AbstractEnsemble
from .weak_grids import MovingGrids


@final
class ReweightedEnsemble(AbstractEnsemble):
    """Stores the values at its nodes. Derivatives pass through its `inputs`."""

    inputs: Inputs
    nodes: Nodes
    # These are zero, with the derivatives of the weights.
    changes: Float[Array, " node"]
    # None for samples.
    grids: MovingGrids | None
    # The inputs whose densities have derivatives.
    moving: tuple[str, ...] = eqx.field(static=True)
