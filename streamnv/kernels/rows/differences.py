"""The difference of two arrays of words that are mostly alike.

It is a bit for each word, and the exclusive or of those that differ. Applying it turns either
array into the other.
"""

from streamnv.kernels.jit import jit
from streamnv.kernels.types import Integers, unsigned

GROUP = 8  # words to a byte of the marks


@jit
def find_difference(one: Integers, other: Integers, marks: Integers, values: Integers) -> int:
    """Gives the number of `values`, which needs room for one more than all."""
    count = 0
    for group in range(len(marks)):
        start, bits, differs = GROUP * group, 0, 1
        if start + GROUP <= len(one):
            differs = 0
            for bit in range(GROUP):
                differs |= one[unsigned(start + bit)] ^ other[unsigned(start + bit)]
        for bit in range(min(GROUP, len(one) - start) if differs else 0):
            word = one[unsigned(start + bit)] ^ other[unsigned(start + bit)]
            values[unsigned(count)] = word
            count, bits = count + (word != 0), bits | (word != 0) << bit
        marks[group] = bits
    return count


@jit
def apply_difference(words: Integers, marks: Integers, values: Integers) -> None:
    count = 0
    for group in range(len(marks)):
        bits, at = int(marks[unsigned(group)]), GROUP * group
        while bits:  # without a branch on each bit, which the processor could not foresee
            words[unsigned(at)] ^= values[unsigned(count)] & -(bits & 1)
            count, bits, at = count + (bits & 1), bits >> 1, at + 1
