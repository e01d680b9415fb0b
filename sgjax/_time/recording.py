"""What a run keeps of the steps between its outputs: running maxima, and series at points."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from .._support.numerics import divide, larger

Named = dict[str, Array]


class Record(NamedTuple):
    peaks: Named
    # When the gauges were last read, what they showed, and their series so far.
    time: Float[Array, ""]
    readings: Named
    series: Named


class Recorder(NamedTuple):
    """It takes all fields at the nodes. It reads at each step, and so changes no step."""

    peaks: tuple[str, ...]
    # From all fields to their values at the gauges, and the times of the series.
    read: Callable[[Named], Named] = lambda fields: {}
    times: Float[Array, " time"] | None = None

    def start(self, fields: Named, earlier_peaks: Named, time: Float[Array, ""]) -> Record:
        peaks = earlier_peaks or {peak_name(name): fields[name] for name in self.peaks}
        readings = self.read(fields | peaks)
        count = 0 if self.times is None else len(self.times)
        series = jax.tree.map(lambda now: jnp.broadcast_to(now, (count, *now.shape)), readings)
        return Record(peaks, time, readings, series)

    def update(self, record: Record, fields: Named, time: Float[Array, ""]) -> Record:
        peaks = {
            peak_name(name): larger(record.peaks[peak_name(name)], fields[name])
            for name in self.peaks
        }
        readings = self.read(fields | peaks)

        def extended(series: Array, before: Array, now: Array) -> Array:
            times = jnp.expand_dims(jnp.asarray(self.times), range(1, series.ndim))
            share = divide(times - record.time, time - record.time, otherwise=0)
            passed = (record.time <= times) & (times <= time) & (record.time < time)
            return jnp.where(passed, before + jnp.where(passed, share, 0) * (now - before), series)

        series = jax.tree.map(extended, record.series, record.readings, readings)
        return Record(peaks, time, readings, series)


def peak_name(field: str) -> str:
    return f"peak_{field}"
