"""What a run keeps of the steps between its outputs: running fields, and series at points.

A step costs the same however long the series are. It logs the readings at its two ends, under the
first of the series' times that it passes. `series` interpolates afterwards.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import equinox.internal as eqxi
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from .._support.checks import Number
from .._support.numerics import compensated_sum, divide, larger

Named = dict[str, Array]
# As depths in each cell, since t = 0.
BALANCE = ("entered", "exited", "stored")


class Reading(NamedTuple):
    """When the gauges were read, and what they showed."""

    time: Float[Array, "*entry"]
    values: Float[Array, "... point"]


class Record(NamedTuple):
    # Peaks, times of arrival, and the balance.
    running: Named
    last: Reading | None
    # How many of the series' times have been passed.
    passed: Int[Array, ""] | None
    # What round-off has kept out of each of the balance's totals.
    owed: Named


class Entry(NamedTuple):
    """The two ends of a step, for the log."""

    ends: Reading
    row: Int[Array, ""]
    wanted: Bool[Array, ""]


class Recorder(NamedTuple):
    """It takes all fields at the nodes. It reads at each step, and so changes no step."""

    peaks: tuple[str, ...]
    # The level whose arrival is timed, for some of those fields.
    arrivals: dict[str, Number]
    balance: bool
    # The fields that the gauges read, how they do so, and the times of their series.
    fields: tuple[str, ...] = ()
    read: Callable[[Named], Float[Array, "field ... point"]] | None = None
    times: Float[Array, " time"] | None = None

    def start(
        self, fields: Named, earlier: Named, time: Float[Array, ""]
    ) -> tuple[Record, Reading | None]:
        """The first record, and an empty log."""
        running = earlier or (
            {peak_name(name): fields[name] for name in self.peaks}
            | {arrival_name(name): jnp.zeros_like(fields[name]) for name in self.arrivals}
            | {name: jnp.zeros_like(fields["depth"]) for name in BALANCE if self.balance}
        )
        owed = {name: jnp.zeros_like(running[name]) for name in BALANCE if self.balance}
        if self.read is None or self.times is None:
            return Record(running, None, None, owed), None
        now, rows = Reading(time, self.read(fields | running)), len(self.times)
        log = Reading(*(jnp.zeros((rows, 2, *each.shape), each.dtype) for each in now))
        return Record(running, now, jnp.sum(self.times < time, dtype=int), owed), log

    def update(
        self, record: Record, fields: Named, time: Float[Array, ""]
    ) -> tuple[Record, Entry | None]:
        running = dict(record.running)
        for name, level in self.arrivals.items():
            own, peak = arrival_name(name), running[peak_name(name)]
            running[own] = _arrival(running[own], peak, fields[name], level, time)
        for name in self.peaks:
            running[peak_name(name)] = larger(running[peak_name(name)], fields[name])
        if self.read is None or self.times is None:
            return record._replace(running=running), None
        assert record.last is not None
        assert record.passed is not None
        now = Reading(time, self.read(fields | running))
        passed = jnp.searchsorted(self.times, time, side="right").astype(int)
        passed = jnp.where(record.last.time < time, passed, record.passed)
        ends = Reading(*map(jnp.stack, zip(record.last, now, strict=True)))
        row = jnp.minimum(record.passed, len(self.times) - 1)
        return Record(running, now, passed, record.owed), Entry(ends, row, passed > record.passed)

    def series(self, record: Record, log: Reading) -> Named:
        """At a time that no step has passed, they hold the last reading."""
        assert self.times is not None
        assert record.last is not None
        rows = jnp.arange(len(self.times))
        row = lax.cummax(jnp.where(log.time[:, 0] < log.time[:, 1], rows, -1))
        (start, end), (before, after) = (each[row].swapaxes(0, 1) for each in log)
        share, known = divide(self.times - start, end - start, otherwise=0), row >= 0
        share, known = (jnp.expand_dims(a, range(1, before.ndim)) for a in (share, known))
        values = jnp.where(known, before + share * (after - before), record.last.values)
        return dict(zip(self.fields, values.swapaxes(0, 1), strict=True))


def _arrival(so_far: Array, peak: Array, now: Array, level: Number, time: Array) -> Array:
    """Until the level is passed this follows the clock, and so has the step's start."""
    waits, arrives = peak <= level, (peak <= level) & (now > level)
    share = (level - peak) / jnp.where(arrives, now - peak, 1)
    return jnp.where(arrives, so_far + share * (time - so_far), jnp.where(waits, time, so_far))


def with_exchange(record: Record, exchanged: Named, stepped: Bool[Array, ""]) -> Record:
    running, owed = dict(record.running), {}
    for name, gain in exchanged.items():
        gain = jnp.where(stepped, gain, 0)
        running[name], owed[name] = compensated_sum(running[name], gain, record.owed[name])
    return record._replace(running=running, owed=owed)


def logged(log: Reading | None, entry: Entry | None) -> Reading | None:
    """No row is written twice, so the log can be a buffer of Equinox's loop."""
    if log is None or entry is None:
        return log
    write: Any = eqxi.buffer_at_set
    pairs = zip(log, entry.ends, strict=True)
    return Reading(*(write(rows, entry.row, own, pred=entry.wanted) for rows, own in pairs))


def peak_name(field: str) -> str:
    return f"peak_{field}"


def arrival_name(field: str) -> str:
    return f"arrival_{field}"


def is_running(field: str) -> bool:
    return field.startswith((peak_name(""), arrival_name(""))) or field in BALANCE
