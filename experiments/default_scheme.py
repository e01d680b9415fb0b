"""Errors of the unsplit schemes on four shock tubes."""

from _common import errors, exact_moments, start

import sgjax as sg

options = start(__doc__)
cells, degree, points = (40, 2, 3) if options.quick else (800, 8, 33)
sod = sg.cases.get("sod")
methods = {
    f"Galerkin({degree})": sg.Galerkin(degree),
    f"Collocation({points})": sg.Collocation(points),
}
on_elements = {
    "Galerkin(3, elements=16)": sg.Galerkin(3, elements=16),
    "Collocation(3, elements=16)": sg.Collocation(3, elements=16),
}


def blast(interface: float) -> sg.Problem:
    states = [{"density": 1.0, "velocity": 0.0, "pressure": each} for each in (1000.0, 0.01)]
    return sg.Problem(sg.Euler(), (0.0, 1.0), sg.Piecewise([interface], states))


tubes = {
    "uncertain gamma": sg.cases.get("sod-gamma"),
    "uniform interface": sg.cases.get("sod-interface"),
    "normal interface": sg.Case(sod.model, {"interface": sg.Normal(0.5, 0.01)}, sod.times, cells),
    "blast": sg.Case(blast, {"interface": sg.Uniform(0.45, 0.55)}, 0.008, cells),
}
print(f"L1 errors of density on {cells} cells, mean / std")
for name, case in list(tubes.items())[-1 if options.quick else 0 :]:
    exact = exact_moments(case, cells)
    for scheme in (sg.MusclHancock(), sg.CentralUpwind())[: 1 if options.quick else 2]:
        chosen = methods if options.quick else methods | on_elements
        solutions = {k: case.solve(cells=cells, method=m, scheme=scheme) for k, m in chosen.items()}
        row = (f"{label} {errors(each, exact, 'density')}" for label, each in solutions.items())
        print(name, type(scheme).__name__, *row, sep=" | ")
