"""A Numba type for sixteen float32 values that the CPU works on at once.

The rasterizer's inner loops branch too much for LLVM to vectorize them unaided, so they are
written on this type. LLVM maps it to whatever the machine has: AVX-512, AVX2, SSE or NEON.
``+ - * / < >`` work lane by lane, and a scalar operand stands for sixteen copies of itself.
Everything here can be called from kernels only, and checks no bounds.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing import templates
from numba.extending import intrinsic, lower_builtin, models, register_model

WIDTH = 16

_F32, _I32 = ir.FloatType(), ir.IntType(32)
_FLOATS, _INTS = ir.VectorType(_F32, WIDTH), ir.VectorType(_I32, WIDTH)
# No "nnan" or "ninf": comparisons must keep rejecting Gaussians that hold such values.
_FLAGS = ("contract", "nsz")


class _LanesType(types.Type):
    """Sixteen float32 values."""


class _MaskType(types.Type):
    """Sixteen booleans."""


_LANES, _MASK = _LanesType("Lanes"), _MaskType("LaneMask")
register_model(_LanesType)(lambda dmm, kind: models.PrimitiveModel(dmm, kind, _FLOATS))
register_model(_MaskType)(lambda dmm, kind: models.PrimitiveModel(dmm, kind, ir.VectorType(ir.IntType(1), WIDTH)))

Lanes = Any
"""In annotations: a value of the sixteen-lane type."""


def _constant(value: float) -> Any:
    return ir.Constant(_FLOATS, [value] * WIDTH)


def _pick(builder: Any, a: Any, b: Any, lanes: Sequence[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(_I32, len(lanes)), list(lanes)))


def _spread(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind in (_LANES, _MASK):
        return value
    scalar = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_constant(0.0), scalar, _I32(0))
    return _pick(builder, first, first, [0] * WIDTH)


def _llvm(builder: Any, name: str, result: Any, *args: Any) -> Any:
    kind = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}"), args)


def _lanewise(emit: Callable[..., Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        operands = zip(args, signature.args, strict=True)
        return emit(builder, *(_spread(context, builder, *operand) for operand in operands))

    return generate


def _define_operator(op: Any, result: Any, emit: Callable[..., Any], operand: Any = _LANES) -> None:
    class Typing(templates.AbstractTemplate):
        def generic(self, args: Any, _keywords: Any) -> Any:
            return result(*args) if operand in args else None

    _TYPING.register_global(op)(Typing)
    own = type(operand)
    for kinds in ((own,), (own, own), (own, types.Number), (types.Number, own)):
        lower_builtin(op, *kinds)(_lanewise(emit))


_TYPING = templates.builtin_registry
for _op, _name in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    for _form in (_op, f"i{_op}"):
        _define_operator(getattr(operator, _form), _LANES, lambda b, x, y, n=_name: getattr(b, n)(x, y, "", _FLAGS))
_define_operator(operator.neg, _LANES, lambda b, x: b.fneg(x))
_define_operator(operator.lt, _MASK, lambda b, x, y: b.fcmp_ordered("<", x, y))
_define_operator(operator.gt, _MASK, lambda b, x, y: b.fcmp_ordered(">", x, y))
_define_operator(operator.and_, _MASK, lambda b, x, y: b.and_(x, y), operand=_MASK)


def _unary(emit: Callable[..., Any], result: Any = _LANES) -> Any:
    return intrinsic(lambda _context, x: (result(x), _lanewise(emit)))


def _binary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda _context, x, y: (_LANES(x, y), _lanewise(emit)))


def _emit_exp2(builder: Any, x: Any) -> Any:
    # Adding 1.5 * 2^23 rounds x to a whole number, which lands in the mantissa's low bits.
    magic = _constant(12582912.0)
    x = builder.select(builder.fcmp_ordered(">", x, _constant(-30.0)), x, _constant(-30.0))
    shifted = builder.fadd(x, magic)
    fraction = builder.fsub(x, builder.fsub(shifted, magic))
    power = _constant(0.009570102)
    for coefficient in (0.05591786, 0.24024744, 0.69312181, 0.99999926):
        product = builder.fmul(power, fraction, flags=_FLAGS)
        power = builder.fadd(product, _constant(coefficient), flags=_FLAGS)
    exponent = builder.shl(builder.bitcast(shifted, _INTS), ir.Constant(_INTS, [23] * WIDTH))
    return builder.bitcast(builder.add(builder.bitcast(power, _INTS), exponent), _FLOATS)


def _emit_log2_above(builder: Any, x: Any) -> Any:
    # A float's bits, read as an integer, are its logarithm to within 0.0861.
    as_number = builder.sitofp(builder.bitcast(x, _INTS), _FLOATS)
    return builder.fsub(builder.fmul(as_number, _constant(2.0**-23)), _constant(127 - 0.09))


full = _unary(lambda b, x: x)
sqrt = _unary(lambda b, x: _llvm(b, "sqrt.v16f32", _FLOATS, x))
floor = _unary(lambda b, x: _llvm(b, "floor.v16f32", _FLOATS, x))
ceil = _unary(lambda b, x: _llvm(b, "ceil.v16f32", _FLOATS, x))
absolute = _unary(lambda b, x: _llvm(b, "fabs.v16f32", _FLOATS, x))
minimum = _binary(lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))
maximum = _binary(lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))
exp2 = _unary(_emit_exp2)
"""2^max(x, -30), to a relative error of 4e-6."""
log2_above = _unary(_emit_log2_above)
"""Between log2(x) and log2(x) + 0.1, for positive x."""
bits = _unary(lambda b, x: b.zext(b.bitcast(x, ir.IntType(WIDTH)), ir.IntType(64)), types.int64)
"""A mask as an integer, with lane 0 in the lowest bit."""


@intrinsic
def where(_context: Any, mask: Any, x: Any, y: Any) -> Any:
    """``x`` in the lanes where ``mask`` holds, ``y`` in the others."""
    return _LANES(mask, x, y), _lanewise(lambda b, *operands: b.select(*operands))


@intrinsic
def lowest_bit(_context: Any, value: Any) -> Any:
    """The position of the lowest set bit of a non-zero integer."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], cgutils.true_bit)

    return types.int64(types.int64), generate
