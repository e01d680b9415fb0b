"""Examples 1 to 4 of Hu, Jin and Xiu, at both orders, beside the exact solution or collocation."""

import warnings
from functools import partial

from _common import save, shown, start
from _hamilton_jacobi import EXACT, collocation, errors, exact, moments
from matplotlib.figure import Figure

import sgjax as sg

options = start(__doc__)
# The polynomials overshoot at the kinks, so the paper's alpha is too small there, to no harm.
warnings.filterwarnings("ignore", "The subcharacteristic")
names = ["hj-shock", "hj-fan", "hj-smooth", "hj-breaking", "hj-well", "hj-eikonal"]
fields = ("u", "u_x")

print("Errors of the mean / std: u at orders 1 and 2, then u_x")
for name in names[:1] if options.quick else names:
    case = sg.cases.get(name)
    reference = partial(exact, name) if name in EXACT else collocation(name, 20, 3000)
    runs = {k: case.solve(scheme=sg.Relaxation(order=k, alpha=case.scheme.alpha)) for k in (1, 2)}
    table = (shown(errors(run, field, reference)) for field in fields for run in runs.values())
    print(f"{name:12}", *table, sep="   ")

    figure = Figure(figsize=(10, 6), layout="constrained")
    for field, row in zip(fields, figure.subplots(2, 2, sharex=True), strict=True):
        x = runs[1].coordinates(field)
        for k, (ax, moment) in enumerate(zip(row, ("mean", "std"), strict=True)):
            for order, run in runs.items():
                ax.plot(x, moments(run, field)[k], label=f"order {order}")
            label = "exact" if name in EXACT else "collocation"
            ax.plot(x, reference(field, x)[k], "k:", label=label)
            ax.set(xlabel="x" * (field == "u_x"), ylabel=f"{moment} of {field}")
    figure.axes[0].legend(frameon=False)
    figure.suptitle(f"{name}, t = {case.times}")
    save(figure, options.out, name)
