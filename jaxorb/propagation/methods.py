"""Which stepper a run gets, and which loop drives it."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from jaxorb._backend.hardware import on_cpu
from jaxorb.forces import Gravity
from jaxorb.forces.gravity import PreparedGravity
from jaxorb.integrate.block import solve_block
from jaxorb.integrate.collocation import Collocation
from jaxorb.integrate.loop import solve_one
from jaxorb.integrate.problem import Problem, Solution
from jaxorb.integrate.stepper import Stepper
from jaxorb.propagation.force_calls import is_mappable
from jaxorb.propagation.kernel import KernelOptions
from jaxorb.propagation.parameter_set import ParameterSet

if TYPE_CHECKING:
    from jaxorb.propagation.dynamics import Dynamics

# A block fills the vector lanes with its members. From this degree, collocation saves more by its fewer evaluations.
_DEGREE_FOR_COLLOCATION = 50


def prefers_blocks(parameters: ParameterSet, options: KernelOptions) -> bool:
    """Whether a batch is best stepped in blocks, which only Fehlberg's pair does, or one member at a time."""
    degree = max((force.degree for force in parameters.forces if isinstance(force, Gravity)), default=0)
    if options.method == "auto":
        return degree < _DEGREE_FOR_COLLOCATION or not on_cpu()
    return options.method == "fehlberg"


def stepper_for(dynamics: "Dynamics", options: KernelOptions) -> Stepper:
    """The stepper for one orbit."""
    if options.method == "fehlberg" or (options.method == "auto" and not is_mappable(dynamics)):
        return _fehlberg()
    fields = (force for force in dynamics.parameters.forces if isinstance(force, PreparedGravity))
    # An iteration costs the square of the nodes. Only a large field's short waves repay the greater number.
    return Collocation(32 if any(field.low_degrees is not None for field in fields) else 16, options.approximate)


def solver_for(problem: Problem, dynamics: "Dynamics", options: KernelOptions) -> Callable[[], Solution]:
    if problem.status.ndim:
        return partial(solve_block, _fehlberg(), problem)
    if isinstance(stepper := stepper_for(dynamics, options), Collocation):
        return partial(solve_one, stepper, problem, options.store_steps)
    from jaxorb.integrate.solve import solve

    return partial(solve, stepper, problem, options.store_steps)


def _fehlberg() -> Stepper:
    # diffrax takes a second to import, which only a program that traces this stepper need pay.
    from jaxorb.integrate.fehlberg import Fehlberg78

    return Fehlberg78()
