"""Random numbers that do not depend on the ranks."""

import hashlib

import numpy as np

from hpcda.arrays import Array, Floats, Ints

BLOCK = 64


def generator(seed: int, purpose: str, cycle: int = 0, member: int = 0) -> np.random.Generator:
    """A counter-based stream that depends on these four values and on nothing else."""
    return np.random.Generator(np.random.Philox(key=_stream(seed, purpose, cycle, member)))


def normal_on_columns(
    seed: int, purpose: str, cycle: int, shape: tuple[int, ...], columns: Ints
) -> Floats:
    """Standard normal numbers of (*shape, column). Each block of columns has its own stream."""
    noise, (blocks, within) = np.empty((*shape, len(columns))), np.divmod(columns, BLOCK)
    for block in np.unique(blocks).tolist():
        drawn = generator(seed, purpose, cycle, block).standard_normal((*shape, BLOCK))
        noise[..., blocks == block] = drawn[..., within[blocks == block]]
    return noise


def keys_of(*columns: Array) -> Array:
    """64 well-mixed bits for each row, from its content. Numbers count to six decimals."""
    keys = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        if column.dtype.kind == "U":  # the padding of a short text must add nothing
            letters = np.ascontiguousarray(column).view(np.uint32)
            letters = letters.reshape(len(column), column.itemsize // 4)
            bits = letters @ mixed(np.arange(1, 1 + letters.shape[1], dtype=np.uint64))
        else:
            bits = (np.fmax(np.rint(1e6 * column), -np.inf) + 0.0).view(np.uint64)
        keys = mixed(keys + bits + np.uint64(0x9E3779B97F4A7C15))
    return keys


def repeats_of(keys: Array) -> Array:
    """How many earlier rows have each row's key."""
    order, repeat = np.argsort(keys, kind="stable"), np.empty(len(keys), np.uint64)
    repeat[order] = np.arange(len(keys)) - keys[order].searchsorted(keys[order])
    return repeat


def uniform_by_key(seed: int, purpose: str, cycle: int, keys: Array) -> Floats:
    """A number within (0, 1) for each key, whichever other keys there are."""
    bits = mixed(keys + np.uint64(_stream(seed, purpose, cycle, 0) % 2**64))
    return ((bits >> 12) + 0.5) / 2.0**52


def mixed(bits: Array) -> Array:
    """The output function of SplitMix64 (Steele et al. 2014)."""
    for shift, multiplier in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> shift)) * np.uint64(multiplier)
    return bits ^ (bits >> 31)


def _stream(seed: int, purpose: str, cycle: int, member: int) -> int:
    digest = hashlib.blake2b(f"{seed}/{purpose}/{cycle}/{member}".encode(), digest_size=16)
    return int.from_bytes(digest.digest(), "little")
