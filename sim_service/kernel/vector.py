"""This module gives compiled code a vector of 64-bit integers, on which one instruction does the work of several.

Vectors take part in `+ - * & ^ << >>`, `min` and `max`, with each other or with a plain integer. Arithmetic wraps
round, and `>>` fills with zeros. LLVM fits a vector to the registers that the processor has, so the results are the
same on all processors.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 8  # integers in a vector, which fill one register of AVX-512
Vector = Any
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
_TWO_TO_52 = 0x4330000000000000  # the bits of that float, whose fraction counts whole numbers
_Instruction = Callable[[Any, Any, Any], Any]  # from a builder and two operands to the result


class _VectorType(types.Type):  # type: ignore[misc]
    """This is the type by which Numba knows a vector."""


_VECTOR = _VectorType("vector")
register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _INTEGERS))


def _as_vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """Return an operand as a vector. A plain integer is repeated."""
    if kind == _VECTOR:
        return value
    integer = context.cast(builder, value, kind, types.int64)
    first = builder.insert_element(_INTEGERS(None), integer, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _define(function: Callable[..., Any], instruction: _Instruction) -> None:
    """Make a function of two integers work on vectors, by an instruction of LLVM."""

    @intrinsic  # type: ignore[untyped-decorator]
    def apply(_: Any, left: Any, right: Any) -> Any:
        def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
            operands = _as_vector(context, builder, values[0], left), _as_vector(context, builder, values[1], right)
            return instruction(builder, *operands)

        return _VECTOR(left, right), build

    def choose(left: Any, right: Any) -> Any:
        def implementation(left: Any, right: Any) -> Any:
            return apply(left, right)

        return implementation if _VECTOR in (left, right) else None

    overload(function, jit_options={"forceinline": True})(choose)


_define(operator.add, ir.IRBuilder.add)
_define(operator.sub, ir.IRBuilder.sub)
_define(operator.mul, ir.IRBuilder.mul)
_define(operator.and_, ir.IRBuilder.and_)
_define(operator.xor, ir.IRBuilder.xor)
_define(operator.lshift, ir.IRBuilder.shl)
_define(operator.rshift, ir.IRBuilder.lshr)
_define(min, lambda builder, left, right: builder.select(builder.icmp_signed("<", left, right), left, right))
_define(max, lambda builder, left, right: builder.select(builder.icmp_signed(">", left, right), left, right))


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Return the address of the vector that begins at a place in an array, which are the first two arguments."""
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), _INTEGERS.as_pointer())


@intrinsic  # type: ignore[untyped-decorator]
def load(_: Any, array: Any, place: Any) -> Any:
    """Return the vector that begins at a place in a contiguous array of 64-bit integers, counted as if it were flat."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8)

    return _VECTOR(array, types.int64), build


@intrinsic  # type: ignore[untyped-decorator]
def store(_: Any, array: Any, place: Any, vector: Any) -> Any:
    """Write a vector where `load` would read it."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values), align=8)

    return types.void(array, types.int64, _VECTOR), build


@intrinsic  # type: ignore[untyped-decorator]
def counting(_: Any) -> Any:
    """Return the vector 0, 1, 2 and so on."""
    return _VECTOR(), lambda *_: _INTEGERS(list(range(WIDTH)))


@intrinsic  # type: ignore[untyped-decorator]
def shifted(_: Any, vector: Any, following: Any) -> Any:
    """Return a vector without its first integer, and with the first of the following vector at its end."""
    places = ir.VectorType(ir.IntType(32), WIDTH)(list(range(1, WIDTH + 1)))
    return _VECTOR(_VECTOR, _VECTOR), lambda _, builder, __, values: builder.shuffle_vector(*values, places)


@intrinsic  # type: ignore[untyped-decorator]
def total(_: Any, vector: Any) -> Any:
    """Return the sum of a vector's integers."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        signature = ir.FunctionType(ir.IntType(64), [_INTEGERS])
        name = f"llvm.vector.reduce.add.v{WIDTH}i64"
        return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), values)

    return types.int64(_VECTOR), build


@intrinsic  # type: ignore[untyped-decorator]
def float_bits(_: Any, number: Any) -> Any:
    """Return the bits of the float that equals an integer from 0 to 2**52, or those of each in a vector."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        if number != _VECTOR:
            return builder.bitcast(context.cast(builder, values[0], number, types.float64), ir.IntType(64))
        # Only AVX-512 has an instruction that converts such integers.
        biased = builder.bitcast(builder.or_(values[0], _INTEGERS([_TWO_TO_52] * WIDTH)), _FLOATS)
        return builder.bitcast(builder.fsub(biased, _FLOATS([2.0**52] * WIDTH)), _INTEGERS)

    return (_VECTOR if number == _VECTOR else types.int64)(number), build
