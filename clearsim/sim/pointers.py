"""Arrays as bare pointers, for compiled code.

numba passes an array as seven words, and tests every index for being negative. A function that
takes thirty arrays then compiles slowly and runs out of registers. A table of pointers has neither
cost, and no lengths either: whoever indexes one must know that the index is inside. Each access
also tells the compiler what it cannot overwrite, so that a record's fields may stay in registers.
"""

import operator
import zlib
from collections.abc import Callable
from typing import Any, Literal, TypeVar, cast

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
        self.entry = Row(dtype) if isinstance(dtype, types.Record) else dtype
        super().__init__(name=f"Pointer({self.entry})")


class Row(types.Type):  # type: ignore[misc]
    """The address of one record in an array of them."""

    def __init__(self, record: Any) -> None:
        self.record = record
        self.fields = dict(record.members)
        super().__init__(name=f"Row{zlib.crc32(record.name.encode())}")


def _model(manager: Any, kind: Any) -> Any:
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


class _RowFields(_Fields):
    key = Row  # type: ignore[assignment]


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
            pointer.entry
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


def _tagged(builder: Any, access: Any, kind: str) -> Any:
    """Accesses of different kinds never touch the same memory: type-based alias analysis."""
    node = builder.module.add_metadata
    own = node([kind, node(["clearsim"]), _index(0)])
    access.set_metadata("tbaa", node([own, own, _index(0)]))
    return access


def _get(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address, kind = _address(context, builder, signature, arguments), signature.return_type
    if isinstance(kind, Row):
        return builder.bitcast(address, _BYTES)
    return _tagged(builder, builder.load(address), kind.name)


def _set(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address, kind = _address(context, builder, signature, arguments), signature.args[0].entry
    if isinstance(kind, Row):
        for name in kind.fields:
            value = _get_member(context, builder, kind, arguments[2], name)
            own = _member(context, builder, kind, builder.bitcast(address, _BYTES), name)
            _tagged(builder, builder.store(value, own), f".{name}")
    else:
        value = context.cast(builder, arguments[2], signature.args[2], kind)
        _tagged(builder, builder.store(value, address), kind.name)
    return context.get_dummy_value()


def _member(context: Any, builder: Any, kind: Row, row: Any, name: str) -> Any:
    address = builder.gep(row, [_index(kind.record.offset(name))], inbounds=True)
    return builder.bitcast(address, context.get_data_type(kind.fields[name]).as_pointer())


def _get_member(context: Any, builder: Any, kind: Row, row: Any, name: str) -> Any:
    return _tagged(builder, builder.load(_member(context, builder, kind, row, name)), f".{name}")


def _set_member(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    kind = signature.args[0]
    value = context.cast(builder, arguments[1], signature.args[1], kind.fields[name])
    address = _member(context, builder, kind, arguments[0], name)
    _tagged(builder, builder.store(value, address), f".{name}")


extending.register_model(Pointer)(_model)
extending.register_model(Pointers)(_model)
extending.register_model(Row)(_model)
extending.infer_getattr(_RowFields)
extending.lower_getattr_generic(Row)(_get_member)
extending.lower_setattr_generic(Row)(_set_member)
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


def _type_prefetch(_: Any, pointer: Any, index: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = builder.bitcast(_address(context, builder, signature, arguments), _BYTES)
        options = [ir.Constant(ir.IntType(32), n) for n in (0, 3, 1)]  # read, keep, data
        kind = ir.FunctionType(ir.VoidType(), [_BYTES, *(own.type for own in options)])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(hint, [address, *options])
        return context.get_dummy_value()

    return types.none(pointer, index), lower


prefetch = cast(Callable[[Any, int], None], extending.intrinsic(_type_prefetch))
"""In compiled code: start to load an entry into the cache. The index need not be inside."""


def _type_choose(_: Any, test: Any, first: Any, second: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        chosen = builder.select(*arguments)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return types.int64(types.boolean, types.int64, types.int64), lower


choose = cast(Callable[[bool, int, int], int], extending.intrinsic(_type_choose))
"""In compiled code: give the first number if the test holds, or else the second, with no branch."""
