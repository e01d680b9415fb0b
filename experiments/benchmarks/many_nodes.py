"""How cost grows with the elements, and the memory of 100,000 samples."""

import os
import resource
import statistics
import time

import jax

import sgjax as sg

jax.config.update("jax_enable_x64", True)
CASE = sg.cases.get("sod-interface")


def seconds(method: object) -> float:
    started = time.perf_counter()
    jax.block_until_ready(CASE.solve(cells=250, method=method).std("density"))
    return time.perf_counter() - started


def peak(label: str) -> None:
    print(f"{label}: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9:.2f} GB")


def sample() -> None:
    solution = CASE.solve(cells=250, method=sg.MonteCarlo(100_000, 0))
    jax.block_until_ready(solution)
    peak("Peak memory of 100,000 samples on 250 cells")
    for answer in (solution.std, solution.standard_error, lambda f: solution.quantile(f, 0.9)):
        jax.block_until_ready(answer("density"))
    peak("With their std, standard error and a quantile")


def main() -> None:
    # Before XLA starts its threads. This needs Linux.
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    sample()
    for kind, size in ((sg.Galerkin, 2), (sg.Collocation, 3)):
        methods = [kind(size, elements=count) for count in (16, 64, 256)]
        rounds = [[seconds(method) for method in methods] for _ in range(8)][1:]
        first, *others = map(statistics.median, zip(*rounds, strict=True))
        ratios = " and ".join(f"{each / first:.1f}" for each in others)
        print(f"{kind.__name__}({size}): 64 and 256 elements cost {ratios} times as much as 16")


if __name__ == "__main__":
    main()
