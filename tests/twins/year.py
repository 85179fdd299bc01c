"""The yearly profile's slow, obvious twin, for daily sales. Effects are logarithms."""

import math
from datetime import date, timedelta
from statistics import fmean, median

import numpy as np
from dateutil.easter import easter

from tests.twins.parts import (
    FITTED,
    TINY,
    UNITS,
    LeastSquares,
    Ratio,
    agreed,
    anniversary,
    clamp,
    in_one_byte,
    is_feast,
    robust,
    smooth,
)

YEAR_RATE, MOST_YEARS, NOISE_RATE, SEASON_CLIP, LARGE_EFFECT = 0.3, 5, 0.02, 1.5, 0.25
MOST_WEIGHT, CLEAR, LEAST_PEAK, STEP_MEMORY = 1.5, 4, 0.05, 0.7
RATIO_RATE, SETTLED, CHAIN_WEEKDAY_RATE, YEAR = 0.6, 0.25, 0.05, timedelta(364)
USUAL_GROWTH, NEARLY_ALL = 0.2, 0.85
LONE_WEIGHT, LONE_VARIANCE, DAYS_A_BLOCK, LEAST_VARIATION = 0.15, 0.01, 7.6, 0.05


def block_of(day):
    return 48 * day.year + 4 * (day.month - 1) + sum(day.day > last for last in (7, 15, 23))


def days_of(block):
    first = date(block // 48, block % 48 // 4 + 1, 1)
    return [day for at in range(31) if block_of(day := first + timedelta(at)) == block]


def growth(ratio):
    """The logarithm of the factor by which a day with this ratio moves the trailing mean."""
    return math.log(smooth(1, ratio, FITTED.trailing_rate))


def peak_place(block):
    """What it shares with one block of every other year, and whether that is a feast."""
    from_easter = block - block_of(easter(block // 48) - timedelta(2))
    return (
        (("Easter", from_easter), True)
        if abs(from_easter) <= 1
        else (block % 48, block % 48 in (46, 47, 0))
    )


def beyond(effect, prior, variance, noise, years):
    variance += LARGE_EFFECT * (effect - prior) ** 2
    return years and (effect - prior) * variance / (variance + noise / years + TINY)


def recurring(move, years_moves):
    """The share of a move that is left once the year's excess over a usual growth is shared out."""
    total = sum(years_moves)
    if abs(total) <= USUAL_GROWTH or move * total <= 0:
        return 1
    squares = sum(each**2 for each in years_moves if each * total > 0)
    return max(1 - (abs(total) - USUAL_GROWTH) * abs(move) / squares, 0)


class Profile:
    """`levels` has the last six blocks', newest first. None is unknown."""

    def __init__(self):
        self.levels, self.noise, self.blocks, self.steps, self.peaks = [None] * 6, 0, 0, {}, {}

    def learn(self, block):
        if not any(known := [level for level in self.levels if level is not None]):
            return
        mean = fmean(known)
        limit = mean * (SEASON_CLIP * math.sqrt(self.noise) if self.blocks else 1)
        season, before = (self._season(self.levels[at : at + 5], limit) for at in (0, 1))
        if season is None:
            return
        padding = FITTED.profile_padding * max(season, mean / 4)
        if before is not None:
            step, years = self.steps.get(block % 48, (0, 0))
            seen, years = (
                UNITS * math.log((season + padding) / (before + padding)),
                min(years + 1, MOST_YEARS),
            )
            self.steps[block % 48] = step + round(max(1 / years, YEAR_RATE) * (seen - step)), years
        if self.levels[2] is not None:
            self._learn_peak(block, math.log((self.levels[2] + padding) / (season + padding)))

    @staticmethod
    def _season(levels, limit):
        if len(known := [level for level in levels if level is not None]) < 3:
            return None
        return fmean(clamp(level, median(known) - limit, median(known) + limit) for level in known)

    def _learn_peak(self, block, seen):
        self.blocks += 1
        square = min(seen**2, 9 * self.noise + 1e-4) if self.blocks > 4 else seen**2
        self.noise = smooth(self.noise, square, max(1 / self.blocks, NOISE_RATE))
        place, feast = peak_place(block)
        before, _, years = self.peaks.get(place, (0, 0, 0))
        years = min(years + 1, MOST_YEARS)
        peak = smooth(before, UNITS * seen, max(1 / years, YEAR_RATE))
        trusted = peak if feast else agreed(before, UNITS * seen, peak)
        self.peaks[place] = round(peak), round(trusted), years

    def beyond(self, block, priors, variance):
        """The step, the trusted peak and the lone one, less their priors and shrunk."""
        (step, step_years), (place, feast) = self.steps.get(block % 48, (0, 0)), peak_place(block)
        if len(self.steps) > NEARLY_ALL * 48:
            step *= recurring(step / UNITS, [each / UNITS for each, _ in self.steps.values()])
        peak, trusted, years = self.peaks.get(place, (0, 0, 0))
        lone = max(peak - trusted, 0) if years == 1 and not feast else 0
        own = zip((step, trusted, lone), priors, (step_years, years, years), strict=True)
        return np.array(
            [beyond(it / UNITS, prior, variance, self.noise, n) for it, prior, n in own], float
        )


class Chain:
    """A chain of one store. Its blocks are learned three behind, and its dates 35 days behind."""

    def __init__(self):
        self.totals, self.profile, self.blocks, self.block = {}, Profile(), {}, None
        self.dates, self.noise, self.days, self.day = {}, 0, 0, None
        self.has_begun, self.trailing, self.factors, self.ratios = False, Ratio(), {}, {}
        self.weekdays = [Ratio() for _ in range(7)]

    def add(self, day, sales):
        self.day, self.block = self.day or day, self.block or block_of(day)
        total = sum(math.floor(1000 * each + 0.5) for each in sales)
        if total and self.has_begun:  # the first day is left out
            weekday, rate = self.weekdays[day.weekday()], FITTED.trailing_rate
            self.totals[day], self.factors[day] = total, weekday.value() if weekday.top else 1
            if self.trailing.bottom * rate > SETTLED:
                self.ratios[day] = total / (self.factors[day] * self.trailing.value())
                weekday.add(total, self.trailing.value(), CHAIN_WEEKDAY_RATE)
            self.trailing.add(total, self.factors[day], rate)
        self.has_begun |= total > 0

    def ratio(self, day):
        """The ratio to the trailing mean, smoothed over the years before this day's, or None."""
        if (then := day - YEAR) < next(iter(self.totals), day):
            return None
        places = {peak_place(block_of(each))[0] for each in (day, then)}
        if len(places) > 1 and any(isinstance(place, tuple) for place in places):
            return None  # Easter has moved
        others = [then - timedelta(1), then + timedelta(1), then - YEAR]
        others = [self.ratios[other] for other in others if other in self.ratios]
        seen = self.ratios.get(then) if others else None
        seen, before = seen and clamp(seen, min(others), max(others)), self.ratio(then)
        if seen:
            seen = 1 + (seen - 1) * recurring(growth(seen), self._moves_until(day - timedelta(37)))
        return smooth(before, seen, RATIO_RATE) if before and seen else before or seen

    def _moves_until(self, last):
        if last - next(iter(self.totals)) <= NEARLY_ALL * YEAR:
            return []
        return [growth(ratio) for day, ratio in self.ratios.items() if last - YEAR < day <= last]

    def growth(self, block):
        return fmean(growth(self.ratio(day) or 1) for day in days_of(block))

    def move_to(self, day):
        while self.block < block_of(day):
            self.block += 1
            days = [past for past in days_of(self.block - 3) if past in self.totals]
            sold, exposure = (sum(map(each.get, days)) for each in (self.totals, self.factors))
            self.profile.levels = [sold / exposure if days else None, *self.profile.levels[:5]]
            self.profile.learn(self.block - 5)
            self.blocks[self.block] = self.profile.beyond(
                self.block, (0, 0, 0), FITTED.store_variance
            )
        while self.day < day:
            self.day += timedelta(1)
            self._learn_date(self.day - timedelta(35))

    def _learn_date(self, day):
        around = [day + timedelta(days) for days in (-14, -7, 7, 14)]
        around = [self.totals.get(other) for other in around if not is_feast(other)]
        around = [total for total in (*around, self.totals.get(day)) if total]
        if day in self.totals and len(around) > 2:
            seen = clamp(math.log(self.totals[day] / median(around)), -1.5, 1.5)
            self.days += 1
            self.noise = smooth(self.noise, seen**2, max(1 / self.days, 0.01))
            before, latest, _, visits = self.dates.get(anniversary(day), (0, 0, 0, 0))
            effect = smooth(before, seen, max(1 / (visits + 1), YEAR_RATE))
            trusted = effect if is_feast(day) and not visits else agreed(latest, seen, effect)
            self.dates[anniversary(day)] = effect, seen, trusted, visits + 1

    def date_effect(self, day):
        *_, trusted, visits = self.dates.get(anniversary(day), (0, 0, 0, 0))
        effect = beyond(trusted, 0, 0, self.noise, min(visits, MOST_YEARS))
        return effect if abs(effect) > 0.01 else 0


class ItemYear(Profile):
    """An item's profile beside its store's, which has the weights, and its ratios of last year."""

    def __init__(self, store):
        super().__init__()
        self.store, self.recent_steps, self.days = store, np.zeros(2), []
        self.ratios = {}

    def _signals(self, block, chain):
        shared = np.array(chain.blocks.get(block, (0.0, 0.0, 0.0)))
        shared += self.store.beyond(block, shared, FITTED.store_variance)
        own = self.beyond(block, shared, FITTED.item_variance)
        pairs = (shared[1], self.store.noise), (own[1], self.noise)
        clear = [peak**5 / (peak**4 + (CLEAR**2 * noise) ** 2 + TINY) for peak, noise in pairs]
        peaks = shared[1] - clear[0], own[1] - clear[1], shared[2] + own[2]
        return np.array([shared[0], own[0]]), np.array(peaks), sum(clear)

    def last_years_ratios(self, day, since, chain):
        """The item's and the chain's, over the trailing mean as it stands on the day `since`."""
        between = [block_of(since + timedelta(at)) for at in range((day - since).days)]
        own, shared = self.ratios.get(peak_place(block_of(day))[0]), chain.ratio(day)
        own_growth = sum(growth(self.ratios.get(peak_place(block)[0], 1)) for block in between)
        chain_growth = sum(chain.growth(block) * between.count(block) for block in set(between))
        return (
            None if own is None else own * math.exp(own_growth),
            shared and shared * math.exp(chain_growth),
        )

    def _weights(self):
        return np.clip(self.store.model.weights, 0, MOST_WEIGHT)

    def step(self, blocks, chain):
        return math.exp(
            sum(self._weights()[:2] @ self._signals(block, chain)[0] for block in blocks)
        )

    def peak(self, block, chain):
        _, peaks, clear = self._signals(block, chain)
        padded = math.exp(clear + self._weights()[2:] @ peaks)
        return max((1 + FITTED.profile_padding) * padded - FITTED.profile_padding, LEAST_PEAK)

    def learn_weights(self, ended, entered, chain):
        """One step of a Kalman filter on the weights, from the block's summed error."""
        expected, variance = (
            sum(plan.before_ratios for plan, _ in self.days),
            sum(plan.scale**2 for plan, _ in self.days),
        )
        error = sum(demand for _, demand in self.days) - expected
        inputs = expected * np.r_[self.recent_steps, self._signals(ended, chain)[1]]
        if inputs.any():
            self.store.model.learn(inputs, error, robust(variance, error))
        for block in entered:
            self.recent_steps = STEP_MEMORY * self.recent_steps + self._signals(block, chain)[0]

    def close_block(self, block, age):
        exposure = sum(plan.exposure for plan, _ in self.days)
        if self.days and all(plan.is_settled for plan, _ in self.days):
            seen = sum(demand for _, demand in self.days) / sum(
                plan.trailing for plan, _ in self.days
            )
            before = self.ratios.get(place := peak_place(block)[0], seen)
            self.ratios[place] = in_one_byte(smooth(before, seen, RATIO_RATE))
        known = age >= 2 * DAYS_A_BLOCK and exposure > DAYS_A_BLOCK / 4
        level = sum(demand for _, demand in self.days) / exposure if known else None
        self.levels, self.days = [level, *self.levels[:5]], []
        self.learn(block - 2)


class StoreYear(Profile):
    def __init__(self):
        steps = FITTED.store_step_weight, FITTED.item_step_weight
        super().__init__()
        peaks = FITTED.store_peak_weight, FITTED.item_peak_weight, LONE_WEIGHT
        self.model = LeastSquares((*steps, *peaks), FITTED.year_weight_variance)
        self.model.covariance[4, 4] = LONE_VARIANCE
        self.block, self.opened = None, set()

    def entered(self, day):
        return range((self.block or block_of(day)) + 1, block_of(day) + 1)

    def close_block(self, block, years_and_dispersions):
        """Its levels add up those of the items that are known throughout, over their variances."""
        opened = [back for back in range(6) if block - back in self.opened]
        self.levels = [0 if back in opened else None for back in range(6)]
        for year, dispersion in years_and_dispersions:
            if None not in (levels := [year.levels[back] for back in opened]) and any(levels):
                variance = dispersion**2 / DAYS_A_BLOCK + LEAST_VARIATION**2 * sum(levels) / 6
                for back, level in zip(opened, levels, strict=True):
                    self.levels[back] += level / variance
        self.learn(block - 2)
