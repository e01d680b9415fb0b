"""Figures 5.1 to 5.3 of Chertock, Jin and Kurganov, drawn over the exact moments."""

from _common import CONSERVED, errors, exact_moments, save, start
from matplotlib.figure import Figure

import sgjax as sg

options = start(__doc__)
grids, degree = ((30,), 2) if options.quick else ((200, 800), 8)

examples = list(enumerate(("sod-density", "sod-gamma", "sod-interface"), start=1))

print("L1 errors, mean / std, of", ", ".join(CONSERVED))
for number, name in examples[-1:] if options.quick else examples:
    case = sg.cases.get(name)
    curves = [(exact_moments(case, grids[-1]), {"label": "exact", "color": "black", "lw": 0.8})]
    for cells, style in zip(grids, ("--", "-"), strict=False):
        solution = case.solve(cells=cells, scheme=sg.Splitting(), method=sg.Galerkin(degree))
        exact = exact_moments(case, cells)
        row = (errors(solution, exact, field) for field in CONSERVED)
        print(name, cells, *row, f"{solution.status.inadmissible} inadmissible nodes", sep=" | ")
        curves.append((solution, {"label": f"{cells} cells", "ls": style, "lw": 1.2}))

    figure = Figure(figsize=(11, 9), layout="constrained")
    rows = figure.subplots(3, 2, sharex=True)
    for field, (left, right) in zip(CONSERVED, rows, strict=True):
        for moments, look in curves:
            left.plot(moments.coordinates(field), moments.mean(field), **look)
            right.plot(moments.coordinates(field), moments.std(field), **look)
        left.set(ylabel=f"mean of {field}", xlim=(0, 1))
        right.set(ylabel=f"std of {field}")
    for ax in rows[-1]:
        ax.set_xlabel("x")
    rows[0, 0].legend(frameon=False)
    ((key, distribution),) = case.inputs.items()
    figure.suptitle(f"Example {number}: {key} = {distribution}, Splitting at degree {degree}")
    save(figure, options.out, f"splitting-example-{number}")
