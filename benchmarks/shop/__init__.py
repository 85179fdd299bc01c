"""A synthetic grocer with random mishaps, which knows streamnv only through the public `Fleet`.

`goods` is what it sells, `draws` what happens to it, `shelf` its true stock, and `records` what it
writes down. `nights` runs it, and `alerts` scores a fleet's alerts against the truth.
"""

from benchmarks.shop.draws import Mishaps
from benchmarks.shop.nights import Night, Shop
from benchmarks.shop.records import Deliveries, Records

__all__ = ["Deliveries", "Mishaps", "Night", "Records", "Shop"]
