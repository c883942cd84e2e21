"""Vectors of eight complex64 values for kernels.

The receivers' inner loops are a dozen taps long and complex, which LLVM does not vectorise by itself. Lanes say it
outright, and LLVM maps them onto whatever registers the processor has. They add and subtract, and multiply by
lanes or by a number on the right. Each function's Python body is its definition, and runs with NUMBA_DISABLE_JIT=1.
"""

import operator
from collections.abc import Callable, Sequence
from inspect import Parameter, Signature
from typing import Any, NamedTuple, TypeVar

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from coopsdr._support.arrays import Floats, Samples, inner
from coopsdr._support.kernel_cache import depends_on_file

LANES = 8
PARTS = 2 * LANES
Lanes = Samples

_Function = TypeVar("_Function", bound=Callable[..., Any])


class _Values(np.ndarray[Any, Any]):
    """Lanes in Python. As in a kernel they are values, so `+=` leaves others of the same origin alone."""

    __iadd__, __isub__, __imul__ = np.ndarray.__add__, np.ndarray.__sub__, np.ndarray.__mul__  # type: ignore[assignment]


def load(array: Samples, index: int) -> Lanes:
    """The values from ``index`` on. Those outside the array are zero."""
    places = index + np.arange(LANES)
    inside = (places >= 0) & (places < len(array))
    lanes = spread(0j)
    lanes[inside] = array[places[inside]]
    return lanes


def store(array: Samples, index: int, lanes: Lanes) -> None:
    """Write from ``index`` on. Lanes that fall outside the array are dropped."""
    places = index + np.arange(LANES)
    inside = (places >= 0) & (places < len(array))
    array[places[inside]] = lanes[inside]


def load_inside(array: Samples, index: int) -> Lanes:
    """A quicker ``load``, for lanes that are known to lie inside the array."""
    return gather(array, index, 1)


def store_inside(array: Samples, index: int, lanes: Lanes) -> None:
    array[index + np.arange(LANES)] = lanes


def load_parts(array: Floats, index: int) -> Lanes:
    """``PARTS`` reals as the lanes' real and imaginary parts. All must lie inside the array."""
    return array[index : index + PARTS].copy().view(np.complex64, _Values)


def store_parts(array: Floats, index: int, lanes: Lanes) -> None:
    array[index : index + PARTS] = _parts(lanes)


def gather(array: Samples, index: int, stride: int) -> Lanes:
    """Every ``stride``-th value from ``index`` on. All must lie inside the array."""
    return array[index + stride * np.arange(LANES)].view(_Values)


def spread(value: complex) -> Lanes:
    return np.full(LANES, value, np.complex64).view(_Values)


def conjugate(lanes: Lanes) -> Lanes:
    return lanes.conj()


def times_j(lanes: Lanes) -> Lanes:
    return lanes * np.complex64(1j)


def part_products(left: Lanes, right: Lanes) -> Lanes:
    """Real times real and imaginary times imaginary. The two add up to Re(conj(left) · right)."""
    return (_parts(left) * _parts(right)).view(np.complex64, _Values)


def powers(lanes: Lanes) -> Lanes:
    return (lanes.real**2 + lanes.imag**2).astype(np.complex64)


def larger(left: Lanes, right: Lanes) -> Lanes:
    """Of real and of imaginary parts, each by themselves."""
    return np.maximum(_parts(left), _parts(right)).view(np.complex64, _Values)


def smaller(left: Lanes, right: Lanes) -> Lanes:
    return np.minimum(_parts(left), _parts(right)).view(np.complex64, _Values)


def flip(lanes: Lanes, signs: Lanes) -> Lanes:
    """Negate each part where that of ``signs`` has a minus sign."""
    return np.where(np.signbit(_parts(signs)), -_parts(lanes), _parts(lanes)).view(np.complex64, _Values)


def choose(left: Lanes, right: Lanes, if_less: Lanes, otherwise: Lanes) -> Lanes:
    """By the real parts of ``left`` and ``right``."""
    return np.where(left.real < right.real, if_less, otherwise).view(_Values)


def first_lane(lanes: Lanes) -> complex:
    return lanes[0]


def lane_sum(lanes: Lanes) -> complex:
    return np.asarray(lanes).sum()


def lane_most(lanes: Lanes) -> complex:
    """The largest real part, and the largest imaginary one."""
    return complex(lanes.real.max(), lanes.imag.max())


def _parts(lanes: Lanes) -> Floats:
    """numpy makes double precision of a product with a double, where a kernel does not."""
    return np.asarray(lanes, np.complex64).view(np.float32)


class _LanesType(types.Type):  # type: ignore[misc]
    pass


_TYPE = _LanesType("Lanes")
_ARRAY = types.Array(types.complex64, 1, "C", readonly=True)
_REALS = types.Array(types.float32, 1, "C", readonly=True)
_PARTS = range(PARTS)
_VECTOR, _INT = ir.VectorType(ir.FloatType(), len(_PARTS)), ir.IntType(32)
_MASK = ir.VectorType(ir.IntType(1), len(_PARTS))
_ZERO = _VECTOR([0.0] * len(_PARTS))
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


class _Array(NamedTuple):
    data: Any
    size: Any


def _lowers(targets: Sequence[Any], result: Any, *parameters: Any) -> Callable[[_Function], _Function]:
    """Compile each of ``targets`` as the decorated function of an IR builder and the arguments' values says."""

    def register(emit: _Function) -> _Function:
        def find_signature(context: Any) -> Any:
            def typer(*kinds: Any) -> Any:
                fits = len(kinds) == len(parameters) and all(map(context.can_convert, kinds, parameters))
                # A real factor takes half the work of a complex one.
                wasteful = fits and emit is _multiply_by_complex and not isinstance(kinds[1], types.Complex)
                return result(*parameters) if fits and not wasteful else None

            names = [Parameter(f"value{place}", Parameter.POSITIONAL_OR_KEYWORD) for place in range(len(parameters))]
            vars(typer)["pysig"] = Signature(names)
            return typer

        def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
            def unpack(kind: Any, value: Any) -> Any:
                if not isinstance(kind, types.Array):
                    return value
                array = context.make_array(kind)(context, builder, value)
                return _Array(array.data, array.nitems)

            return emit(builder, *map(unpack, parameters, values))

        for target in targets:
            type_callable(target)(find_signature)
            lower_builtin(target, *parameters)(lower)
            if target.__module__ == __name__:
                depends_on_file(target)
        return emit

    return register


def _shuffle(builder: Any, left: Any, parts: Sequence[int], right: Any = None) -> Any:
    return builder.shuffle_vector(left, left if right is None else right, ir.VectorType(_INT, len(parts))(list(parts)))


def _repeat(builder: Any, *values: Any) -> Any:
    vector = ir.VectorType(values[0].type, len(values))(ir.Undefined)
    for place, value in enumerate(values):
        vector = builder.insert_element(vector, value, _INT(place))
    return _shuffle(builder, vector, [part % len(values) for part in _PARTS])


def _address(builder: Any, array: Any, index: Any, kind: Any) -> Any:
    return builder.bitcast(builder.gep(array.data, [index]), kind.as_pointer())


def _access(builder: Any, array: Any, index: Any, whole: Callable[[], Any], masked: Callable[[Any], Any]) -> None:
    """Emit ``whole`` if all lanes lie inside ``array``, and otherwise ``masked`` with the mask of those that do."""
    size = array.size
    fitting = builder.sub(size, size.type(LANES - 1))
    fitting = builder.select(builder.icmp_signed(">", fitting, size.type(0)), fitting, size.type(0))
    with builder.if_else(builder.icmp_unsigned("<", index, fitting), likely=True) as (inside, at_edge):
        with inside:
            whole()
        with at_edge:
            index, size = (_repeat(builder, builder.trunc(value, _INT)) for value in (index, size))
            masked(builder.icmp_unsigned("<", builder.add(index, index.type([part // 2 for part in _PARTS])), size))


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v16f32.p0"), values)


@_lowers([load], _TYPE, _ARRAY, types.intp)
def _load(builder: Any, array: Any, index: Any) -> Any:
    address, result = _address(builder, array, index, _VECTOR), cgutils.alloca_once(builder, _VECTOR)
    _access(
        builder,
        array,
        index,
        lambda: builder.store(builder.load(address, align=4), result),
        lambda mask: builder.store(_call(builder, "masked.load", _VECTOR, address, _INT(4), mask, _ZERO), result),
    )
    return builder.load(result)


@_lowers([store], types.void, _ARRAY.copy(readonly=False), types.intp, _TYPE)
def _store(builder: Any, array: Any, index: Any, lanes: Any) -> None:
    address = _address(builder, array, index, _VECTOR)
    _access(
        builder,
        array,
        index,
        lambda: builder.store(lanes, address, align=4),
        lambda mask: _call(builder, "masked.store", ir.VoidType(), lanes, address, _INT(4), mask),
    )


@_lowers([load_inside], _TYPE, _ARRAY, types.intp)
@_lowers([load_parts], _TYPE, _REALS, types.intp)
def _load_parts(builder: Any, array: Any, index: Any) -> Any:
    return builder.load(_address(builder, array, index, _VECTOR), align=4)


@_lowers([store_inside], types.void, _ARRAY.copy(readonly=False), types.intp, _TYPE)
@_lowers([store_parts], types.void, _REALS.copy(readonly=False), types.intp, _TYPE)
def _store_parts(builder: Any, array: Any, index: Any, lanes: Any) -> None:
    builder.store(lanes, _address(builder, array, index, _VECTOR), align=4)


@_lowers([gather], _TYPE, _ARRAY, types.intp, types.intp)
def _gather(builder: Any, array: Any, index: Any, stride: Any) -> Any:
    pairs = ir.VectorType(ir.DoubleType(), LANES)(ir.Undefined)
    for lane in range(LANES):
        pair = builder.load(_address(builder, array, index, ir.DoubleType()), align=4)
        pairs, index = builder.insert_element(pairs, pair, _INT(lane)), builder.add(index, stride)
    return builder.bitcast(pairs, _VECTOR)


@_lowers([spread], _TYPE, types.complex64)
def _spread(builder: Any, value: Any) -> Any:
    return _repeat(builder, builder.extract_value(value, 0), builder.extract_value(value, 1))


@_lowers([operator.add, operator.iadd], _TYPE, _TYPE, _TYPE)
def _add(builder: Any, left: Any, right: Any) -> Any:
    return builder.fadd(left, right)


@_lowers([operator.sub, operator.isub], _TYPE, _TYPE, _TYPE)
def _subtract(builder: Any, left: Any, right: Any) -> Any:
    return builder.fsub(left, right)


@_lowers([times_j], _TYPE, _TYPE)
def _times_j(builder: Any, lanes: Any) -> Any:
    return builder.fmul(_shuffle(builder, lanes, [part ^ 1 for part in _PARTS]), _VECTOR([-1.0, 1.0] * LANES))


@_lowers([part_products], _TYPE, _TYPE, _TYPE)
def _part_products(builder: Any, left: Any, right: Any) -> Any:
    return builder.fmul(left, right)


@_lowers([operator.mul], _TYPE, _TYPE, _TYPE)
def _multiply(builder: Any, left: Any, right: Any) -> Any:
    turned = _times_j(builder, left)
    real = builder.fmul(left, _shuffle(builder, right, [part & ~1 for part in _PARTS]))
    return builder.fadd(real, builder.fmul(turned, _shuffle(builder, right, [part | 1 for part in _PARTS])))


@_lowers([operator.mul], _TYPE, _TYPE, types.float32)
def _multiply_by_real(builder: Any, lanes: Any, factor: Any) -> Any:
    return builder.fmul(lanes, _repeat(builder, factor))


@_lowers([operator.mul], _TYPE, _TYPE, types.complex64)
def _multiply_by_complex(builder: Any, lanes: Any, factor: Any) -> Any:
    return _multiply(builder, lanes, _spread(builder, factor))


@_lowers([conjugate], _TYPE, _TYPE)
def _conjugate(builder: Any, lanes: Any) -> Any:
    return builder.fmul(lanes, _VECTOR([1.0, -1.0] * LANES))


@_lowers([powers], _TYPE, _TYPE)
def _powers(builder: Any, lanes: Any) -> Any:
    squares = builder.fmul(lanes, lanes)
    sums = builder.fadd(squares, _shuffle(builder, squares, [part ^ 1 for part in _PARTS]))
    return _shuffle(builder, sums, [part + len(_PARTS) * (part & 1) for part in _PARTS], _ZERO)


@_lowers([larger], _TYPE, _TYPE, _TYPE)
def _larger(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


@_lowers([smaller], _TYPE, _TYPE, _TYPE)
def _smaller(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", left, right), left, right)


@_lowers([flip], _TYPE, _TYPE, _TYPE)
def _flip(builder: Any, lanes: Any, signs: Any) -> Any:
    words = ir.VectorType(_INT, PARTS)
    minus = builder.and_(builder.bitcast(signs, words), words([-(2**31)] * PARTS))
    return builder.bitcast(builder.xor(builder.bitcast(lanes, words), minus), _VECTOR)


@_lowers([choose], _TYPE, _TYPE, _TYPE, _TYPE, _TYPE)
def _choose(builder: Any, left: Any, right: Any, if_less: Any, otherwise: Any) -> Any:
    less = _shuffle(builder, builder.fcmp_ordered("<", left, right), [part & ~1 for part in _PARTS])
    return builder.select(less, if_less, otherwise)


@_lowers([first_lane], types.complex64, _TYPE)
def _first_lane(builder: Any, lanes: Any) -> Any:
    return cgutils.make_anonymous_struct(builder, [builder.extract_element(lanes, _INT(part)) for part in (0, 1)])


@_lowers([lane_sum], types.complex64, _TYPE)
def _lane_sum(builder: Any, lanes: Any, join: Any = _add) -> Any:
    while (half := lanes.type.count // 2) > 1:
        lanes = join(builder, _shuffle(builder, lanes, range(half)), _shuffle(builder, lanes, range(half, 2 * half)))
    return _first_lane(builder, lanes)


@_lowers([lane_most], types.complex64, _TYPE)
def _lane_most(builder: Any, lanes: Any) -> Any:
    return _lane_sum(builder, lanes, _larger)


@inner
def to_alignment(array: Samples) -> int:
    """How many values to skip, so that lanes at multiples of ``LANES`` from there do not straddle cache lines."""
    return int(-np.int64(array.ctypes.data) // 8 % LANES)


@inner
def whole_lanes(count: int) -> int:
    """Rounded up. A store that falls partly outside its array takes many times as long."""
    return (count + LANES - 1) // LANES * LANES
