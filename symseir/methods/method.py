"""What the rest of symseir needs to know of an integration method."""

from collections import UserDict
from typing import Protocol, runtime_checkable

from symseir.errors import InputError


@runtime_checkable
class Method(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def title(self) -> str: ...

    @property
    def family(self) -> str:
        """The kind of step that it takes: runge_kutta, adams or rosenbrock."""

    @property
    def order(self) -> int:
        """The order, which is proved from the coefficients."""

    @property
    def embedded_order(self) -> int:
        """The order of the second solution that estimates the error, or 0 if there is none."""

    @property
    def is_adaptive(self) -> bool: ...

    @property
    def needs_jacobian(self) -> bool: ...

    def check(self) -> None:
        """Raise InputError unless the coefficients make a method that the family's step computes."""

    def amplification(self, z: complex) -> float:
        """By how much one step multiplies the size of a solution of y' = (z/h) y."""

    def table(self) -> list[str]:
        """The coefficients as lines of text, for the documentation of a generated solver."""


class Registry(UserDict[str, Method]):
    """Methods by name. Each is checked when it is added."""

    def __setitem__(self, name: str, method: Method) -> None:
        if not isinstance(method, Method):
            raise InputError(f"{method!r:.60} is not a method", hint="Use Tableau, Adams or Rosenbrock.")
        if name != method.name:
            raise InputError(f"the method {method.name!r} cannot be registered as {name!r}")
        method.check()
        super().__setitem__(name, method)
