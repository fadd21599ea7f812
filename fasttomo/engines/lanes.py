"""Steps on whole vector registers, for the loops that the compiler does not vectorise well by itself."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

BLOCK = 64  # values, for each of which a word has a bit
PAIRED_BYTES = 32  # that `untangle_lanes` does at once


class Lanes:
    """Emits code on vectors of `count` real numbers, from the contiguous arrays among a call's arguments."""

    def __init__(
        self, context: Any, builder: Any, signature: Any, values: Any, real: Any, count: int
    ) -> None:
        self.builder, self.count, self.bits = builder, count, real.bitwidth
        self.kind = ir.VectorType(context.get_value_type(real), count)
        self.zero = ir.Constant(self.kind, None)
        self.data = lambda i: context.make_array(signature.args[i])(context, builder, values[i]).data

    def place(self, argument: int, index: Any) -> Any:
        return self.builder.bitcast(self.builder.gep(self.data(argument), [index]), self.kind.as_pointer())

    def load(self, argument: int, index: Any = None) -> Any:
        return self.builder.load(self.place(argument, index or cgutils.intp_t(0)), align=self.bits // 8)

    def packed(self, scalars: list[Any]) -> Any:
        vector = self.zero
        for lane, scalar in enumerate(scalars):
            vector = self.builder.insert_element(vector, scalar, cgutils.int32_t(lane))
        return vector

    def shuffled(self, vector: Any, order: list[int], second: Any = None) -> Any:
        lanes = ir.Constant(ir.VectorType(cgutils.int32_t, len(order)), order)
        return self.builder.shuffle_vector(vector, second or vector, lanes)

    def call(self, name: str, *vectors: Any) -> Any:
        kind = ir.FunctionType(self.kind, [self.kind] * len(vectors))
        full_name = f"llvm.{name}.v{self.count}f{self.bits}"
        return self.builder.call(
            cgutils.get_or_insert_function(self.builder.module, kind, full_name), vectors
        )


@intrinsic
def marks_beyond(_: Any, values: Any, first: Any, low: Any, high: Any) -> Any:
    """Bit i says whether values[first + i] is below `low` or above `high`, for one block."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = Lanes(context, builder, signature, arguments, values.dtype, BLOCK)
        block = lanes.load(0, arguments[1])
        low, high = (lanes.shuffled(lanes.packed([each]), [0] * BLOCK) for each in arguments[2:])
        beyond = builder.or_(builder.fcmp_ordered("<", block, low), builder.fcmp_ordered(">", block, high))
        return builder.bitcast(beyond, ir.IntType(BLOCK))

    return types.uint64(values, types.intp, values.dtype, values.dtype), emit


@intrinsic
def lowest_bit(_: Any, word: Any) -> Any:
    return types.uint64(types.uint64), lambda _, builder, __, values: builder.cttz(
        values[0], cgutils.true_bit
    )


@intrinsic
def untangle_lanes(_: Any, z: Any, cosines: Any, sines: Any, low: Any, high: Any) -> Any:
    """`fft.untangle` for the waves that start at `low` and at `high`. The sines have the signs − and +."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        lanes = Lanes(context, builder, signature, values, z.dtype, 8 * PAIRED_BYTES // z.dtype.bitwidth)
        each, (low, high) = range(lanes.count), values[3:]

        def image(waves: Any) -> Any:
            backwards = lanes.shuffled(waves, [i ^ (lanes.count - 2) for i in each])
            return builder.fmul(backwards, ir.Constant(lanes.kind, [(-1.0) ** i for i in each]))

        own, far = lanes.load(0, low), image(lanes.load(0, high))
        step = builder.fsub(own, far)
        crossed = builder.fmul(lanes.load(2, low), lanes.shuffled(step, [i ^ 1 for i in each]))
        turned = lanes.call("fmuladd", lanes.load(1, low), step, crossed)
        builder.store(builder.fadd(far, turned), lanes.place(0, low), align=lanes.bits // 8)
        builder.store(image(builder.fsub(own, turned)), lanes.place(0, high), align=lanes.bits // 8)

    return types.void(z, cosines, sines, types.intp, types.intp), emit


@intrinsic
def onto_four_circles(_: Any, x: Any, at: Any, radii: Any, gains: Any, less: Any, out: Any) -> Any:
    """`band.project_waves` for the four waves that the eight members `at` make up.

    Four members give the real parts p + σq + τr + στs for the four pairs of signs, and four the imaginary
    ones. Done twice, those sums multiply by four.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        lanes = Lanes(context, builder, signature, values, x.dtype, 4)
        pair = ir.VectorType(lanes.kind.element, 2)
        # The cosine and the sine along z are neighbours, so four places give all eight members.
        places = [builder.load(builder.gep(lanes.data(1), [cgutils.intp_t(i)])) for i in (0, 4, 1, 5)]

        def pairs(argument: int) -> list[Any]:
            starts = (builder.gep(lanes.data(argument), [builder.zext(i, cgutils.intp_t)]) for i in places)
            return [builder.bitcast(start, pair.as_pointer()) for start in starts]

        def times(vector: Any, factors: Any, share: float = 1.0) -> Any:
            return builder.fmul(vector, ir.Constant(lanes.kind, [share * each for each in factors]))

        def sums(vector: Any) -> Any:
            for bit in (1, 2):
                signs = ir.Constant(lanes.kind, [-1.0 if i & bit else 1.0 for i in range(4)])
                partners = lanes.shuffled(vector, [i ^ bit for i in range(4)])
                vector = lanes.call("fmuladd", vector, signs, partners)
            return vector

        a, b, c, d = (builder.load(place, align=lanes.bits // 8) for place in pairs(0))
        first, second = (lanes.shuffled(p, [0, 1, 2, 3], q) for p, q in [(a, c), (b, d)])
        halves = [([0, 5, 2, 7], (1, -1, -1, -1)), ([4, 1, 6, 3], (1, 1, 1, -1))]  # two sines make a minus
        re, im = (sums(times(lanes.shuffled(first, order, second), signs)) for order, signs in halves)
        modulus = lanes.call("sqrt", lanes.call("fmuladd", re, re, builder.fmul(im, im)))
        radius, vanishes = lanes.load(2), builder.fcmp_ordered("==", modulus, lanes.zero)
        gain = builder.fsub(lanes.load(3), lanes.packed([values[4]] * 4))
        factor = builder.fadd(gain, builder.fdiv(radius, modulus))
        re, im = (
            times(sums(builder.select(vanishes, at_zero, builder.fmul(factor, part))), signs, 0.25)
            for (_, signs), part, at_zero in zip(halves, (re, im), (radius, lanes.zero), strict=True)
        )
        for place, order in zip(pairs(5), ([0, 5], [4, 1], [2, 7], [6, 3]), strict=True):
            builder.store(lanes.shuffled(re, order, im), place, align=lanes.bits // 8)

    return types.void(x, at, radii, gains, less, out), emit
