"""Arrays as bare pointers, for compiled code.

numba passes an array as seven words, and tests every index for being negative. A function that
takes thirty arrays then compiles slowly and runs out of registers. A pointer has neither cost, and
no length either: whoever indexes one must know that the index is inside.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from llvmlite import ir
from numba import extending, types

_Arrays = TypeVar("_Arrays")
_BYTES = ir.IntType(8).as_pointer()


class Pointer(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"Pointer({dtype})")


def _model(manager: Any, kind: Pointer) -> Any:
    return extending.models.PrimitiveModel(manager, kind, _BYTES)


def _type_bare(_: Any, given: Any) -> Any:
    def is_flat(kind: Any) -> bool:
        return isinstance(kind, types.Array) and kind.ndim == 1 and kind.layout == "C"

    kinds = [Pointer(kind.dtype) if is_flat(kind) else kind for kind in given]
    result = types.BaseTuple.from_types(kinds, given.instance_class)

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = [builder.extract_value(arguments[0], at) for at in range(len(given))]
        for at, kind in enumerate(given):
            if is_flat(kind):
                data = context.make_array(kind)(context, builder, values[at]).data
                values[at] = builder.bitcast(data, _BYTES)
        return context.make_tuple(builder, result, values)

    return result(given), lower


def _type_get(_: Any) -> Any:
    def typer(pointer: Any, index: Any) -> Any:
        return (
            pointer.dtype
            if isinstance(pointer, Pointer) and isinstance(index, types.Integer)
            else None
        )

    return typer


def _type_set(_: Any) -> Any:
    return lambda pointer, index, value: types.none if isinstance(pointer, Pointer) else None


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    entries = builder.bitcast(
        arguments[0], context.get_data_type(signature.args[0].dtype).as_pointer()
    )
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.gep(entries, [index], inbounds=True)


def _get(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address = _address(context, builder, signature, arguments)
    return context.unpack_value(builder, signature.return_type, address)


def _set(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind = signature.args[0].dtype
    value = context.cast(builder, arguments[2], signature.args[2], kind)
    context.pack_value(builder, kind, value, _address(context, builder, signature, arguments))
    return context.get_dummy_value()


extending.register_model(Pointer)(_model)
extending.type_callable(operator.getitem)(_type_get)
extending.type_callable(operator.setitem)(_type_set)
extending.lower_builtin(operator.getitem, Pointer, types.Integer)(_get)
extending.lower_builtin(operator.setitem, Pointer, types.Integer, types.Any)(_set)

bare = cast(Callable[[_Arrays], _Arrays], extending.intrinsic(_type_bare))
"""In compiled code: give a named tuple again, with a pointer for each of its flat arrays."""


def _type_trailing_zeros(_: Any, word: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.Constant(ir.IntType(1), 1))

    return types.int64(types.uint64), lower


trailing_zeros = cast(Callable[[Any], int], extending.intrinsic(_type_trailing_zeros))
"""In compiled code: count the zero bits below the lowest one, in a single instruction."""

whole = cast(Callable[[Any], int], np.int64)
"""In compiled code: widen a number, so that a helper which gets it is compiled for one type."""
