"""The difference of two arrays of words that are mostly alike.

For each group of words, it is the places of those that differ, and their exclusive or. Applying
it turns either array into the other.
"""

from streamnv.kernels.jit import jit
from streamnv.kernels.types import Integers, unsigned

GROUP = 256  # words, so that a place takes one byte


@jit
def find_difference(
    one: Integers, other: Integers, ends: Integers, places: Integers, values: Integers
) -> int:
    """Gives the number of `places` and `values`, which need room for one more than all words."""
    count = 0
    for group in range(len(ends)):
        ones, others, first = one[GROUP * group :][:GROUP], other[GROUP * group :], count
        for at in range(len(ones)):  # without a branch, which the processor could not foresee
            places[unsigned(count)] = at
            count += ones[unsigned(at)] != others[unsigned(at)]
        for index in range(first, count):
            place = places[unsigned(index)]
            values[unsigned(index)] = ones[place] ^ others[place]
        ends[group] = count
    return count


@jit
def apply_difference(words: Integers, ends: Integers, places: Integers, values: Integers) -> None:
    first = 0
    for group in range(len(ends)):
        own = words[GROUP * group :]
        for index in range(first, ends[group]):
            own[places[unsigned(index)]] ^= values[unsigned(index)]
        first = ends[group]
