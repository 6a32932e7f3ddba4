"""The examples in the methods' docstrings run, and every method has one."""

import doctest
import importlib
import pkgutil

import pytest

from bedrest import methods
from bedrest.methods.base import Method

MODULES = [
    importlib.import_module(f"bedrest.methods.{m.name}")
    for m in pkgutil.iter_modules(methods.__path__)
]
# It only lays one method over another.
WITHOUT_EXAMPLE = {"bedrest.methods.overlay"}


@pytest.mark.parametrize("module", MODULES, ids=lambda module: module.__name__)
def test_the_examples_give_what_they_show(module):
    failed, attempted = doctest.testmod(module)
    has_a_method = module.__name__ in {method.__module__ for method in Method.__subclasses__()}
    assert failed == 0
    assert attempted or not has_a_method or module.__name__ in WITHOUT_EXAMPLE
