"""Arrays as bare pointers, for compiled code.

numba passes an array as seven words, and tests every index for being negative. A function that
takes thirty arrays then compiles slowly and runs out of registers. A table of pointers has neither
cost, and no lengths either: whoever indexes one must know that the index is inside.
"""

import operator
import zlib
from collections.abc import Callable
from typing import Any, Literal, TypeVar, cast

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate

_Arrays = TypeVar("_Arrays")
Switch = Literal[True] | None
_BYTES = ir.IntType(8).as_pointer()


class Pointer(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"Pointer({dtype})")


def _model(manager: Any, kind: Pointer) -> Any:
    return extending.models.PrimitiveModel(manager, kind, _BYTES)


class Pointers(types.Type):  # type: ignore[misc]
    """The address of a table of pointers, which are named like the fields of a tuple.

    A field that is True or None is a switch. Its value is part of the type, and so a constant.
    """

    def __init__(self, given: Any) -> None:
        self.fields = {
            name: Pointer(own.dtype) if isinstance(own, types.Array) else types.boolean
            for name, own in zip(given.fields, given, strict=True)
        }
        self.is_on = {
            name: own != types.none
            for name, own in zip(given.fields, given, strict=True)
            if not isinstance(own, types.Array)
        }
        super().__init__(name=f"Pointers({given})")

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        return f"Pointers{zlib.crc32(self.name.encode())}", ()


class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = Pointers

    def generic_resolve(self, table: Pointers, name: str) -> Any:
        return table.fields.get(name)


def _type_bare(_: Any, given: Any) -> Any:
    arrays = {at: own for at, own in enumerate(given) if own not in (types.none, types.boolean)}
    if not all(
        isinstance(own, types.Array) and own.ndim == 1 and own.layout == "C"
        for own in arrays.values()
    ):
        return None

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        table = cgutils.alloca_once(builder, _BYTES, len(given))
        for at, kind in arrays.items():
            array = context.make_array(kind)(
                context, builder, builder.extract_value(arguments[0], at)
            )
            builder.store(builder.bitcast(array.data, _BYTES), builder.gep(table, [_index(at)]))
        # The table is read as if it never changed, so no read may move above its filling. An empty
        # instruction that seems to compute its address sees to that.
        barrier = ir.FunctionType(_BYTES, [_BYTES])
        return builder.asm(barrier, "", "=r,0,~{memory}", [builder.bitcast(table, _BYTES)], True)

    return Pointers(given)(given), lower


def _field(context: Any, builder: Any, kind: Pointers, table: Any, name: str) -> Any:
    if name in kind.is_on:
        return context.get_constant(types.boolean, kind.is_on[name])
    entries = builder.bitcast(table, _BYTES.as_pointer())
    pointer = builder.load(builder.gep(entries, [_index(list(kind.fields).index(name))]))
    pointer.set_metadata("invariant.load", builder.module.add_metadata([]))
    return pointer


def _index(number: int) -> Any:
    return ir.Constant(ir.IntType(64), number)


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
extending.register_model(Pointers)(_model)
extending.infer_getattr(_Fields)
extending.lower_getattr_generic(Pointers)(_field)
extending.type_callable(operator.getitem)(_type_get)
extending.type_callable(operator.setitem)(_type_set)
extending.lower_builtin(operator.getitem, Pointer, types.Integer)(_get)
extending.lower_builtin(operator.setitem, Pointer, types.Integer, types.Any)(_set)

bare = cast(Callable[[_Arrays], _Arrays], extending.intrinsic(_type_bare))
"""In compiled code: give a named tuple of flat arrays as a table of pointers."""


def _type_trailing_zeros(_: Any, word: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.Constant(ir.IntType(1), 1))

    return types.int64(types.uint64), lower


trailing_zeros = cast(Callable[[Any], int], extending.intrinsic(_type_trailing_zeros))
"""In compiled code: count the zero bits below the lowest one, in a single instruction."""

whole = cast(Callable[[Any], int], np.int64)
"""In compiled code: widen a number, so that a helper which gets it is compiled for one type."""
