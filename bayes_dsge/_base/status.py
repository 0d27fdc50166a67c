"""Why a parameter draw has no solution, as a value that survives `jit` and `vmap`."""

from enum import IntEnum

from bayes_dsge._base.errors import InputError


class Status(IntEnum):
    """The outcome of solving a model at one parameter value."""

    OK = 0
    INDETERMINATE = 1
    EXPLOSIVE = 2
    NO_STEADY_STATE = 3
    INVALID_COVARIANCE = 4

    @property
    def label(self) -> str:
        return self.name.lower()


class NoSolution(InputError):
    """A model has no unique stable solution where one is needed."""

    def __init__(
        self, status: Status, message: str, steady_state: dict[str, float] | None = None
    ) -> None:
        super().__init__(message)
        self.status, self.steady_state = status, steady_state or {}
