"""The gauges and the peaks that `solve` is asked for."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from .._mesh.places import Places
from .._results.gauges import Gauges
from .._support.checks import check_instance, check_known
from .._support.numerics import corners_around, smaller
from .._time.recording import Named, Recorder, peak_name


class Recording(NamedTuple):
    gauges: Gauges | None
    peaks: tuple[str, ...]

    def with_peaks(self, places: Places) -> Places:
        peaks = {peak_name(name): places.lines[name] for name in self.peaks}
        return Places(places.lines | peaks, places.axis_names)

    def recorder(self, places: Places, end: Float[Array, ""]) -> Recorder | None:
        if self.gauges is None:
            return Recorder(self.peaks) if self.peaks else None
        points = self.gauges.coordinates()
        corners = {name: corners_around(lines, points) for name, lines in places.lines.items()}
        weights = jnp.stack([own for _, own in corners.values()])

        def read(fields: Named) -> Float[Array, "field ... point"]:
            values = jnp.stack([fields[name][..., *at] for name, (at, _) in corners.items()])
            return jnp.sum(values * jnp.expand_dims(weights, range(1, values.ndim - 2)), axis=-1)

        # Round-off may put the last time just beyond the end.
        return Recorder(
            self.peaks, tuple(corners), read, smaller(jnp.ravel(self.gauges.times), end)
        )


def read_recording(fields: Sequence[str], gauges: Any, peaks: Any) -> Recording:
    if gauges is not None:
        check_instance(gauges, Gauges, "gauges", "Gauges(points, times)")
    check_instance(peaks, str | list | tuple, "peaks", "a field's name or a list of them")
    names = tuple(dict.fromkeys([peaks] if isinstance(peaks, str) else peaks))
    for name in names:
        check_known(name, fields, "field in peaks")
        if peak_name(name) in fields:
            raise ValueError(f"The equation has its own field {peak_name(name)!r}. Rename that.")
    return Recording(gauges, names)
