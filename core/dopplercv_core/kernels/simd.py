"""Eight single-precision numbers as one Numba value, with ``+ - * /``.

LLVM maps the type to the processor's vector registers, whatever their width. Numba's own
vectoriser gives up on loops that read shifted slices or keep running sums.

Each operation is written twice: with NumPy, which runs when Python calls it and checks its bounds,
and as the instructions that take its place in a kernel.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from dopplercv_core.computing.arrays import Singles

LANES = 8

Vector: TypeAlias = Any


def load(array: Singles, index: int) -> Vector:
    """Return the numbers from a flat index on. Stencils may reach into a view's guard cells."""
    return _lanes(array, index).copy()


def store(array: Singles, index: int, value: Vector) -> None:
    """Write the numbers from a flat index on."""
    _lanes(array, index)[:] = value


def splat(number: float) -> Vector:
    """Return a number in every lane."""
    return np.full(LANES, number, np.float32)


def sqrt(value: Vector) -> Vector:
    """Return the square root of each lane."""
    return np.sqrt(value)


def maximum(left: Vector, right: Vector) -> Vector:
    """Return the greater in each lane."""
    return np.where(left > right, left, right)


def minimum(left: Vector, right: Vector) -> Vector:
    """Return the lesser in each lane."""
    return np.where(left < right, left, right)


def total(value: Vector) -> float:
    """Return the sum of the lanes, in double precision."""
    return float(sum(value.tolist()))


def _lanes(array: Singles, index: int) -> Singles:
    owner = array.base if isinstance(array.base, np.ndarray) else array
    start = (array.ctypes.data - owner.ctypes.data) // array.itemsize + int(index)
    if not 0 <= start <= owner.size - LANES:
        raise IndexError(f"a vector at {index} lies outside the memory of its array")
    return owner.reshape(-1)[start : start + LANES]


class _VectorType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="float32x8")


_VECTOR, _INDEX = ir.VectorType(ir.FloatType(), LANES), ir.IntType(32)
_vector = _VectorType()
register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _define(
    function: Callable[..., Any], returns: Any, takes: tuple[Any, ...], emit: Callable[..., Any]
) -> None:
    """Give a function its instructions. `emit` takes a builder and the arguments' values."""

    def fits(given: Any, wanted: Any) -> bool:
        if wanted is types.Array:
            return isinstance(given, wanted) and (given.dtype, given.layout) == (types.float32, "C")
        return bool(given == wanted or (wanted != _vector and isinstance(given, types.Number)))

    def typer(first: Any, second: Any = None, third: Any = None) -> Any:
        given = [kind for kind in (first, second, third) if kind is not None]
        return returns if len(given) == len(takes) and all(map(fits, given, takes)) else None

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = [
            context.make_array(given)(context, builder, value).data
            if wanted is types.Array
            else context.cast(builder, value, given, wanted)
            for value, given, wanted in zip(arguments, signature.args, takes, strict=True)
        ]
        result = emit(builder, *values)
        return context.get_dummy_value() if returns is types.none else result

    type_callable(function)(lambda context: typer)
    lower_builtin(function, *(_VectorType if kind == _vector else types.Any for kind in takes))(
        lower
    )


def _address(builder: Any, data: Any, index: Any) -> Any:
    return builder.bitcast(builder.gep(data, [index]), _VECTOR.as_pointer())


def _emit_load(builder: Any, data: Any, index: Any) -> Any:
    return builder.load(_address(builder, data, index), align=4)


def _emit_store(builder: Any, data: Any, index: Any, value: Any) -> None:
    builder.store(value, _address(builder, data, index), align=4)


def _emit_splat(builder: Any, number: Any) -> Any:
    first = builder.insert_element(_VECTOR(None), number, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))


def _emit_sqrt(builder: Any, value: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{LANES}f32")
    return builder.call(function, [value])


def _emit_total(builder: Any, value: Any) -> Any:
    result = ir.DoubleType()(0)
    for lane in range(LANES):
        number = builder.extract_element(value, _INDEX(lane))
        result = builder.fadd(result, builder.fpext(number, ir.DoubleType()))
    return result


def _arithmetic(instruction: str) -> Callable[..., Any]:
    # "contract" allows a fused a * b + c.
    return lambda builder, *pair: getattr(builder, instruction)(*pair, flags=("contract",))


def _chooser(comparison: str) -> Callable[..., Any]:
    return lambda builder, *pair: builder.select(builder.fcmp_ordered(comparison, *pair), *pair)


_PAIR = (_vector, _vector)
_define(load, _vector, (types.Array, types.intp), _emit_load)
_define(store, types.none, (types.Array, types.intp, _vector), _emit_store)
_define(splat, _vector, (types.float32,), _emit_splat)
_define(sqrt, _vector, (_vector,), _emit_sqrt)
_define(total, types.float64, (_vector,), _emit_total)
_define(maximum, _vector, _PAIR, _chooser(">"))
_define(minimum, _vector, _PAIR, _chooser("<"))
_define(operator.add, _vector, _PAIR, _arithmetic("fadd"))
_define(operator.iadd, _vector, _PAIR, _arithmetic("fadd"))
_define(operator.sub, _vector, _PAIR, _arithmetic("fsub"))
_define(operator.mul, _vector, _PAIR, _arithmetic("fmul"))
_define(operator.truediv, _vector, _PAIR, _arithmetic("fdiv"))
