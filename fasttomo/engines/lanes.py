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

    def load(self, argument: int, index: Any = cgutils.intp_t(0)) -> Any:  # noqa: B008
        return self.builder.load(self.place(argument, index), align=self.bits // 8)

    def packed(self, scalars: list[Any]) -> Any:
        vector = self.zero
        for lane, scalar in enumerate(scalars):
            vector = self.builder.insert_element(vector, scalar, cgutils.int32_t(lane))
        return vector

    def shuffled(self, vector: Any, order: list[int]) -> Any:
        return self.builder.shuffle_vector(
            vector, vector, ir.Constant(ir.VectorType(cgutils.int32_t, self.count), order)
        )

    def call(self, name: str, *vectors: Any) -> Any:
        kind, full_name = (
            ir.FunctionType(self.kind, [self.kind] * len(vectors)),
            f"llvm.{name}.v{self.count}f{self.bits}",
        )
        return self.builder.call(
            cgutils.get_or_insert_function(self.builder.module, kind, full_name), vectors
        )


@intrinsic
def marks_above(_: Any, values: Any, first: Any, floor: Any) -> Any:
    """Bit i says whether |values[first + i]| > floor, for one block."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = Lanes(context, builder, signature, arguments, values.dtype, BLOCK)
        magnitudes = lanes.call("fabs", lanes.load(0, arguments[1]))
        floors = lanes.shuffled(lanes.packed([arguments[2]]), [0] * BLOCK)
        return builder.bitcast(builder.fcmp_ordered(">", magnitudes, floors), ir.IntType(BLOCK))

    return types.uint64(values, types.intp, values.dtype), emit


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

    Four members give the real parts p + σq + τr + στs for the four pairs of signs, and four the imaginary ones.
    Done twice, those sums multiply by four.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        lanes = Lanes(context, builder, signature, values, x.dtype, 4)
        members = [builder.load(builder.gep(lanes.data(1), [cgutils.intp_t(i)])) for i in (0, 2, 1, 3, 4, 6, 5, 7)]
        places = [builder.zext(member, cgutils.intp_t) for member in members]
        halves = [(places[:4], (1, -1, -1, -1)), (places[4:], (1, 1, 1, -1))]  # a sine times a sine is negative

        def times(vector: Any, factors: Any, share: float = 1.0) -> Any:
            return builder.fmul(vector, ir.Constant(lanes.kind, [share * each for each in factors]))

        def sums(vector: Any) -> Any:
            for bit in (1, 2):
                signs = ir.Constant(lanes.kind, [-1.0 if i & bit else 1.0 for i in range(4)])
                vector = lanes.call("fmuladd", vector, signs, lanes.shuffled(vector, [i ^ bit for i in range(4)]))
            return vector

        re, im = (
            sums(times(lanes.packed([builder.load(builder.gep(lanes.data(0), [i])) for i in four]), signs))
            for four, signs in halves
        )
        modulus = lanes.call("sqrt", lanes.call("fmuladd", re, re, builder.fmul(im, im)))
        radius, vanishes = lanes.load(2), builder.fcmp_ordered("==", modulus, lanes.zero)
        gain = builder.fsub(lanes.load(3), lanes.packed([values[4]] * 4))
        factor = builder.fadd(gain, builder.fdiv(radius, modulus))
        for (four, signs), part, at_zero in zip(halves, (re, im), (radius, lanes.zero), strict=True):
            moved = times(sums(builder.select(vanishes, at_zero, builder.fmul(factor, part))), signs, 0.25)
            for lane, i in enumerate(four):
                builder.store(builder.extract_element(moved, cgutils.int32_t(lane)), builder.gep(lanes.data(5), [i]))

    return types.void(x, at, radii, gains, less, out), emit
