"""The `Evidence` protocol, against the compiled kinds that mypy cannot hold to it."""

import inspect

import pytest
from rsflow_plugins.procedures.bounds import LongRuns, Means, kinds

OPERATIONS = {name: method for name, method in vars(kinds.Evidence).items() if not name.startswith("_")}


def types_of(function):
    """Of its arguments after the first, and of its result."""
    signature = inspect.signature(function)
    return [each.annotation for each in signature.parameters.values()][1:], signature.return_annotation


@pytest.mark.parametrize("name", OPERATIONS)
def test_each_compiled_kind_has_each_operation(name):
    function = getattr(kinds, name)
    for kind in Means, LongRuns:
        own = function.by_class[kind].python if hasattr(function, "by_class") else function
        assert own.__name__ == name and types_of(own) == types_of(OPERATIONS[name])


def test_the_protocol_has_each_operation_that_is_dispatched():
    dispatched = {name for name, each in vars(kinds).items() if hasattr(each, "by_class")}
    assert dispatched - OPERATIONS.keys() == {"take_in_anew"}  # no layer holds a series of residuals
