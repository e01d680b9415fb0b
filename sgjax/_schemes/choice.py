"""Which schemes fit which equation."""

from collections.abc import Callable

from .._equations.base import AbstractEquation
from .._equations.burgers import Burgers
from .._equations.conservation_law.equation import ConservationLaw
from .._equations.convection import Convection
from .._equations.euler.equation import Euler
from .._equations.hamilton_jacobi import HamiltonJacobi
from .._equations.liouville import Liouville
from .._equations.shallow_water.equation import ShallowWater
from .._support.checks import check_instance
from .base import AbstractScheme
from .finite_volume.central_upwind import CentralUpwind
from .finite_volume.high_resolution import HighResolution
from .finite_volume.muscl_hancock import MusclHancock
from .hamilton_jacobi.relaxation import Relaxation
from .interfaces.hamiltonian_preserving import HamiltonianPreserving
from .interfaces.immersed_upwind import ImmersedUpwind
from .roe.scheme import Roe
from .splitting.scheme import Splitting

SCHEMES = (
    MusclHancock,
    HighResolution,
    CentralUpwind,
    Splitting,
    Roe,
    Relaxation,
    ImmersedUpwind,
    HamiltonianPreserving,
)


def choose_scheme(kind: type[AbstractEquation], scheme: AbstractScheme | None) -> AbstractScheme:
    """The user's scheme if it fits, and the default if they gave none."""
    fitting = _fitting(kind)
    if scheme is None:
        return fitting[0]()
    check_instance(scheme, AbstractScheme, "scheme", "a scheme such as MusclHancock()")
    if type(scheme) not in fitting:
        raise ValueError(
            f"{type(scheme).__name__} does not fit {kind.__name__}. Take one of "
            f"{', '.join(f'{each.__name__}()' for each in fitting)}, or leave scheme out."
        )
    return scheme


def sharpest_scheme(kind: type[AbstractEquation]) -> AbstractScheme:
    """The one that reaches a given error soonest."""
    fitting = _fitting(kind)
    return HighResolution() if HighResolution in fitting else fitting[0]()


def _fitting(kind: type[AbstractEquation]) -> tuple[Callable[[], AbstractScheme], ...]:
    """The default first."""
    if issubclass(kind, ConservationLaw):
        has_solver = kind.riemann_flux is not None
        usual = (MusclHancock, CentralUpwind) if has_solver else (CentralUpwind, MusclHancock)
        return (*usual, HighResolution)
    return {
        Euler: (MusclHancock, HighResolution, CentralUpwind, Splitting, Roe),
        Burgers: (MusclHancock, HighResolution, CentralUpwind, Roe),
        ShallowWater: (MusclHancock, HighResolution, CentralUpwind, Splitting),
        HamiltonJacobi: (Relaxation,),
        Convection: (ImmersedUpwind,),
        Liouville: (HamiltonianPreserving,),
    }[kind]
