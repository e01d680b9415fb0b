"""How cost grows with the elements, and the memory of 100,000 samples."""

import resource
from dataclasses import replace

import jax
from _timing import median_seconds, use_one_core

import sgjax as sg

jax.config.update("jax_enable_x64", True)
CASE = sg.cases.get("sod-interface")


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
    use_one_core()
    sample()
    for kind, size in ((sg.Galerkin, 2), (sg.Collocation, 3)):
        methods = [kind(size, elements=count) for count in (16, 64, 256)]
        first, *others = median_seconds([replace(CASE, cells=250, method=m) for m in methods])
        ratios = " and ".join(f"{each / first:.1f}" for each in others)
        print(f"{kind.__name__}({size}): 64 and 256 elements cost {ratios} times as much as 16")


if __name__ == "__main__":
    main()
