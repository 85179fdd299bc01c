"""Where a period lies in the week and the year, and what the whole chain did at such times."""

from streamnv.kernels.types import record

# A period's rows in the tables that the seasonal model keeps.
CALENDAR = record(
    period="i4",
    slot="i4",  # its place in the week
    inner="i4",  # its factor in the shortest cycle, or -1
    outer="i4",  # its factor in a longer one, or -1
    block="i4",  # the number of its BLOCK
    day_of_month="i4",  # from 0, or -1. A month's last two days count as the 30th and the 31st
    day_of_year="i4",
    feast="i2",  # what happens on this date is expected to recur, even if seen only once
    holiday="i2",
    like="i2",  # the weekday that a holiday or its eve may resemble, or -1
    is_guess="i2",  # the chain's effect is that of other holidays, since this date is new
    length="f8",  # of a month, over that of the mean month; else 1
    chain_effect="f8",  # of this date, as a logarithm
    chain_ratio="f8",  # of its sales to their trailing mean in earlier years, or 0
)
ORDINARY, HOLIDAY, WEEKEND_HOLIDAY, EVE, DAY_AFTER = range(5)
HOLIDAY_KINDS = 5
# Rows of a store's dates. NO_DATE is never learned from, and the 31 after it are spare.
NO_DATE, FIRST_DAY_OF_YEAR, FIRST_FEAST, FIRST_HOLIDAY = 0, 32, 404, 424
DAYS_OF_YEAR = 31 * 12

# A year has 48 blocks of days or hours, or as many as it has weeks or months.
BLOCK = record(
    number="i4",  # above 0
    season="i4",  # its place in the year
    peak="i4",  # the same, or a place of its own if it holds a feast that moves
    feast="i4",
    begin="i4",  # its first period, and the one after its last
    end="i4",
    # The chain's profile there, as logarithms.
    chain_step="f8",
    chain_peak="f8",
    chain_lone_peak="f8",
    chain_growth="f8",  # of its trailing mean in earlier years, a period
)
SEASONS, PEAKS = 53, 68
