"""The seasonal forecaster's slow, obvious twin, for the daily sales of one store.

    pattern  = weekday factor x peak x exp(a date's effect in the chain + effects . features)
    baseline = level x pattern
    model    = baseline + weights . corrections
    mean     = trust x model + (1 - trust) x plain mean
    scale    = dispersion x sqrt(mean), about

An item without a row sold nothing, a day that is never learned had no rows, and a feature that is
not given has its usual value. It knows no country, and no item that sells for part of each year.
"""

import math
from copy import deepcopy
from datetime import date, timedelta
from statistics import NormalDist, fmean
from types import SimpleNamespace

from tests.twins.parts import (
    FITTED,
    TINY,
    UNITS,
    LeastSquares,
    Ratio,
    agreed,
    anniversary,
    clamp,
    is_feast,
    robust,
    single,
    smooth,
)
from tests.twins.year import Chain, ItemYear, StoreYear, block_of

# A rate is the weight of the newest day. Limits on errors are in scales.
WEEKDAY_RATE, MEAN_FACTOR_RATE, LEAST_FACTOR, MOST_PRECISION = 0.01, 0.02, 1e-3, 25
CONTRADICTION, FIRST_VISITS, EFFECT_NOISE, MOST_EFFECT = 5, 3.5, 1e-4, 4
FEATURE_RATE, SETTLED_RANGE = 0.1, 30
EXCESS_SHRINKAGE, DAMPING, FIRST_WEIGHTS = 0.05, 0.93, (0.25, 0.05, 0.2, 0.3, 0.05, 0.35)
WEIGHT_NOISE, NOISE_EVERY = 1e-4, 16
FIRST_ODDS, LEAST_ODDS, SURE_ODDS, MOST_ODDS = 2, -8, 6, 12
ODDS_RATE, ODDS_WEIGHT, MOST_ADVANTAGE, STOCK_OUT_PENALTY = 0.0025, 0.48, 9, 5
UNUSUAL_WEIGHT, STANDS_OUT, STEADY_ODDS, UNSTEADY_ODDS, DAYS_TO_BE_STEADY = 16, 0.5, 2, 5, 84
SLOW_DISPERSION_RATE, YOUNG_VARIANCE, LEAST_VARIANCE, MOST_RISE = 0.001, 1.4, 0.03, 10
ROUNDING_VARIANCE, STEADY_DAYS, FIRST_STOCK_OUT_FACTOR = 1 / 12, 10, 1.3
YOUNG_CLIP, WIDE_CLIP, SPIKE_CLIP, WILD_FACTOR = 15, 6, 8, 30
CUSUM_CLIP, OLD_LEVEL_DAYS, CLEAR_LEVEL = 1.9, 1.9, 10
SMALL_SHIFT, LARGE_SHIFT, BREAK, DAYS_OF_A_BREAK = 1.4, 2, 6, 5
BUSY_NOISE_RATE, BUSY_SHRINKAGE, LEAST_VARIATION = 0.01, 0.01, 0.05
MONTHLY_RATE, YEARLY_RATE, MOST_VISITS = 0.05, 0.6, 20
STOP_PRIOR_DAYS, STEADY_STOPS, ZERO_EXPONENT, FORGETTING = 16, 0.02, 1.2, 0.1
FIRST_CLOSURE_WEIGHTS, CLOSURE_VARIANCE, CLOSURE_NOISE = (1, 0.3, 0.5, 1.5, 0), 0.09, 0.05
CLOSED_WEEKDAY_RATE, CLOSED_DATE_RATE, CLOSED_RATE, CLOSED_DATE_UNITS = 0.12, 0.67, 0.01, 255
CLOSURE_DEVIATIONS, LEAST_CHANCE = 2.5, 1e-3


class Demand:
    """A day's demand. If censored, E[D | D >= sales] of a normal. `clipped` is winsorised."""

    def __init__(self, sales, sold_out, plan, age, whole):
        error = (sales - plan.mean) / plan.scale
        self.value, self.absolute_error, self.censored = sales, abs(error), sold_out
        if sold_out and error < WIDE_CLIP:
            centre, density = (plan.mean + plan.model) / 2, NormalDist().pdf
            z = clamp((sales - 0.5 * whole - centre) / plan.scale, -WIDE_CLIP, WIDE_CLIP)
            tail = math.erfc(z / math.sqrt(2)) / 2
            self.value = max(centre + plan.scale * density(z) / tail, sales)
            self.absolute_error = (density(z) if z > 0 else 2 * density(0) - density(z)) / tail
        reach, spike = FITTED.clip_scales + YOUNG_CLIP / age, SPIKE_CLIP
        self.wild = self.value > WILD_FACTOR * (max(plan.mean, plan.plain_mean) + plan.scale)
        if self.wild:
            reach = spike = self.absolute_error = 1
        low, high = min(plan.mean, plan.model, plan.baseline), max(plan.mean, plan.model)
        self.clipped = clamp(self.value, low - reach * plan.scale, high + reach * plan.scale)
        self.with_spike = min(self.value, plan.mean + spike * plan.scale)


class Level:
    """level = smoothed demand / smoothed pattern, with a short and a long memory."""

    def __init__(self, demand, pattern):
        self.current, self.long_run = Ratio(demand, pattern), Ratio(demand, pattern)

    def learn(self, plan, demand):
        self.current.add(demand.clipped, plan.pattern, FITTED.level_rate)
        self.long_run.add(demand.clipped, plan.pattern, FITTED.long_run_rate)


def shrunk_factor(ratio, prior, variance, shrinkage):
    """The shrinkage falls with the squared t-statistic of the sales against the prior."""
    noise = CONTRADICTION * variance * (ratio.top + prior * ratio.bottom) / 2 + TINY
    kept = noise / (noise + (ratio.top - prior * ratio.bottom) ** 2)
    return ratio.value(prior, shrinkage * variance * kept + TINY)


def store_factor(ratio):
    return shrunk_factor(ratio, 1, 1, FITTED.store_shrinkage)


class WeekdayCycle:
    """factor = (sold + k x the store's factor) / (expected + k); the store's shrinks to 1."""

    def __init__(self, store_cycle, factor):
        self.own = [Ratio(stored=single) for _ in range(7)]
        self.shared, self.mean_factor = store_cycle, factor

    def factor(self, weekday, dispersion):
        prior = store_factor(self.shared[weekday])
        own = shrunk_factor(self.own[weekday], prior, dispersion**2, FITTED.item_shrinkage)
        return max(own, LEAST_FACTOR)

    def learn(self, plan, demand, dispersion, age, week_before):
        expected = plan.recent_level * self.mean_factor * plan.pattern / plan.factor
        own, sold = self.own[plan.weekday], demand.clipped
        if own.bottom <= FIRST_VISITS * (expected + TINY):
            twice = min(demand.value, week_before)
            sold = twice + max(twice - own.top, 0) if twice > sold else min(demand.value, sold)
        precision = 1 / max(dispersion**2, expected / MOST_PRECISION, TINY)
        own.add(sold, expected, WEEKDAY_RATE)
        self.shared[plan.weekday].add(precision * sold, precision * expected)
        self.mean_factor = smooth(self.mean_factor, plan.factor, max(MEAN_FACTOR_RATE, 1 / age))


class Selling:
    """A forward filter for the chance that the item is off sale."""

    def __init__(self):
        self.off, self.idle, self.stops, self.days_on = 0.0, 0.0, 0.0, 1.0
        self.resumes = Ratio()

    def on_sale(self, steady, days_ahead):
        stop = (self.stops + FITTED.stop_rate * STOP_PRIOR_DAYS) / (self.days_on + STOP_PRIOR_DAYS)
        resume = 1 - ((1 + self.idle) / (1 + self.idle + days_ahead)) ** self.resumes.value(
            FITTED.resume_rate, 2
        )
        return (1 - self.off) * (1 - stop * (STEADY_STOPS if steady else 1)) + self.off * resume

    def learn(self, plan, sales, sold_out, level):
        """Whether the day teaches the other components."""
        if sales > 0:
            self.resumes.add(self.off * (self.idle > 0), 0)
            level.add(0, 0, 1 - 1 / (1 + FORGETTING * self.idle))
            self.off, self.idle, self.days_on = 0.0, 0.0, self.days_on + 1
        elif sold_out:
            self.off = min(self.off, 1 - plan.on_sale)
        else:
            by_chance = plan.on_sale * math.exp(-ZERO_EXPONENT * (plan.mean / plan.scale) ** 2)
            off = (1 - plan.on_sale) / (1 - plan.on_sale + by_chance)
            self.stops += max(off - self.off, 0)
            self.days_on += 1 - self.off
            self.resumes.add(0, self.off * math.log((2 + self.idle) / (1 + self.idle)))
            self.off, self.idle = off, self.idle + off
        return self.off <= 0.5


class Steadiness:
    """Whether the sales themselves are in use, on a grid of 80 steps."""

    def __init__(self):
        self.in_use, self.days, self.step = False, 0, None

    def learn(self, item, plan):
        mean, odds = item.averaging.plain_mean, item.averaging.log_odds
        deviation = item.dispersion.slow * math.sqrt(mean)
        if item.age >= 4 and not (self.in_use and plan.stands_out):
            self.days, self.step = self.days + 1, self.step or (1 if item.whole() else mean / 80)
            while mean + 4 * deviation > 80 * self.step:
                self.in_use, self.step = False, 2 * self.step
        if item.stock_outs > 0.1 * (item.age + 16):
            self.in_use = False
        elif self.in_use:
            self.in_use = odds <= UNSTEADY_ODDS
        elif odds < STEADY_ODDS and self.days >= max(DAYS_TO_BE_STEADY, item.age / 2):
            self.in_use = self.step < deviation / 2 or (item.whole() and self.step == 1)


class Feature:
    """A feature on a common scale: (value - its mean) / its range."""

    def __init__(self):
        self.values, self.recent = [], 0.0

    def scaled(self, value):
        if value is None or not self.values:
            return 0.0
        width = max(*self.values, value) - min(*self.values, value)
        return (value - fmean(self.values)) / width if width else 0.0

    def learn(self, value):
        self.recent = smooth(self.recent, self.scaled(value), FEATURE_RATE)
        if value is None:
            return
        if len(self.values) > SETTLED_RANGE and (low := min(self.values)) < max(self.values):
            high = max(self.values)
            value = clamp(value, 2 * low - high, 2 * high - low)
        self.values.append(value)


class FeatureEffects:
    """lift = exp(effects . features), by least squares of the error on model x their change."""

    def __init__(self, names):
        self.features = {name: Feature() for name in names}
        self.effects = LeastSquares([0] * len(names), FITTED.effect_variance)

    def lift(self, values):
        scaled = [feature.scaled(values.get(name)) for name, feature in self.features.items()]
        return math.exp(clamp(self.effects.predict(scaled), -MOST_EFFECT, MOST_EFFECT))

    def learn(self, plan, demand, values):
        inputs = []
        for name, feature in self.features.items():
            inputs.append(plan.model * (feature.scaled(values.get(name)) - feature.recent))
            feature.learn(values.get(name))
        error = demand.value - plan.model
        self.effects.learn(inputs, error, robust(plan.scale**2, error))
        self.effects.add_process_noise(EFFECT_NOISE)


class Corrections:
    """Six departures from the baseline, weighted by least squares of the model's error on them."""

    def __init__(self):
        self.fast, self.medium, self.same_weekday = Ratio(), Ratio(), [0.0] * 7
        self.weights = LeastSquares(FIRST_WEIGHTS, FITTED.weight_variance)

    def of(self, plan, long_run_level, outlook):
        return {
            "last days": outlook.damping**3 * plan.pattern * self.fast.value(0, EXCESS_SHRINKAGE),
            "last week": outlook.damping * plan.pattern * self.medium.value(0, EXCESS_SHRINKAGE),
            "long run": plan.pattern * (long_run_level - plan.level),
            "same weekday": plan.baseline * self.same_weekday[plan.weekday],
            "busy spell": outlook.damping * plan.baseline * outlook.busy,
            "date": plan.baseline * outlook.date,
        }

    def learn(self, plan, demand, age):
        error, excess = demand.value - plan.model, demand.clipped - plan.baseline
        noise = robust(plan.scale**2, error)
        self.weights.learn(list(plan.corrections.values()), error, noise)
        if age % NOISE_EVERY == 0:
            self.weights.add_process_noise(NOISE_EVERY * WEIGHT_NOISE)
        for smoothed, rate in (self.fast, FITTED.fast_rate), (self.medium, FITTED.medium_rate):
            smoothed.add(rate * excess, rate * plan.pattern, rate)
        share = (excess - plan.corrections["last week"]) / (plan.baseline + plan.scale / 2)
        before = self.same_weekday[plan.weekday]
        self.same_weekday[plan.weekday] = single(smooth(before, share, FITTED.same_weekday_rate))

    def forget_excess(self):
        self.fast.top = self.medium.top = 0.0


class Averaging:
    """Model averaging: log odds += weight x (plain mean's squared error - model's) / scale^2."""

    def __init__(self, demand):
        self.plain_mean, self.log_odds = demand, FIRST_ODDS

    def trust(self, departure):
        odds = self.log_odds + UNUSUAL_WEIGHT * departure
        return 1 if odds >= SURE_ODDS else 1 / (1 + math.exp(-odds))

    def learn(self, plan, demand, age):
        saved = (demand.clipped - self.plain_mean) ** 2 - (demand.clipped - plan.model) ** 2
        odds = smooth(self.log_odds, FIRST_ODDS, ODDS_RATE)
        odds += ODDS_WEIGHT * clamp(saved / plan.scale**2, -MOST_ADVANTAGE, MOST_ADVANTAGE)
        odds -= demand.censored * STOCK_OUT_PENALTY / (10 + age)
        self.log_odds = clamp(odds, LEAST_ODDS, MOST_ODDS)
        self.plain_mean = smooth(self.plain_mean, demand.clipped, 1 / (age + 1))


class Dispersion:
    """Slow and fast exponential smoothing of sqrt(pi / 2) |error| / sqrt(mean)."""

    def __init__(self, demand, whole):
        self.slow = self.fast = math.sqrt(FITTED.first_variation**2 * demand + 0.5 * whole)

    def value(self, trust=1):
        return smooth(self.slow, self.fast, trust * FITTED.fast_dispersion_share)

    def learn(self, plan, demand, age):
        error = min(demand.absolute_error, WIDE_CLIP) * plan.scale
        seen, young_rate = error * math.sqrt(math.pi / 2 / plan.unit_variance), 2 / (age + 8)
        self.slow = smooth(self.slow, seen, max(SLOW_DISPERSION_RATE, young_rate))
        self.fast = smooth(self.fast, seen, max(FITTED.fast_dispersion_rate, young_rate))


class LevelShifts:
    """A CUSUM of standardised errors z. Only the side that z last favoured is kept.

    up <- max(up + z - allowance, 0),  down <- min(down + z + allowance, 0)
    """

    def __init__(self):
        self.cusum, self.run, self.days_far_below = 0.0, Ratio(), 0

    def learn(self, plan, demand):
        """If the level has shifted: the demand over the pattern of the run that shows it."""
        if demand.value > 0:
            self.days_far_below = self.days_far_below + 1 if BREAK * demand.value < plan.mean else 0
        z = clamp((demand.value - plan.mean) / plan.scale, -CUSUM_CLIP, CUSUM_CLIP)
        up = max(max(self.cusum, 0) + z - FITTED.shift_allowance, 0)
        down = min(min(self.cusum, 0) + z + FITTED.shift_allowance, 0)
        side = (up or down) if z > 0 else (down or up)
        if side * self.cusum <= 0:
            self.run = Ratio()
        self.cusum = side
        self.run.add(demand.value, plan.pattern)
        if abs(self.cusum) <= FITTED.shift_limit:
            return None
        self.cusum = 0.0
        return self.run


class Item:
    """One item, from its first sale on."""

    def __init__(self, sales, sold_out, plan, store_cycle, year, feature_names):
        self.days_sold, self.days_fractional, self.steady = 1, int(sales % 1 > 0), True
        self.effects, self.corrections = FeatureEffects(feature_names), Corrections()
        self.stock_outs = int(sold_out)
        self.year, self.selling, self.week_before = year, Selling(), [0.0] * 7
        self.start(sales * (FIRST_STOCK_OUT_FACTOR if sold_out else 1), plan, store_cycle)

    def start(self, demand, plan, store_cycle):
        """From a single day. A break keeps the effects, the weights and the yearly profile."""
        self.age, self.steadiness = 1, Steadiness()
        self.level = Level(demand, max(plan.pattern, 0.1))
        self.cycle = WeekdayCycle(store_cycle, max(plan.factor, 0.1))
        self.averaging, self.dispersion = Averaging(demand), Dispersion(demand, self.whole())
        self.shifts, self.corrections.same_weekday = LevelShifts(), [0.0] * 7
        self.corrections.forget_excess()

    def whole(self):
        return 10 * self.days_fractional <= self.days_sold

    def step(self, blocks, chain):
        return self.year.step(blocks, chain) if self.selling.off <= 0.5 else 1

    def plan(self, day, outlook, features):
        step, plain_mean = self.step(outlook.entered, outlook.chain), self.averaging.plain_mean
        plan = SimpleNamespace(weekday=day.weekday(), level=self.level.current.value() * step)
        excess = self.corrections.medium.value(0, EXCESS_SHRINKAGE)
        plan.recent_level = max(plan.level + excess, 0.1 * plan.level)
        plan.factor = self.cycle.factor(plan.weekday, self.dispersion.value())
        plan.peak, plan.plain_mean = self.year.peak(block_of(day), outlook.chain), plain_mean
        lift = plan.peak * outlook.lift * self.effects.lift(features)
        plan.pattern = plan.factor * lift
        plan.baseline = plan.level * plan.pattern
        weights, long_run = self.corrections.weights, self.level.long_run.value()
        plan.corrections = self.corrections.of(plan, long_run, outlook)
        plan.model = max(plan.baseline + weights.predict(list(plan.corrections.values())), 0)
        unusual = lift * step * (1 + weights.weights[-1] * outlook.date)
        departure = plain_mean * (unusual - 1) ** 2 / (self.dispersion.slow**2 + TINY)
        trust, plan.stands_out = self.averaging.trust(departure), departure > STANDS_OUT**2
        plan.mean = trust * plan.model + (1 - trust) * plain_mean
        plan.sales_step = self.steadiness.in_use and self.steadiness.step
        plan.on_sale = self.selling.on_sale(
            self.steady or self.steadiness.in_use, outlook.days_ahead
        )
        raised = 1 + FITTED.rising_variance * trust * (min(plan.mean / long_run, MOST_RISE) - 1)
        plan.unit_variance = (plan.mean + LEAST_VARIANCE * plain_mean) * raised + TINY
        variance = self.dispersion.value(trust) ** 2 * plan.unit_variance
        least = ROUNDING_VARIANCE if self.whole() else 1e-12 * plan.mean**2 + TINY
        plan.scale = math.sqrt(variance * (1 + YOUNG_VARIANCE / self.age) + least)
        return plan

    def learn(self, plan, sales, sold_out, features):
        self.days_sold += sales > 0
        self.stock_outs += sold_out
        self.days_fractional += sales % 1 > 0
        demand = Demand(sales, sold_out, plan, self.age, self.whole())
        week_before, self.week_before[plan.weekday] = self.week_before[plan.weekday], single(sales)
        self.cycle.learn(plan, demand, self.dispersion.value(), self.age + 1, week_before)
        self.steady &= sales == self.averaging.plain_mean
        if self.steady and self.age == STEADY_DAYS:
            self.dispersion.slow = self.dispersion.fast = 0.0
        self.year.days.append((plan, demand.clipped if demand.wild else demand.value))
        self.level.learn(plan, demand)
        self.effects.learn(plan, demand, features)
        self.corrections.learn(plan, demand, self.age)
        self.averaging.learn(plan, demand, self.age)
        self.age += 1
        self.dispersion.learn(plan, demand, self.age)
        self.steadiness.learn(self, plan)
        return demand

    def follow_shift(self, plan, demand):
        run = self.shifts.learn(plan, demand)
        is_break = self.shifts.days_far_below >= DAYS_OF_A_BREAK
        if self.age <= DAYS_OF_A_BREAK and self.shifts.days_far_below == 1:
            is_break = self.averaging.plain_mean > WILD_FACTOR * (demand.value + 1)
        if run:
            low, high = sorted([run.value(), plan.level])
            clear = high > CLEAR_LEVEL * self.dispersion.slow**2  # no swing of a rare item
            is_break = clear and high > BREAK * low
            level = Ratio(run.top + OLD_LEVEL_DAYS * plan.level, run.bottom + OLD_LEVEL_DAYS)
            self.level.current = level
            self.corrections.forget_excess()
            if high > LARGE_SHIFT * low:
                self.level.long_run.top = self.level.long_run.bottom * level.value()
            if clear and high > SMALL_SHIFT * low:
                self.averaging.log_odds = max(self.averaging.log_odds, FIRST_ODDS)
        if is_break and demand.value > 0:
            self.start(demand.value, plan, self.cycle.shared)


class BusySpell:
    """Exponential smoothing of the share by which a store's items beat their baselines."""

    def __init__(self):
        self.share, self.noise, self.days = 0.0, 0.0, 0

    def learn(self, share):
        self.days += 1
        rate = max(BUSY_NOISE_RATE, 1 / self.days)
        self.noise = smooth(self.noise, (share - self.share) ** 2, rate)
        self.share = smooth(self.share, share, FITTED.common_rate)


class DateEffects:
    """A recurring date's smoothed surprise, with shrinkage by t^2 / (t^2 + k)."""

    def __init__(self, key, rate, trial_visits):
        self.key, self.rate, self.trial_visits, self.dates = key, rate, trial_visits, {}

    def effect(self, day, noise, trusts_one_year):
        smoothed, both_years, visits = self.dates.get(self.key(day), (0, 0, 0))
        effect = (smoothed if trusts_one_year else both_years) / UNITS
        evidence = effect**2 * max(visits - self.trial_visits, 0)
        return effect * evidence / (evidence + FITTED.date_shrinkage * noise + 1e-12)

    def learn(self, day, surprise):
        before, _, visits = self.dates.get(self.key(day), (0, 0, 0))
        seen, visits = UNITS * clamp(surprise, -1, 10), min(visits + 1, MOST_VISITS)
        effect = before + round(max(self.rate, 1 / visits) * (seen - before))  # as stored
        self.dates[self.key(day)] = effect, round(agreed(before, seen, effect)), visits


class Opening:
    """1 - a linear probability of closing, by least squares on smoothed shares of closed days."""

    def __init__(self, names):
        self.weekdays, self.dates, self.overall = [0.0] * 7, {}, 0.0
        self.doubted, self.last, self.absences = {}, None, [2] * 7
        self.days, self.visits, self.run, self.features = (
            0,
            [0] * 7,
            0,
            {name: Feature() for name in names},
        )
        self.model = LeastSquares([*FIRST_CLOSURE_WEIGHTS, *[0] * len(names)], CLOSURE_VARIANCE)

    def inputs(self, day, values):
        usual = self.weekdays[day.weekday()]
        on_date = self.dates.get(anniversary(day), 0) / CLOSED_DATE_UNITS
        trusted = is_feast(day) and not self.doubted.get(anniversary(day))
        signs = self.run >= 1, self.run >= 2, on_date * (trusted or on_date > 0.75)
        scaled = [(1 - usual) * f.scaled(values.get(name)) for name, f in self.features.items()]
        return [usual, *((1 - usual) * sign for sign in signs), self.overall - usual, *scaled]

    def chance(self, day, values):
        return clamp(1 - self.model.predict(self.inputs(day, values)), LEAST_CHANCE, 1)

    def fit(self, inputs, closed):
        error = closed - self.model.predict(inputs)
        if error or self.overall:  # nothing is fitted before the first closure
            self.model.learn(inputs, error, CLOSURE_NOISE)
            self.model.add_process_noise(0.01)

    def learn_date(self, day, closed, doubted):
        key, rate = anniversary(day), CLOSED_DATE_RATE * (1 - self.weekdays[day.weekday()])
        share = smooth(self.dates.get(key, 0), CLOSED_DATE_UNITS * closed, rate)
        self.dates[key] = int(share)  # as stored
        if closed:
            self.doubted[key] = doubted

    def learn_gap(self, day, always_sells, has_traded_on):
        """The days without rows before this one are closures, unless their weekdays are such."""
        gap = [self.last + timedelta(n) for n in range(1, (day - (self.last or day)).days)]
        for missed in gap if always_sells and len(gap) <= 31 else ():
            if self.absences[missed.weekday()] < 2:
                mostly_open = self.dates.get(anniversary(missed), 0) < CLOSED_DATE_UNITS / 2
                doubted = len(gap) > 5 or (has_traded_on(missed) and mostly_open)
                if not doubted:
                    self.fit(self.inputs(missed, {}), True)
                self.learn_date(missed, True, doubted)
        for missed in gap if len(gap) < 7 else ():
            self.absences[missed.weekday()] += 1
        self.last, self.absences[day.weekday()] = day, 0

    def learn(self, day, values, closed):
        inputs, weekday = self.inputs(day, values), day.weekday()
        self.days += 1
        for name, feature in self.features.items():
            feature.learn(values.get(name))
        self.fit(inputs, closed)
        self.learn_date(day, closed and self.run < 31, doubted=self.run >= 2)
        if not closed and not self.overall:
            self.visits[weekday] += 1
            return
        usual = self.weekdays[weekday]
        lasting = closed and self.run >= 2 and self.visits[weekday] >= 2
        self.run = self.run + (usual < 0.5) if closed else 0
        if not lasting:
            self.visits[weekday] += 1
            rate = max(CLOSED_WEEKDAY_RATE, 1 / (self.visits[weekday] + 0.5))
            self.weekdays[weekday] = smooth(usual, closed, rate)
            self.overall = smooth(self.overall, closed, max(CLOSED_RATE, 1 / self.days))


class Store:
    """`sales` is {item: quantity}, `sold_out` a set of items, `features` {item: {name: value}}."""

    def __init__(self, feature_names=()):
        self.names, self.listed, self.items = feature_names, set(), {}
        self.cycle = [Ratio(stored=single) for _ in range(7)]
        self.busy, self.year, self.chain = BusySpell(), StoreYear(), Chain()
        self.chain_weight = LeastSquares([FITTED.chain_date_weight], FITTED.year_weight_variance)
        self.monthly = DateEffects(lambda day: day.day, MONTHLY_RATE, trial_visits=1)
        self.yearly = DateEffects(anniversary, YEARLY_RATE, trial_visits=0)
        self.opening, self.last_open, self.always_sells = Opening(feature_names), date.max, False

    def forecast(self, day, features=None):
        """{item: plan} of the items that have sold, and the chance of opening."""
        features, outlook = features or {}, self._outlook(day, deepcopy(self.chain))
        return self._plans(day, outlook, features), self.opening.chance(day, self._shared(features))

    def learn(self, day, sales, sold_out=(), features=None):
        features = features or {}
        self.listed |= set(sales)
        self.chain.add(day, sales.values())
        outlook = self._outlook(day, self.chain)
        plans = self._plans(day, outlook, features)
        new = SimpleNamespace(factor=store_factor(self.cycle[day.weekday()]))
        new.pattern = (
            new.factor * outlook.lift * ItemYear(self.year).peak(block_of(day), self.chain)
        )
        self._enter_blocks(day, outlook.entered)
        self.opening.learn_gap(
            day, self.always_sells, lambda d: anniversary(d) in self.yearly.dates
        )
        closed = self.always_sells and not any(sales.values())
        day_off = self.opening.weekdays[day.weekday()] >= 0.5 and not self.opening.run
        if closed and self.listed <= set(sold_out) and not day_off:
            return  # empty shelves hide whether it opened
        self.opening.learn(day, self._shared(features), closed)
        if closed:
            return
        seen, usual, variance = [], 0, 0
        self.year.opened.add(block_of(day))
        for name in sales.keys() - plans.keys():
            if sales[name] > 0:
                first = sales[name], name in sold_out, new, self.cycle
                self.items[name] = Item(*first, ItemYear(self.year), self.names)
        for name, plan in sorted(plans.items()):
            item, sold = self.items[name], (sales.get(name, 0), name in sold_out)
            if not item.selling.learn(plan, *sold, item.level.current):
                continue
            demand = item.learn(plan, *sold, features.get(name, {}))
            seen.append((plan, demand))
            if effect := self.chain.date_effect(day):
                error = demand.value - plan.model
                self.chain_weight.learn([effect * plan.model], error, robust(plan.scale**2, error))
                self.chain_weight.add_process_noise(1e-3)
            usual += item.averaging.plain_mean
            variance += item.dispersion.slow**2 * item.averaging.plain_mean
            item.follow_shift(plan, demand)
        self.cycle[day.weekday()].add(0, 0, WEEKDAY_RATE)
        self.last_open, self.always_sells = day, usual > CLOSURE_DEVIATIONS * math.sqrt(variance)
        self._pool(day, seen)

    def _shared(self, features):
        """The store's value of a feature is the mean over its items."""
        known = {n: [own[n] for own in features.values() if n in own] for n in self.names}
        return {name: fmean(values) for name, values in known.items() if values}

    def _outlook(self, day, chain):
        chain.move_to(day)
        days_ahead, noise = max((day - self.last_open).days, 1), self.busy.noise
        return SimpleNamespace(
            chain=chain,
            entered=self.year.entered(day),
            lift=math.exp(clamp(self.chain_weight.weights[0], 0, 1.5) * chain.date_effect(day)),
            busy=self.busy.share,
            date=self.monthly.effect(day, noise, True)
            + self.yearly.effect(day, noise, is_feast(day)),
            days_ahead=days_ahead,
            damping=DAMPING ** (days_ahead - 1),
        )

    def _plans(self, day, outlook, features):
        return {
            name: item.plan(day, outlook, features.get(name, {}))
            for name, item in self.items.items()
        }

    def _enter_blocks(self, day, entered):
        items = [item for _, item in sorted(self.items.items()) if entered]
        for item in items:
            step = item.step(entered, self.chain)
            item.level.current.top *= step
            item.level.long_run.top *= step
        for item in items:
            item.year.learn_weights(self.year.block, entered, self.chain)
        for block in entered[:6]:
            for item in items:
                item.year.close_block(block - 1, item.age)
            self.year.close_block(block - 1, [(item.year, item.dispersion.slow) for item in items])
        self.year.block = block_of(day)

    def _pool(self, day, seen):
        """Weighted least squares of the items' excess on their baselines."""
        excess, with_spikes = Ratio(), Ratio()
        for plan, demand in seen:
            weight = plan.baseline / (plan.scale**2 + (LEAST_VARIATION * plan.baseline) ** 2)
            excess.add(weight * (demand.clipped - plan.baseline), weight * plan.baseline)
            with_spikes.add(weight * (demand.with_spike - plan.baseline), weight * plan.baseline)
        if excess.bottom > 0:
            self.monthly.learn(day, excess.value(0, BUSY_SHRINKAGE) - self.busy.share)
            self.yearly.learn(day, with_spikes.value(0, BUSY_SHRINKAGE) - self.busy.share)
            self.busy.learn(excess.value(0, BUSY_SHRINKAGE))
