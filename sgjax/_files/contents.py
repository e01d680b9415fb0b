"""What a file holds of a solution."""

from typing import NamedTuple

from jaxtyping import Array, Float, Int

from .._chaos.ensembles import AbstractEnsemble
from .._mesh.places import Places
from .._time.restart import Restart
from .._time.status import Status


class Output(NamedTuple):
    """The fields on the grid, or at the gauges."""

    times: Float[Array, "*time"]
    places: Places
    fields: dict[str, Array]
    noise: dict[str, Array]


class Contents(NamedTuple):
    steps: Int[Array, ""]
    status: Status
    ensemble: AbstractEnsemble
    bounds: dict[str, Float[Array, "2"]]
    positive: tuple[str, ...]
    outputs: list[Output]
    restart: Restart | None
