"""Lets compiled code access arrays through bare pointers.

numba passes an array as seven words, and tests every index for being negative. A function that
takes thirty arrays then compiles slowly and runs out of registers. A table of pointers has neither
cost. Each access also tells the compiler what it cannot overwrite, so that a record's fields may
stay in registers.

Indexes are not checked. With `NUMBA_BOUNDSCHECK=1` a pointer leads to its array's address and
length instead, and an index that is negative or too large raises an IndexError.
"""

import operator
import zlib
from collections.abc import Callable
from typing import Any, Literal, TypeVar

import numpy as np
from llvmlite import ir
from numba import config, extending, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate

_Function = TypeVar("_Function", bound=Callable[..., Any])
Switch = Literal[True] | None  # a flag whose value numba knows at compile time, from its type
_BYTES = ir.IntType(8).as_pointer()
_WORDS = 2 if config.BOUNDSCHECK else 1  # the words in each entry of a table of pointers


class Pointer(types.Type):  # type: ignore[misc]
    """The numba type of the address of an array's data."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        self.stored = Row(dtype) if isinstance(dtype, types.Record) else dtype
        # Signed integers are all read as 64 bits, so that a helper is compiled for one type.
        self.entry = types.int64 if dtype in types.signed_domain else self.stored
        super().__init__(name=f"Pointer({self.stored})")


class Row(types.Type):  # type: ignore[misc]
    """The numba type of the address of one record in an array of them."""

    def __init__(self, record: Any) -> None:
        self.record = record
        self.fields = dict(record.members)
        super().__init__(name=f"Row{zlib.crc32(record.name.encode())}")


def _model(manager: Any, kind: Any) -> Any:
    return extending.models.PrimitiveModel(manager, kind, _BYTES)


class Pointers(types.Type):  # type: ignore[misc]
    """The numba type of the address of a table of pointers, named like the fields of a tuple.

    A field that is True or None is a switch. Its value is part of the type, and so a constant.
    """

    def __init__(self, given: Any) -> None:
        self.fields = {
            name: Pointer(member.dtype) if isinstance(member, types.Array) else types.boolean
            for name, member in zip(given.fields, given, strict=True)
        }
        self.is_on = {
            name: member != types.none
            for name, member in zip(given.fields, given, strict=True)
            if not isinstance(member, types.Array)
        }
        self.scalars: Any = self.fields["scalars"].stored if "scalars" in self.fields else None
        super().__init__(name=f"Pointers({given})")

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        return f"Pointers{zlib.crc32(self.name.encode())}", ()


class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = Pointers

    def generic_resolve(self, table: Pointers, name: str) -> Any:
        return table.fields.get(name) or (table.scalars and table.scalars.fields.get(name))


class _RowFields(AttributeTemplate):  # type: ignore[misc]
    key = Row

    def generic_resolve(self, row: Row, name: str) -> Any:
        return row.fields.get(name)


def _type_bare(_: Any, given: Any) -> Any:
    """Give the signature of `bare`, and the function that generates its machine code."""
    arrays = {at: it for at, it in enumerate(given) if it not in (types.none, types.boolean)}
    if not all(
        isinstance(member, types.Array) and member.ndim == 1 and member.layout == "C"
        for member in arrays.values()
    ):
        return None

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        table = cgutils.alloca_once(builder, _BYTES, _WORDS * len(given))
        for at, kind in arrays.items():
            member = builder.extract_value(arguments[0], at)
            array = context.make_array(kind)(context, builder, member)
            words = builder.bitcast(array.data, _BYTES), builder.inttoptr(array.nitems, _BYTES)
            for place, word in enumerate(words[:_WORDS], _WORDS * at):
                builder.store(word, builder.gep(table, [_index(place)]))
        # The table is read as if it never changed, so no read may move above its filling. An empty
        # assembly instruction that seems to compute its address prevents that.
        barrier = ir.FunctionType(_BYTES, [_BYTES])
        return builder.asm(barrier, "", "=r,0,~{memory}", [builder.bitcast(table, _BYTES)], True)

    return Pointers(given)(given), lower


def _field(context: Any, builder: Any, kind: Pointers, table: Any, name: str) -> Any:
    if name in kind.is_on:
        return context.get_constant(types.boolean, kind.is_on[name])
    if name not in kind.fields:
        return _get_member(context, builder, kind.scalars, _scalars(builder, kind, table), name)
    entry = _entry(builder, kind, table, name)
    return builder.bitcast(entry, _BYTES) if config.BOUNDSCHECK else _constant(builder, entry)


def _set_scalar(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    kind, given = signature.args
    row = _scalars(builder, kind, arguments[0])
    _set_member(context, builder, types.none(kind.scalars, given), (row, arguments[1]), name)


def _scalars(builder: Any, kind: Pointers, table: Any) -> Any:
    return _constant(builder, _entry(builder, kind, table, "scalars"))


def _entry(builder: Any, kind: Pointers, table: Any, name: str) -> Any:
    entries = builder.bitcast(table, _BYTES.as_pointer())
    return builder.gep(entries, [_index(_WORDS * list(kind.fields).index(name))])


def _constant(builder: Any, address: Any) -> Any:
    """Load a pointer, and tell the compiler that it never changes."""
    pointer = builder.load(address)
    pointer.set_metadata("invariant.load", builder.module.add_metadata([]))
    return pointer


def _index(number: int) -> Any:
    return ir.Constant(ir.IntType(64), number)


def _type_get(_: Any) -> Any:
    def typer(pointer: Any, index: Any) -> Any:
        is_ours = isinstance(pointer, Pointer) and isinstance(index, types.Integer)
        return pointer.entry if is_ours else None

    return typer


def _type_set(_: Any) -> Any:
    return lambda pointer, index, value: types.none if isinstance(pointer, Pointer) else None


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    pointer = arguments[0]
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    if config.BOUNDSCHECK:
        entry = builder.bitcast(pointer, _BYTES.as_pointer())
        pointer, length = (builder.load(builder.gep(entry, [_index(at)])) for at in range(2))
        is_outside = builder.icmp_unsigned(">=", index, builder.ptrtoint(length, index.type))
        with cgutils.if_unlikely(builder, is_outside):
            cause = f"an index is outside its array, in {context.fndesc.qualname}"
            context.call_conv.return_user_exc(builder, IndexError, (cause,))
    entries = builder.bitcast(pointer, context.get_data_type(signature.args[0].dtype).as_pointer())
    return builder.gep(entries, [index], inbounds=True)


def _tagged(builder: Any, access: Any, kind: str) -> Any:
    """Tell LLVM's alias analysis that accesses of different kinds never touch the same memory."""
    node = builder.module.add_metadata
    tag = node([kind, node(["clearsim"]), _index(0)])
    access.set_metadata("tbaa", node([tag, tag, _index(0)]))
    return access


def _get(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address, kind = _address(context, builder, signature, arguments), signature.args[0].stored
    if isinstance(kind, Row):
        return builder.bitcast(address, _BYTES)
    value = _tagged(builder, builder.load(address), kind.name)
    return context.cast(builder, value, kind, signature.return_type)


def _set(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address, kind = _address(context, builder, signature, arguments), signature.args[0].stored
    if isinstance(kind, Row):
        for name in kind.fields:
            value = _get_member(context, builder, kind, arguments[2], name)
            member = _member(context, builder, kind, builder.bitcast(address, _BYTES), name)
            _tagged(builder, builder.store(value, member), f".{name}")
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
extending.lower_setattr_generic(Pointers)(_set_scalar)
extending.type_callable(operator.getitem)(_type_get)
extending.type_callable(operator.setitem)(_type_set)
extending.lower_builtin(operator.getitem, Pointer, types.Integer)(_get)
extending.lower_builtin(operator.setitem, Pointer, types.Integer, types.Any)(_set)


def _intrinsic(typer: Callable[..., Any]) -> Callable[[_Function], _Function]:
    """Give a function hand-written machine code. Its Python body runs if nothing is compiled."""
    return lambda plain: plain if config.DISABLE_JIT else extending.intrinsic(typer)


class Table:
    """Stands in for a table of pointers when numba is disabled."""

    def __init__(self, arrays: Any) -> None:
        for name, field in arrays._asdict().items():
            has_records = isinstance(field, np.ndarray) and field.dtype.names
            vars(self)[name] = field.view(np.recarray) if has_records else field

    def __getattr__(self, name: str) -> Any:
        return vars(self)["scalars"][name][0]

    def __setattr__(self, name: str, value: Any) -> None:
        self.scalars[name][0] = value


@_intrinsic(_type_bare)
def bare(arrays: tuple[Any, ...]) -> Any:
    """Turn a named tuple of flat arrays into a table of pointers, for the caller's lifetime.

    If it has an array `scalars` of one record, that record's fields are attributes of the table.
    """
    return Table(arrays)


def _type_trailing_zeros(_: Any, word: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.Constant(ir.IntType(1), 1))

    return types.int64(types.uint64), lower


@_intrinsic(_type_trailing_zeros)
def trailing_zeros(word: Any) -> int:
    """Count the zero bits below the lowest set bit, which takes one machine instruction."""
    return (int(word) & -int(word)).bit_length() - 1
