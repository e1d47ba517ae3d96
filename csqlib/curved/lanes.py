"""Eight complex numbers in the processor's vector registers, as a type for numba.

In memory such a tile is eight real parts and then eight imaginary ones. The matrices here are too
small for BLAS, which takes three times as long. Each function's body says what it does, and is what
runs without the compiler; the instructions that stand in for it follow.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from csqlib.types import Array

LANES = 8
TILE = 2 * LANES
Lanes = Array


def load(array: Array, first: int) -> Lanes:
    """The tile that starts at this number of a contiguous array."""
    tile = array.reshape(-1)[first : first + TILE]
    return tile[:LANES] + 1j * tile[LANES:]


def store(array: Array, first: int, z: Lanes) -> None:
    array.reshape(-1)[first : first + TILE] = np.r_[z.real, z.imag]


def zero() -> Lanes:
    return np.zeros(LANES, complex)


def conj(z: Lanes) -> Lanes:
    return z.conj()


def by_parts(a: Lanes, b: Lanes) -> Lanes:
    """The products of the real parts, and those of the imaginary parts."""
    return a.real * b.real + 1j * a.imag * b.imag


def times_i(z: Lanes) -> Lanes:
    return 1j * z


def total(z: Lanes) -> float:
    """The sum of all sixteen parts."""
    return z.real.sum() + z.imag.sum()


class _Type(types.Type):  # type: ignore[misc]
    pass


_TYPE, _VECTOR = _Type("lanes"), ir.VectorType(ir.DoubleType(), TILE)
_FAST = "contract", "reassoc", "nsz"
_RE, _IM = list(range(LANES)), list(range(LANES, TILE))
register_model(_Type)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _compile(function: Any, result: Any, kinds: tuple[type, ...], emit: Callable[..., Any]) -> None:
    """Have `emit(builder, *arguments)` stand in for a function; it gets an array as a pointer."""

    def typer(a: Any = None, b: Any = None, c: Any = None) -> Any:
        return result if all(map(isinstance, (a, b, c), kinds)) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if kinds[:1] == (types.Array,):
            data = context.make_array(signature.args[0])(context, builder, values[0]).data
            first = context.cast(builder, values[1], signature.args[1], types.intp)
            values = builder.bitcast(builder.gep(data, [first]), _VECTOR.as_pointer()), *values[2:]
        value = emit(builder, *values)
        return context.get_dummy_value() if result is types.void else value

    exact = [
        lambda: typer(),
        lambda a: typer(a),
        lambda a, b: typer(a, b),
        lambda a, b, c: typer(a, b, c),
    ]
    type_callable(function)(lambda context: exact[len(kinds)])
    lower_builtin(function, *kinds)(lower)


def _pick(builder: Any, a: Any, b: Any, places: list[int]) -> Any:
    return builder.shuffle_vector(
        a, b, ir.Constant(ir.VectorType(ir.IntType(32), len(places)), places)
    )


def _conj(builder: Any, z: Any) -> Any:
    return _pick(builder, z, builder.fneg(z), _RE + [TILE + n for n in _IM])


def _times_i(builder: Any, z: Any) -> Any:
    return _pick(builder, z, builder.fneg(z), [TILE + n for n in _IM] + _RE)


def _product(builder: Any, a: Any, b: Any) -> Any:
    real = builder.fmul(a, _pick(builder, b, b, 2 * _RE), flags=_FAST)
    imaginary = builder.fmul(_times_i(builder, a), _pick(builder, b, b, 2 * _IM), flags=_FAST)
    return builder.fadd(real, imaginary, flags=_FAST)


def _scaled(builder: Any, factor: Any, z: Any) -> Any:
    one = builder.insert_element(_VECTOR(None), factor, ir.IntType(32)(0))
    return builder.fmul(_pick(builder, one, one, TILE * [0]), z, flags=_FAST)


def _total(builder: Any, z: Any) -> Any:
    kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType(), _VECTOR])
    add = cgutils.get_or_insert_function(builder.module, kind, "llvm.vector.reduce.fadd.v16f64")
    return builder.call(add, [ir.DoubleType()(0), z], fastmath=_FAST)


_PLACE, _ONE, _TWO = (types.Array, types.Integer), (_Type,), (_Type, _Type)
_compile(load, _TYPE, _PLACE, lambda b, at: b.load(at, align=8, typ=_VECTOR))
_compile(store, types.void, (*_PLACE, _Type), lambda b, at, z: b.store(z, at, align=8))
_compile(zero, _TYPE, (), lambda b: _VECTOR(None))
_compile(conj, _TYPE, _ONE, _conj)
_compile(by_parts, _TYPE, _TWO, lambda b, y, z: b.fmul(y, z, flags=_FAST))
_compile(times_i, _TYPE, _ONE, _times_i)
_compile(total, types.float64, _ONE, _total)
_compile(operator.add, _TYPE, _TWO, lambda b, y, z: b.fadd(y, z, flags=_FAST))
_compile(operator.sub, _TYPE, _TWO, lambda b, y, z: b.fsub(y, z, flags=_FAST))
_compile(operator.mul, _TYPE, _TWO, _product)
_compile(operator.mul, _TYPE, (types.Float, _Type), _scaled)
