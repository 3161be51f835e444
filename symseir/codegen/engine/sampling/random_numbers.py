"""A run's own stream of random numbers, and the distributions that are drawn from it."""

import math

from symseir.codegen.engine.sampling.hints import rarely
from symseir.codegen.jump_rules import SMALL_MEAN, ZIGGURAT_EDGE
from symseir.codegen.targets.llvm.code import Code
from symseir.codegen.targets.llvm.memory import Variables, Word
from symseir.codegen.targets.llvm.values import NUMBER, WHOLE, Value, function, smaller, where

_GOLDEN = 0x9E3779B97F4A7C15 - 2**64  # SplitMix64's constants, as signed numbers
_MIXERS = (30, 0xBF58476D1CE4E5B9 - 2**64), (27, 0x94D049BB133111EB - 2**64)


class Stream:
    """Doty-Humphrey's generator SFC64. Run n starts from outputs 3n + 1 to 3n + 3 of a SplitMix64 sequence."""

    def __init__(self, code: Code) -> None:
        self.code = code
        self.words = [Word(code, WHOLE) for _ in range(4)]
        self.own = Variables(code, "drawn left term is_open")
        widths = [ZIGGURAT_EDGE + 1.0, ZIGGURAT_EDGE]  # of 256 layers of equal area; the lowest stands for the tail too
        for _ in range(254):
            widths.append(-math.log(math.exp(-widths[-1]) + widths[0] * math.exp(-ZIGGURAT_EDGE) / widths[-1]))
        self._widths, self._layer = code.table([*widths, 0.0]), Word(code, WHOLE)

    def _shifted(self, operation: str, value: Value, bits: int) -> Value:
        return self.code.instruction(WHOLE, 1, f"{operation} {value}, {bits}")

    def _folded(self, value: Value, bits: int) -> Value:
        return self.code.instruction(WHOLE, 1, f"xor {value}, {self._shifted('lshr', value, bits).name}")

    def _mixed(self, value: Value) -> Value:
        for bits, factor in _MIXERS:
            value = self._folded(value, bits) * factor
        return self._folded(value, 31)

    def start(self, seed_high: Value, seed_low: Value, run: Value) -> None:
        high, low, number = (value.converted("fptosi", WHOLE) for value in (seed_high, seed_low, run))
        origin = self._mixed(self._shifted("shl", high, 32) + low)
        for place, word in enumerate(self.words[:3], 1):
            word.set(self._mixed(origin + (3 * number + place) * _GOLDEN))
        self.words[3].set(1)
        for _ in self.code.range(0, 12, unroll=False):
            self.uniform()

    def _bits(self) -> Value:
        a, b, c, count = (word.get() for word in self.words)
        bits = a + b + count
        rotated = self._shifted("shl", c, 24) | self._shifted("lshr", c, 40)
        for word, value in zip(self.words, (self._folded(b, 11), 9 * c, rotated + bits, count + 1), strict=True):
            word.set(value)
        return bits

    def _fraction(self, bits: Value) -> Value:
        return (self._shifted("lshr", bits, 12).converted("sitofp", NUMBER) + 0.5) * 2.0**-52

    def uniform(self) -> Value:
        """Between 0 and 1, and never either."""
        return self._fraction(self._bits())

    def exponential(self) -> Value:
        """By Marsaglia and Tsang's ziggurat, which seldom needs a logarithm or an exponential."""
        with rarely(self.code, ~self._try_layer()):
            self.code.subroutine(self._beyond_the_core)
        return self.own.drawn

    def _try_layer(self) -> Value:
        """Draw a layer and a point in it. Returns whether the point is under the layer above, and so accepted."""
        bits = self._bits()
        self._layer.set(layer := bits & 255)
        self.own.drawn = x = self._fraction(bits) * self.code.read(self._widths, layer)
        return x < self.code.read(self._widths, layer + 1)

    def _beyond_the_core(self) -> None:
        code, own = self.code, self.own
        own.is_open = 1.0
        with code.while_(lambda: own.is_open > 0.0):
            layer, u, x, own.is_open = self._layer.get(), self.uniform(), own.drawn, 0.0
            low, high = (function("exp", -code.read(self._widths, layer + i)) for i in (0, 1))
            with code.when(layer == 0):
                own.drawn = ZIGGURAT_EDGE - function("log", u)
            with code.when((layer != 0) & (low + u * (high - low) >= function("exp", -x))):
                own.is_open = where(self._try_layer(), 0.0, 1.0)

    def library(self, name: str, value: Value) -> Value:
        return self.code.call(name, NUMBER, 1, value)

    def binomial(self, n: Value, p: Value) -> Value:
        self.code.subroutine(self._binomial, n, smaller(p, 1.0 - p))
        return where(p > 1.0 - p, n - self.own.drawn, self.own.drawn)

    def poisson(self, mean: Value) -> Value:
        self.code.subroutine(self._poisson, mean)
        return self.own.drawn

    def _binomial(self, n: Value, p: Value) -> None:
        """For p up to 1/2: inversion, or Hörmann's transformed rejection (BTRS)."""
        code, own, odds = self.code, self.own, p / (1.0 - p)
        own.drawn = 0.0
        with code.when((n * p > 0.0) & (n * p < SMALL_MEAN)):
            own.left, own.term = self.uniform(), function("exp", n * self.library("log1p", -p))
            with code.while_(lambda: (own.left > own.term) & (own.term > 0.0) & (own.drawn < n)):
                own.left, own.drawn = own.left - own.term, own.drawn + 1.0
                own.term = own.term * (odds * (n - own.drawn + 1.0) / own.drawn)
        own.is_open = where(n * p >= SMALL_MEAN, 1.0, 0.0)
        with code.while_(lambda: own.is_open > 0.0):
            spread = function("sqrt", n * p * (1.0 - p))
            b = 1.15 + 2.53 * spread
            a = -0.0873 + 0.0248 * b + 0.01 * p
            u, v = self.uniform() - 0.5, self.uniform()
            edge = 0.5 - abs(u)
            own.drawn = k = function("floor", (2.0 * a / edge + b) * u + n * p + 0.5)
            own.is_open = where((edge >= 0.07) & (v <= 0.92 - 4.2 / b), 0.0, 1.0)
            with code.when((own.is_open > 0.0) & (k >= 0.0) & (k <= n)):
                mode = function("floor", (n + 1.0) * p)
                w, x, y, z = (self.library("lgamma", count + 1.0) for count in (mode, k, n - mode, n - k))
                height = function("log", v * (2.83 + 5.1 / b) * spread / (a / (edge * edge) + b))
                own.is_open = where(height <= (w - x) + (y - z) + (k - mode) * function("log", odds), 0.0, 1.0)

    def _poisson(self, mean: Value) -> None:
        """Inversion, or Hörmann's transformed rejection (PTRS)."""
        code, own = self.code, self.own
        own.drawn = 0.0
        with code.when((mean > 0.0) & (mean < SMALL_MEAN)):
            own.left, own.term = self.uniform(), function("exp", -mean)
            with code.while_(lambda: (own.left > own.term) & (own.term > 0.0)):
                own.left, own.drawn = own.left - own.term, own.drawn + 1.0
                own.term = own.term * (mean / own.drawn)
        own.is_open = where(mean >= SMALL_MEAN, 1.0, 0.0)
        with code.while_(lambda: own.is_open > 0.0):
            b = 0.931 + 2.53 * function("sqrt", mean)
            a = -0.059 + 0.02483 * b
            u, v = self.uniform() - 0.5, self.uniform()
            edge = 0.5 - abs(u)
            own.drawn = k = function("floor", (2.0 * a / edge + b) * u + mean + 0.43)
            own.is_open = where((edge >= 0.07) & (v <= 0.9277 - 3.6224 / (b - 2.0)), 0.0, 1.0)
            with code.when((own.is_open > 0.0) & (k >= 0.0)):
                height = function("log", v * (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b))
                bound = k * function("log", mean) - mean - self.library("lgamma", k + 1.0)
                own.is_open = where(height <= bound, 0.0, 1.0)
