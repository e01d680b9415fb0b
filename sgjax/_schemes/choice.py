"""Which schemes fit which equation."""

from collections.abc import Callable

from .._checks import check_instance
from .._equations.base import AbstractEquation
from .._equations.burgers import Burgers
from .._equations.conservation_law import ConservationLaw
from .._equations.convection import Convection
from .._equations.euler import Euler
from .._equations.hamilton_jacobi import HamiltonJacobi
from .._equations.liouville import Liouville
from .._equations.shallow_water import ShallowWater
from .base import AbstractScheme
from .central_upwind import CentralUpwind
from .hamiltonian_preserving import HamiltonianPreserving
from .immersed_upwind import ImmersedUpwind
from .muscl_hancock import MusclHancock
from .relaxation import Relaxation
from .roe import Roe
from .splitting import Splitting

SCHEMES = (
    MusclHancock,
    CentralUpwind,
    Splitting,
    Roe,
    Relaxation,
    ImmersedUpwind,
    HamiltonianPreserving,
)


def choose_scheme(kind: type[AbstractEquation], scheme: AbstractScheme | None) -> AbstractScheme:
    """The user's scheme if it fits, and the best one if they gave none."""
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


def _fitting(kind: type[AbstractEquation]) -> tuple[Callable[[], AbstractScheme], ...]:
    """The best first."""
    if issubclass(kind, ConservationLaw):
        has_solver = kind.riemann_flux is not None
        return (MusclHancock, CentralUpwind) if has_solver else (CentralUpwind, MusclHancock)
    return {
        Euler: (MusclHancock, CentralUpwind, Splitting, Roe),
        Burgers: (MusclHancock, CentralUpwind, Roe),
        ShallowWater: (MusclHancock, CentralUpwind, Splitting),
        HamiltonJacobi: (Relaxation,),
        Convection: (ImmersedUpwind,),
        Liouville: (HamiltonianPreserving,),
    }[kind]
