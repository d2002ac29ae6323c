"""Moving lanes to and from C-contiguous float32 arrays. For kernels only; no bounds checks."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from splatnav_ns.rendering.cpu.lanes import _F32, _FLOATS, _I32, _LANES, WIDTH, _llvm, _pick

_I64 = ir.IntType(64)


def _is_flat(array: Any) -> bool:
    return bool(array.dtype == types.float32 and array.layout == "C")


def _address(context: Any, builder: Any, kind: Any, array: Any, offset: Any) -> Any:
    return builder.gep(context.make_array(kind)(context, builder, array).data, [offset])


def _row(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    start = _address(context, builder, signature.args[0], args[0], builder.mul(args[1], _I64(WIDTH)))
    return builder.bitcast(start, _FLOATS.as_pointer())


@intrinsic
def load(_context: Any, array: Any, row: Any) -> Any:
    """Row ``row`` of an array (rows, 16)."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_row(context, builder, signature, args), align=4)

    return (_LANES(array, types.int64), generate) if _is_flat(array) else None


@intrinsic
def store(_context: Any, array: Any, row: Any, value: Any) -> Any:
    """Overwrite row ``row`` of an array (rows, 16)."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _row(context, builder, signature, args), align=4)

    return (types.void(array, types.int64, _LANES), generate) if _is_flat(array) else None


@intrinsic
def gather(_context: Any, array: Any, rows: Any, width: Any, column: Any) -> Any:
    """``array.reshape(-1, width)[rows, column]`` for sixteen contiguous int64 ``rows``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        result = ir.Constant(_FLOATS, None)
        for lane in range(WIDTH):
            row = builder.load(_address(context, builder, signature.args[1], args[1], _I64(lane)))
            offset = builder.add(builder.mul(row, args[2]), args[3])
            value = builder.load(_address(context, builder, signature.args[0], args[0], offset))
            result = builder.insert_element(result, value, _I32(lane))
        return result

    valid = _is_flat(array) and rows.dtype == types.int64
    return (_LANES(array, rows, types.int64, types.int64), generate) if valid else None


@intrinsic
def add_totals(_context: Any, array: Any, offset: Any, four: Any) -> Any:
    """Add the sums over the lanes of four values to ``array.flat[offset : offset + 4]``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        def fold(a: Any, b: Any, low: list[int], step: int) -> Any:
            high = [lane + step for lane in low]
            return builder.fadd(_pick(builder, a, b, low), _pick(builder, a, b, high))

        a, b, c, d = (builder.extract_value(args[2], k) for k in range(4))
        halves = [*range(8), *range(16, 24)]
        quarters = [start + k for start in (0, 8, 16, 24) for k in range(4)]
        sums = fold(fold(a, b, halves, 8), fold(c, d, halves, 8), quarters, 4)
        sums = fold(sums, sums, [0, 1, 4, 5, 8, 9, 12, 13], 2)
        sums = fold(sums, sums, [0, 2, 4, 6], 1)
        start = _address(context, builder, signature.args[0], args[0], args[1])
        target = builder.bitcast(start, ir.VectorType(_F32, 4).as_pointer())
        builder.store(builder.fadd(builder.load(target, align=4), sums), target, align=4)

    return (types.void(array, types.int64, four), generate) if _is_flat(array) else None


@intrinsic
def prefetch(_context: Any, array: Any, row: Any) -> Any:
    """Start fetching the first and last bytes of ``array[row]`` into the cache."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        view = context.make_array(signature.args[0])(context, builder, args[0])
        start = builder.bitcast(view.data, ir.IntType(8).as_pointer())
        stride = builder.extract_value(view.strides, 0)
        first = builder.mul(args[1], stride)
        for offset in (first, builder.add(first, builder.sub(stride, _I64(1)))):
            _llvm(builder, "prefetch.p0", ir.VoidType(), builder.gep(start, [offset]), _I32(0), _I32(3), _I32(1))

    return types.void(array, types.int64), generate
