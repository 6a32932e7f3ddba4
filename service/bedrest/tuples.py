"""Makes named tuples at under half the cost, for those made for every message."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

T = TypeVar("T", bound=tuple[Any, ...])


def maker(named: type[T]) -> Callable[[tuple[Any, ...]], T]:
    """It takes one plain tuple of all the fields, and checks nothing."""
    return partial(tuple.__new__, named)
