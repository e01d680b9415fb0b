"""What a solution keeps of its run, so that another can go on from it."""

from typing import Any, final

from jaxtyping import Array, Float, Int

from .._support.modules import Module


@final
class Restart(Module):
    """Each batch has a clock of its own, which is kept for each of its blocks."""

    time: Float[Array, " block"]
    steps: Int[Array, " block"]
    # Those of the status, without what the last output added.
    limited: Int[Array, ""]
    inadmissible: Int[Array, ""]
    # The conserved fields as they are stored, and the running ones at the nodes. None if they are
    # just those of the last output.
    fields: dict[str, Float[Array, "dof *grid"]] | None
    method: Any
    scheme: Any
