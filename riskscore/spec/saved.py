"""The arguments of a fit as plain data, which a model keeps and its file holds."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from riskscore.errors import InputError
from riskscore.spec.fit_spec import FitSpec, RunOptions
from riskscore.spec.shape import shape_meant_by
from riskscore.spec.signatures import names_in


@dataclass(frozen=True)
class SavedSpec:
    """How a model was fitted. `report`, `audit` and `sensitivity` repeat what it says.

    Attributes
    ----------
    outcome, treatments
        The names of those columns, where they had any.
    covariates, text_covariates
        The columns that the propensity model saw, and those of them that held levels.
    missing
        The codes for a missing value, in those columns that the model itself does not list.
    columns
        For each argument that came as a named column, such as `sample_weight`, that name.
        One that came as several has all their names.
    arguments
        Every argument that is plain data, the rules included. A file of format version 2 or 3
        holds only some.
    unsaved
        For each argument that could not be saved, such as a classifier of your own, what it was.
    """

    outcome: str
    treatments: tuple[str, ...] = ()
    covariates: tuple[str, ...] = ()
    text_covariates: tuple[str, ...] = ()
    missing: Mapping[str, tuple[str, ...]] = field(default_factory=dict, hash=False)
    columns: Mapping[str, str | tuple[str, ...]] = field(default_factory=dict, hash=False)
    arguments: Mapping[str, Any] = field(default_factory=dict, hash=False)
    unsaved: Mapping[str, str] = field(default_factory=dict, hash=False)

    @property
    def headers(self) -> dict[str, tuple[str, ...]]:
        """The `columns`, with one name or several for each argument."""
        return {name: (own,) if isinstance(own, str) else own for name, own in self.columns.items()}

    def check(self) -> None:
        """Refuse arguments that no fit could have had, as in a damaged file."""
        known = {field.name for field, _ in self.checked.saved_arguments()}
        if unknown := {*self.columns, *self.unsaved} - known:
            raise InputError(f"There is no argument {min(unknown)!r}.")
        if not all(self.headers.values()):
            raise InputError("An argument that came as columns names none.")

    @cached_property
    def checked(self) -> FitSpec:
        """The `arguments`, with the defaults for all others."""
        given = dict(self.arguments)
        if given.get("horizon") is not None:
            given["follow_up"] = self.columns.get("follow_up", "follow-up")
        if own := given.keys() & names_in(RunOptions):
            raise InputError(f"The argument {min(own)!r} is never saved.")
        try:
            return FitSpec.of(given, shape_meant_by(given))
        except TypeError as error:
            raise InputError(str(error)) from None
