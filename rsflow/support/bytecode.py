"""What a function's instructions say, and which names they use."""

import dis
from collections.abc import Iterator
from types import CodeType
from typing import Any, NamedTuple


class Use(NamedTuple):
    """An instruction that has a name or a text, and what is taken from its value at once, if anything."""

    operation: str
    name: str
    attribute: str | None = None  # as in name.attribute
    key: str | None = None  # as in name["key"]


def uses_in(code: CodeType) -> Iterator[Use]:
    for inner in _nested(code):
        instructions = [each for each in dis.get_instructions(inner) if each.opname != "EXTENDED_ARG"]
        for at, instruction in enumerate(instructions):
            if isinstance(instruction.argval, str):
                yield _use(instruction, instructions[at + 1 : at + 3])
            elif instruction.opname == "LOAD_CONST" and isinstance(instruction.argval, tuple | frozenset):
                yield from (Use("LOAD_CONST", each) for each in instruction.argval if isinstance(each, str))


def _use(instruction: dis.Instruction, following: list[dis.Instruction]) -> Use:
    use = Use(instruction.opname, instruction.argval)
    if len(following) < 2:
        return use
    first, second = following
    if first.opname in ("LOAD_ATTR", "LOAD_METHOD"):
        return use._replace(attribute=first.argval)
    is_subscript = second.opname == "BINARY_SUBSCR" or (second.opname, second.argrepr) == ("BINARY_OP", "[]")
    if first.opname == "LOAD_CONST" and isinstance(first.argval, str) and is_subscript:
        return use._replace(key=first.argval)
    return use


def names_in(code: CodeType) -> set[str]:
    return {name for inner in _nested(code) for name in inner.co_names}


def described_code(code: CodeType) -> str:
    """Its instructions, which depend on the version of Python but not on lines, comments or the docstring."""
    pieces: list[Any] = []
    for inner in _nested(code):
        pieces.append(inner.co_varnames)  # in the order of its arguments
        for instruction in dis.get_instructions(inner):
            argument = instruction.argval
            if instruction.opcode in dis.hasconst:  # dis leaves the names of a call's keywords unresolved
                argument = inner.co_consts[instruction.arg or 0]
            if isinstance(argument, frozenset):
                argument = sorted(map(ascii, argument))
            pieces.append((instruction.opname, "code" if isinstance(argument, CodeType) else argument))
    return ascii(pieces)


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)
