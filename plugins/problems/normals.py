"""Standard normals by the Box-Muller transform of SplitMix64 (Steele, Lea and Flood 2014).

NumPy's generator, called a value at a time, was two fifths of a study's time. This one has no branch, table
or library call, so its loop vectorises; and any position of a stream can be reached directly. Its
polynomials are within 1e-12 of the functions that they stand for, and tests hold them to that.
"""

import math

import numpy as np

from rsflow.plugin import Block, Floats, State, compiled, fused

PAIRS = 128  # made at a time
LOG_2 = math.log(2)


@compiled
def bits(key: int, counter: int) -> np.uint64:
    x = np.uint64(key) + np.uint64(counter) * np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@compiled
def uniform(key: int, counter: int) -> float:
    """In (0, 1]: 52 random bits under the exponent of 1.0, taken from 2."""
    return 2.0 - np.uint64((bits(key, counter) >> np.uint64(12)) | np.uint64(1023 << 52)).view(np.float64)


@fused
def exponentials(key: int, first: int, out: Floats) -> None:
    """Fill `out` with -ln u, for every other uniform from the `first` on."""
    for p in range(out.size):
        # u = m 2^e with m near 1, and ln m = 2 atanh(s)
        pattern = np.float64(uniform(key, first + 2 * p)).view(np.int64)
        e = (pattern - 0x3FE6A09E667F3BCD) >> 52
        m = np.int64(pattern - (e << 52)).view(np.float64)
        s = (m - 1) / (m + 1)
        z = s * s
        tail = 1 / 9 + z * (1 / 11 + z * (1 / 13 + z * (1 / 15 + z * (1 / 17))))
        out[p] = -(np.int32(e) * LOG_2 + 2 * s * (1 + z * (1 / 3 + z * (1 / 5 + z * (1 / 7 + z * tail)))))


@fused
def normal_pairs(key: int, first: int, out: Floats) -> None:
    """Fill `out` with sqrt(-2 ln u) cos(2 pi v), then the same with sin, for pairs from the `first` on."""
    half = out.size // 2
    cosines, sines = out[:half], out[half:]
    exponentials(key, 2 * first, cosines)
    for p in range(half):
        # Taylor's series at a quarter of the angle, which is then doubled twice
        x = np.float64(uniform(key, 2 * (first + p) + 1) - 0.5) * (math.pi / 2)
        z = x * x
        odd = 1 / 362880 - z * (1 / 39916800 - z * (1 / 6227020800))
        even = 1 / 40320 - z * (1 / 3628800 - z * (1 / 479001600 - z * (1 / 87178291200)))
        sine = x * (1 - z * (1 / 6 - z * (1 / 120 - z * (1 / 5040 - z * odd))))
        cosine = 1 - z * (1 / 2 - z * (1 / 24 - z * (1 / 720 - z * even)))
        sine, cosine, radius = 2 * sine * cosine, 1 - 2 * sine * sine, math.sqrt(2 * cosines[p])
        cosines[p], sines[p] = radius * (2 * sine * sine - 1), radius * (-2 * sine * cosine)


class Normals(State):
    stock: Floats
    key: int = 0
    made: int = 0  # pairs
    used: int = 0  # of the stock


def normals() -> Normals:
    return Normals(stock=np.zeros(2 * PAIRS))


@compiled
def fill(source: Normals, rng: np.random.Generator, block: Block) -> None:
    """Fill the block. Each macroreplication takes its key from `rng`."""
    stock, at = source.stock, 0
    if block.fresh:
        source.key, source.made, source.used = int(rng.random() * 2.0**53), 0, stock.size
    while at < block.length:
        while source.used == stock.size and at + stock.size < block.length:  # straight into the block
            normal_pairs(source.key, source.made, block.values[at : at + stock.size])
            source.made, at = source.made + PAIRS, at + stock.size
        if source.used == stock.size:
            normal_pairs(source.key, source.made, stock)
            source.made, source.used = source.made + PAIRS, 0
        count = min(stock.size - source.used, block.length - at)
        values, rest = block.values[at:], stock[source.used :]
        for t in range(count):
            values[t] = rest[t]
        source.used, at = source.used + count, at + count


class Keys(State):
    """Names a stream for each run, which under common random numbers all systems share."""

    crn: bool
    key: int = 0


@compiled
def renew(keys: Keys, rng: np.random.Generator, block: Block) -> None:
    if block.fresh:
        keys.key = int(rng.random() * 2.0**53)


@compiled
def key_of(keys: Keys, system: int, replication: int) -> int:
    own = int(np.int64(bits(keys.key, 0 if keys.crn else system)))
    return int(np.int64(bits(own, replication)))
