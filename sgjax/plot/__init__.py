"""Pictures of a solution. Matplotlib is imported when the first one is drawn.

`time` is one of the output times, by default the last. Without `ax` or `figure`, each function
opens a new figure. `x=`, `y=` and `z=` choose a line or a plane of cells. By default a line is the
middle one along x, and a plane of a volume the middle one in z.
"""

from ._animation import animate
from ._gauges import gauges
from ._lines import band, density, over_input, realisations
from ._maps import probability
from ._panels import moments, sobol

__all__ = [
    "animate",
    "band",
    "density",
    "gauges",
    "moments",
    "over_input",
    "probability",
    "realisations",
    "sobol",
]
