"""The parameters that stay parameters in a plan, and those whose values a translation has taken."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from .._arrays import dense, doubles
from .._errors import InputError


class Parameters:
    def __init__(self, is_live: Callable[[Any], bool] = lambda _: False) -> None:
        self.is_live = is_live
        #: The live ones that some formula needs as numbers, as an exponent does, each with the value that it got.
        self.frozen: dict[int, tuple[Any, np.ndarray]] = {}

    @contextmanager
    def in_use(self) -> Iterator[None]:
        token = CURRENT.set(self)
        try:
            yield
        finally:
            CURRENT.reset(token)

    def note(self, parameter: Any) -> None:
        """Its value is being taken."""
        if self.is_live(parameter) and id(parameter) not in self.frozen:
            self.frozen[id(parameter)] = parameter, np.array(value_of(parameter))

    def have_changed(self) -> bool:
        """Whether the plan is out of date."""
        return any(not np.array_equal(value_of(one), value) for one, value in self.frozen.values())


CURRENT = ContextVar("parameters", default=Parameters())


def value_of(parameter: Any) -> np.ndarray:
    """CVXPY checks a value when it is set, but not one that is changed in place."""
    what = f"the parameter `{parameter.name()}`"
    if (given := parameter.value) is None:
        raise InputError(f"{what} has no value")
    value = dense(doubles(given, what))
    if value.shape != parameter.shape:
        raise InputError(f"{what} has the shape {parameter.shape}, but its value has {value.shape}")
    if parameter.is_nonneg() and (value < 0).any() or parameter.is_nonpos() and (value > 0).any():
        raise InputError(f"{what} has a value of the wrong sign, on which the problem's convexity may rest")
    return value
