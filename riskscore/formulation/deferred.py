"""An instance whose transport rows are built only once something asks for them.

They grow with the square of the records, and our own solvers never read them.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from pyomo.core import Block, ConcreteModel, Constraint, Param

DEFERRED = ("transport", "distance", "arcs")


class DeferredInstance(ConcreteModel):  # type: ignore[misc]
    """Completes itself when one of those components is read, or its components are listed."""

    def __getattr__(self, name: str) -> Any:
        if name in DEFERRED and complete(self):
            return getattr(self, name)
        raise AttributeError(f"The instance has no attribute {name!r}.")

    def block_data_objects(self, *arguments: Any, **keywords: Any) -> Any:
        complete(self)
        return super().block_data_objects(*arguments, **keywords)

    def component_map(self, *arguments: Any, **keywords: Any) -> Any:
        complete(self)
        return super().component_map(*arguments, **keywords)

    def component(self, name: Any) -> Any:
        if isinstance(name, str) and name in DEFERRED:
            complete(self)
        return super().component(name)


def defer(instance: ConcreteModel, build: Callable[[ConcreteModel], None]) -> None:
    """Take the empty transport components out of an instance. `build` will state them."""
    for name in DEFERRED:
        instance.del_component(name)
    # Should a solver read the instance by some other way, this fails it, where fewer rows would
    # give it a wrong answer.
    instance.unbuilt = Block()
    instance.unbuilt.read_instance_transport_first = unset = Param(mutable=True)
    instance.unbuilt.row = Constraint(expr=unset * instance.tau[0] >= 0)
    instance._build_transport, instance.__class__ = build, DeferredInstance


def complete(instance: ConcreteModel) -> bool:
    """Build the transport rows, and say whether they were still wanting."""
    if (build := vars(instance).get("_build_transport")) is None:
        return False
    with as_it_stands(instance):
        build(instance)
        instance.del_component("unbuilt")
    instance._build_transport = None
    return True


@contextmanager
def as_it_stands(instance: ConcreteModel) -> Iterator[None]:
    """Let an instance be read without completing it."""
    build, instance._build_transport = vars(instance).get("_build_transport"), None
    try:
        yield
    finally:
        instance._build_transport = build
