"""How numba sees a `State`, and how it calls a `Bound` function through its address."""

import hashlib
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_constant
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    intrinsic,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    overload,
    register_model,
    unbox,
)
from numba.np.arrayobj import populate_array

from ..errors import require
from .convention import WORDS, invoke

SCALAR_TYPES = {"int": types.int64, "float": types.float64, "bool": types.boolean}
WORD = ir.IntType(64)


class StateType(types.Type):
    def __init__(self, fields: dict[str, Any]) -> None:
        self.fields = fields
        layout = ", ".join(f"{name}: {kind}" for name, kind in fields.items())
        super().__init__(f"State_{hashlib.sha256(layout.encode()).hexdigest()[:12]}")


def type_of_state(kinds: dict[str, str], references: dict[str, Any]) -> StateType:
    return StateType(
        {name: SCALAR_TYPES.get(kind) or numba.typeof(references[name]) for name, kind in kinds.items()}
    )


register_model(StateType)(models.OpaqueModel)


@unbox(StateType)
def _unbox(kind: StateType, state: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(state, "_address")
    pointer = c.pyapi.long_as_voidptr(address)
    c.pyapi.decref(address)
    return NativeValue(pointer)


@infer_getattr
class _Fields(AttributeTemplate):
    key = StateType

    def generic_resolve(self, state: StateType, name: str) -> Any:  # type: ignore[override]
        return state.fields.get(name)


def _slot(builder: Any, kind: StateType, state: Any, name: str, holds: Any, offset: int = 0) -> Any:
    word = WORDS * list(kind.fields).index(name) + offset
    return builder.bitcast(
        builder.gep(builder.bitcast(state, WORD.as_pointer()), [WORD(word)]), holds.as_pointer()
    )


@lower_getattr_generic(StateType)
def _read(context: Any, builder: Any, kind: StateType, state: Any, name: str) -> Any:
    field = kind.fields[name]
    if field == types.boolean:
        return builder.icmp_signed("!=", builder.load(_slot(builder, kind, state, name, WORD)), WORD(0))
    if not isinstance(field, types.Array):
        return builder.load(_slot(builder, kind, state, name, context.get_value_type(field)))

    # The State keeps its arrays alive, so they go without reference counts.
    item = context.get_data_type(field.dtype)
    data = builder.load(_slot(builder, kind, state, name, item.as_pointer()))
    shape = [builder.load(_slot(builder, kind, state, name, WORD, 1 + axis)) for axis in range(field.ndim)]
    size = WORD(context.get_abi_sizeof(item))
    strides = [size] if field.ndim == 1 else [builder.mul(shape[1], size), size]
    array = context.make_array(field)(context, builder)
    populate_array(array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None)
    return array._getvalue()


@lower_setattr_generic(StateType)
def _write(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    kind, given = signature.args
    field = kind.fields[name]
    if field not in SCALAR_TYPES.values():
        raise TypeError(f"compiled code cannot replace the array {name}: write into it, with {name}[:] = ...")
    value = context.cast(builder, args[1], given, field)
    if field == types.boolean:
        value = builder.zext(value, WORD)
    builder.store(value, _slot(builder, kind, args[0], name, value.type))


class DispatchedType(types.Callable, types.Dummy):
    """A call of it is a call of one of its kernels, which go by the fields of the State that they take."""

    def __init__(self, kernels: dict[tuple[str, ...], Any]) -> None:
        self.kernels = kernels
        super().__init__(f"dispatched_{id(kernels)}")

    def _chosen(self, arguments: Any) -> Any:
        return self.kernels[tuple(arguments[0].fields)]._numba_type_

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        return self._chosen(args).get_call_type(context, args, kws)

    def get_impl_key(self, sig: Any) -> Any:
        return self._chosen(sig.args).get_impl_key(sig)

    def get_call_signatures(self) -> tuple[list[Any], bool]:
        return [], True


register_model(DispatchedType)(models.OpaqueModel)


@lower_constant(DispatchedType)
def _no_value(context: Any, builder: Any, kind: DispatchedType, value: Any) -> Any:
    return context.get_dummy_value()


def address_of(dispatcher: Any, args: tuple[Any, ...]) -> int:
    """Compile for these arguments, and give the address of the machine code."""
    signature = tuple(numba.typeof(arg) for arg in args)
    dispatcher.compile(signature)
    result = dispatcher.overloads[signature]
    require(
        types.unliteral(result.signature.return_type) == types.int64,
        f"The compiled function {dispatcher.__name__} must return a status on every path, such as CONTINUE.",
    )
    return result.library.get_pointer_to_function(result.fndesc.llvm_func_name)


@intrinsic
def _call(typing_context: Any, code: Any, memory: Any, a: Any, b: Any) -> Any:
    # numba's own calling convention, unlike a C callback's, lets exceptions through.
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kinds = (types.voidptr, a, b)
        function = builder.inttoptr(
            args[0], context.call_conv.get_function_type(types.int64, kinds).as_pointer()
        )
        values = (builder.inttoptr(args[1], cgutils.voidptr_t), args[2], args[3])
        status, result = context.call_conv.call_function(builder, function, types.int64, kinds, values)
        with cgutils.if_unlikely(builder, status.is_error):
            context.call_conv.return_status_propagate(builder, status)
        return result

    return types.int64(code, memory, a, b), generate


@overload(invoke)
def _invoke(bound, a, b):  # type: ignore[no-untyped-def]  # numba wants the two signatures alike
    return lambda bound, a, b: _call(bound.code, bound.memory, a, b)
