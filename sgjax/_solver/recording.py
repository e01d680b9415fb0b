"""The gauges, peaks, arrivals and balance that `solve` is asked for."""

from collections.abc import Collection, Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from .._equations.base import AbstractEquation
from .._equations.states import components
from .._geometry.boundaries import Ends, Periodic
from .._mesh.places import Places
from .._results.gauges import Gauges
from .._support.checks import (
    Number,
    as_flag,
    as_number,
    check_instance,
    check_known,
    enforce,
    finite,
)
from .._support.numerics import corners_around, flush_tiny, root, smaller
from .._time.recording import BALANCE, Named, Recorder, arrival_name, peak_name


class Recording(NamedTuple):
    gauges: Gauges | None
    peaks: tuple[str, ...]
    arrivals: dict[str, Number]
    balance: bool

    @property
    def running(self) -> dict[str, str]:
        """The fields that it adds to a result, each with the one that it is made from."""
        return (
            {peak_name(name): name for name in self.peaks}
            | {arrival_name(name): name for name in self.arrivals}
            | dict.fromkeys(BALANCE * self.balance, "depth")
        )

    def with_running(self, places: Places) -> Places:
        cells = next(iter(places.lines.values()))
        added = {name: places.lines.get(source, cells) for name, source in self.running.items()}
        return Places(places.lines | added, places.axis_names)

    def bounds(self, known: dict[str, Float[Array, "2"]], end: Array) -> dict[str, Array]:
        """Those that are known, and those that follow for its own fields."""
        peaks = {peak_name(name): known[name] for name in self.peaks if name in known}
        arrivals = {arrival_name(name): jnp.array([0, end]) for name in self.arrivals}
        return known | peaks | arrivals

    def recorder(
        self, places: Places, ends: Sequence[Ends], end: Float[Array, ""]
    ) -> Recorder | None:
        running = Recorder(self.peaks, self.arrivals, self.balance)
        if self.gauges is None:
            return running if self.running else None
        points = self.gauges.coordinates()
        corners = {name: _corners(lines, ends, points) for name, lines in places.lines.items()}
        weights = jnp.stack([own for _, own in corners.values()])

        def read(fields: Named) -> Float[Array, "field ... point"]:
            values = jnp.stack([fields[name][..., *at] for name, (at, _) in corners.items()])
            return jnp.sum(values * jnp.expand_dims(weights, range(1, values.ndim - 2)), axis=-1)

        # Round-off may put the last time just beyond the end.
        times = smaller(jnp.ravel(self.gauges.times), end)
        return running._replace(fields=tuple(corners), read=read, times=times)


def _corners(lines: Sequence[Array], ends: Sequence[Ends], points: Sequence[Array]) -> tuple:
    """As `corners_around`. On a ring, the last cell lies beside the first."""
    rings = [int(isinstance(low, Periodic)) for low, _ in ends]
    longer = (
        jnp.concatenate([2 * x[:1] - x[1:2], x, 2 * x[-1:] - x[-2:-1]]) if ring else x
        for x, ring in zip(lines, rings, strict=True)
    )
    indices, weights = corners_around(list(longer), points)
    triples = zip(indices, rings, lines, strict=True)
    return tuple((k - ring) % len(x) for k, ring, x in triples), weights


def with_speed(fields: Named) -> Named:
    """A peak or an arrival may be of the speed, which is not stored itself."""
    if "speed" in fields or not (names := _velocities(fields)):
        return fields
    return fields | {
        "speed": root(flush_tiny(reduce(jnp.add, (fields[name] ** 2 for name in names))))
    }


def _velocities(fields: Collection[str]) -> list[str]:
    return [name for name in ("velocity", *components("velocity", 3)) if name in fields]


def read_recording(
    kind: type[AbstractEquation], fields: Sequence[str], options: Mapping[str, Any]
) -> Recording:
    """From those of `solve`'s options that are given."""
    gauges, arrivals = options.get("gauges"), options.get("arrivals")
    peaks = options.get("peaks", ())
    if gauges is not None:
        check_instance(gauges, Gauges, "gauges", "Gauges(points, times)")
    check_instance(peaks, str | list | tuple, "peaks", "a field's name or a list of them")
    check_instance(arrivals, Mapping | None, "arrivals", "a dict such as {'depth': 0.05}")
    if (balance := as_flag(options.get("balance", False), "balance")) and not kind.is_water:
        raise ValueError(f"balance is of ShallowWater's volume. For {kind.__name__}, leave it out.")
    peaks, levels = [peaks] if isinstance(peaks, str) else peaks, {}
    known = dict.fromkeys([*fields, *["speed"] * bool(_velocities(fields))])
    for name in peaks:
        check_known(name, known, "field in peaks")
    for name, level in (arrivals or {}).items():
        check_known(name, known, "field in arrivals")
        levels[name] = as_number(level, subject := f"The level of {name!r} in arrivals")
        enforce([finite(subject, levels[name])])
    recording = Recording(gauges, tuple(dict.fromkeys([*peaks, *levels])), levels, balance)
    for name in recording.running.keys() & set(fields):
        raise ValueError(f"The equation has its own field {name!r}. Rename that.")
    return recording
