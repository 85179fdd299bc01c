"""The seasonal forecaster's slow, obvious twin, for the daily sales of one store.

    pattern  = weekday factor x exp(effects . features)
    baseline = level x pattern
    model    = baseline + weights . corrections
    mean     = trust x model + (1 - trust) x plain mean
    scale    = dispersion x sqrt(mean), about

It imports nothing from the package. An item without a row sold nothing, a day that is never
learned had no rows, and a feature that is not given has its usual value.
"""

import math
from copy import deepcopy
from datetime import date
from functools import cache
from statistics import NormalDist, fmean
from types import SimpleNamespace

import numpy as np
from dateutil.easter import easter

# A rate is the weight of the newest day. Limits on errors are in scales.
LEVEL_RATE, LONG_RUN_RATE = 0.04, 0.01
WEEKDAY_RATE, MEAN_FACTOR_RATE, LEAST_FACTOR = 0.01, 0.02, 1e-3
ITEM_SHRINKAGE, STORE_SHRINKAGE, MOST_PRECISION = 136, 17, 25
EFFECT_VARIANCE, EFFECT_NOISE, MOST_EFFECT, EFFECT_CLIP = 0.1, 1e-4, 4, 3
FEATURE_RATE, SETTLED_RANGE = 0.1, 30
FAST_RATE, MEDIUM_RATE, SAME_WEEKDAY_RATE, EXCESS_SHRINKAGE, DAMPING = 0.7, 0.12, 0.33, 0.05, 0.93
FIRST_WEIGHTS = (0.1, 0.12, 0.1, 0.28, 0.1, 0.4)
WEIGHT_VARIANCE, WEIGHT_NOISE, NOISE_EVERY, OUTLIER = 0.04, 1e-4, 16, 5
FIRST_ODDS, LEAST_ODDS, SURE_ODDS, MOST_ODDS = 2, -8, 6, 12
ODDS_RATE, ODDS_WEIGHT, MOST_ADVANTAGE, STOCK_OUT_PENALTY = 0.0025, 0.48, 9, 5
SLOW_DISPERSION_RATE, FAST_DISPERSION_RATE, FAST_DISPERSION_SHARE = 0.001, 0.16, 0.19
FIRST_VARIATION, YOUNG_VARIANCE, LEAST_VARIANCE, PATTERN_VARIANCE = 0.64, 1.4, 0.03, 0.3
ROUNDING_VARIANCE, STEADY_DAYS, FIRST_STOCK_OUT_FACTOR = 1 / 12, 10, 1.3
CLIP, YOUNG_CLIP, WIDE_CLIP, SPIKE_CLIP, WILD_FACTOR = 1.9, 15, 6, 8, 30
CUSUM_CLIP, CUSUM_ALLOWANCE, CUSUM_LIMIT, OLD_LEVEL_DAYS, CLEAR_LEVEL = 1.9, 0.625, 4.1, 1.9, 10
SMALL_SHIFT, LARGE_SHIFT, BREAK, DAYS_OF_A_BREAK = 1.4, 2, 6, 5
BUSY_RATE, BUSY_NOISE_RATE, BUSY_SHRINKAGE, LEAST_VARIATION = 0.1, 0.01, 0.01, 0.05
MONTHLY_RATE, YEARLY_RATE, DATE_SHRINKAGE, MOST_VISITS, DATE_UNIT = 0.05, 0.6, 14, 20, 1 / 2000
STEP_RATE, STEP_SHRINKAGE, SETTLED_AGE = 0.3, 0.003, 28
FIRST_CLOSURE_WEIGHTS, CLOSURE_VARIANCE, CLOSURE_NOISE = (1, 0.3, 0.5, 1.5, 0), 0.09, 0.05
CLOSED_WEEKDAY_RATE, CLOSED_DATE_RATE, CLOSED_RATE, CLOSED_DATE_UNITS = 0.12, 0.67, 0.01, 255
CLOSURE_DEVIATIONS, LEAST_CHANCE = 2.5, 1e-3
AROUND_EASTER = (-3, -2, -1, 0, 1, 2, 38, 39, 40, 48, 49, 50, 51, 59, 60, 61)
AROUND_THANKSGIVING = (-1, 0, 1, 2)
TINY = 1e-30


def smooth(old, new, rate):
    return old + rate * (new - old)


def clamp(value, low, high):
    return min(max(value, low), high)


def single(value):
    """Rounded as the package stores it, or a date's effect could round the other way."""
    return float(np.float32(value))


@cache
def anniversary(day):
    """What a day shares with one day of every other year: a moving feast, or else its date."""
    thanksgiving = next(d for n in range(22, 29) if (d := date(day.year, 11, n)).weekday() == 3)
    if (offset := (day - easter(day.year)).days) in AROUND_EASTER:
        return "Easter", offset
    if (offset := (day - thanksgiving).days) in AROUND_THANKSGIVING:
        return "Thanksgiving", offset
    return day.month, day.day


class Ratio:
    """Exponential smoothing of a ratio: each of its two sums <- (1 - rate) sum + new."""

    def __init__(self, top=0.0, bottom=0.0, stored=float):
        self.top, self.bottom, self.stored = top, bottom, stored

    def add(self, top, bottom, rate=0):
        self.top = self.stored((1 - rate) * self.top + top)
        self.bottom = self.stored((1 - rate) * self.bottom + bottom)

    def value(self, prior=0, shrinkage=0):
        return (self.top + shrinkage * prior) / (self.bottom + shrinkage)


class LeastSquares:
    """Recursive least squares: k = P x / (x'P x + noise), w <- w + k error, P <- P - k x'P."""

    def __init__(self, weights, variance):
        self.weights, self.first_variance = np.array(weights, float), variance
        self.covariance = variance * np.eye(len(weights))

    def predict(self, inputs):
        return float(self.weights @ inputs)

    def learn(self, inputs, error, noise):
        spread = self.covariance @ inputs
        variance = spread @ inputs + noise
        self.weights += spread / variance * error
        self.covariance -= np.outer(spread, spread) / variance

    def add_process_noise(self, rate):
        self.covariance += np.diag(rate * (self.first_variance - self.covariance.diagonal()))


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
        reach, spike = CLIP + YOUNG_CLIP / age, SPIKE_CLIP
        if self.value > WILD_FACTOR * (plan.mean + plan.scale):
            reach = spike = self.absolute_error = 1
        low, high = min(plan.mean, plan.model, plan.baseline), max(plan.mean, plan.model)
        self.clipped = clamp(self.value, low - reach * plan.scale, high + reach * plan.scale)
        self.with_spike = min(self.value, plan.mean + spike * plan.scale)


class Level:
    """level = smoothed demand / smoothed pattern, with a short and a long memory."""

    def __init__(self, demand, pattern):
        self.current, self.long_run = Ratio(demand, pattern), Ratio(demand, pattern)
        self.before_month = None

    def learn(self, plan, demand):
        self.current.add(demand.clipped, plan.pattern, LEVEL_RATE)
        self.long_run.add(demand.clipped, plan.pattern, LONG_RUN_RATE)


class WeekdayCycle:
    """factor = (sold + k x the store's factor) / (expected + k); the store's shrinks to 1."""

    def __init__(self, store_cycle, factor):
        self.own = [Ratio(stored=single) for _ in range(7)]
        self.shared, self.mean_factor = store_cycle, factor

    def factor(self, weekday, dispersion):
        prior = self.shared[weekday].value(1, STORE_SHRINKAGE)
        shrinkage = ITEM_SHRINKAGE * dispersion**2 + TINY
        return max(self.own[weekday].value(prior, shrinkage), LEAST_FACTOR)

    def learn(self, plan, demand, dispersion, age):
        expected = plan.recent_level * self.mean_factor * plan.lift
        precision = 1 / max(dispersion**2, expected / MOST_PRECISION, TINY)
        self.own[plan.weekday].add(demand.clipped, expected, WEEKDAY_RATE)
        self.shared[plan.weekday].add(precision * demand.clipped, precision * expected)
        self.mean_factor = smooth(self.mean_factor, plan.factor, max(MEAN_FACTOR_RATE, 1 / age))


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
        self.effects = LeastSquares([0] * len(names), EFFECT_VARIANCE)

    def lift(self, values):
        scaled = [feature.scaled(values.get(name)) for name, feature in self.features.items()]
        return math.exp(clamp(self.effects.predict(scaled), -MOST_EFFECT, MOST_EFFECT))

    def learn(self, plan, demand, values):
        inputs = []
        for name, feature in self.features.items():
            inputs.append(plan.model * (feature.scaled(values.get(name)) - feature.recent))
            feature.learn(values.get(name))
        error = min(demand.value - plan.model, plan.model + EFFECT_CLIP * plan.scale)
        self.effects.learn(inputs, error, plan.scale**2)
        self.effects.add_process_noise(EFFECT_NOISE)


class Corrections:
    """Six departures from the baseline, weighted by least squares of the model's error on them."""

    def __init__(self):
        self.fast, self.medium, self.same_weekday = Ratio(), Ratio(), [0.0] * 7
        self.weights = LeastSquares(FIRST_WEIGHTS, WEIGHT_VARIANCE)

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
        noise = max(plan.scale, abs(error) / OUTLIER) ** 2
        self.weights.learn(list(plan.corrections.values()), error, noise)
        if age % NOISE_EVERY == 0:
            self.weights.add_process_noise(NOISE_EVERY * WEIGHT_NOISE)
        for smoothed, rate in (self.fast, FAST_RATE), (self.medium, MEDIUM_RATE):
            smoothed.add(rate * excess, rate * plan.pattern, rate)
        share = (excess - plan.corrections["last week"]) / (plan.baseline + plan.scale / 2)
        before = self.same_weekday[plan.weekday]
        self.same_weekday[plan.weekday] = single(smooth(before, share, SAME_WEEKDAY_RATE))

    def forget_excess(self):
        self.fast.top = self.medium.top = 0.0


class Averaging:
    """Model averaging: log odds += weight x (plain mean's squared error - model's) / scale^2."""

    def __init__(self, demand):
        self.plain_mean, self.log_odds = demand, FIRST_ODDS

    def trust(self):
        return 1 if self.log_odds >= SURE_ODDS else 1 / (1 + math.exp(-self.log_odds))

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
        self.slow = self.fast = math.sqrt(FIRST_VARIATION**2 * demand + 0.5 * whole)

    def value(self, trust=1):
        return smooth(self.slow, self.fast, trust * FAST_DISPERSION_SHARE)

    def learn(self, plan, demand, age):
        error = min(demand.absolute_error, WIDE_CLIP) * plan.scale
        seen, young_rate = error * math.sqrt(math.pi / 2 / plan.unit_variance), 2 / (age + 8)
        self.slow = smooth(self.slow, seen, max(SLOW_DISPERSION_RATE, young_rate))
        self.fast = smooth(self.fast, seen, max(FAST_DISPERSION_RATE, young_rate))


class LevelShifts:
    """A CUSUM of standardised errors z, its two sides netted in one number.

    S <- max(max(S, 0) + z - allowance, 0) + min(min(S, 0) + z + allowance, 0)
    """

    def __init__(self):
        self.cusum, self.run, self.days_far_below = 0.0, Ratio(), 0

    def learn(self, plan, demand):
        """If the level has shifted: the demand over the pattern of the run that shows it."""
        if demand.value > 0:
            self.days_far_below = self.days_far_below + 1 if BREAK * demand.value < plan.mean else 0
        z = clamp((demand.value - plan.mean) / plan.scale, -CUSUM_CLIP, CUSUM_CLIP)
        up = max(max(self.cusum, 0) + z - CUSUM_ALLOWANCE, 0)
        down = min(min(self.cusum, 0) + z + CUSUM_ALLOWANCE, 0)
        if (up + down) * self.cusum <= 0:
            self.run = Ratio()
        self.cusum = up + down
        self.run.add(demand.value, plan.pattern)
        if abs(self.cusum) <= CUSUM_LIMIT:
            return None
        self.cusum = 0.0
        return self.run


class Item:
    """One item, from its first sale on."""

    def __init__(self, sales, sold_out, weekday, store_cycle, feature_names):
        self.days_sold, self.days_fractional, self.steady = 1, int(sales % 1 > 0), True
        self.effects, self.corrections = FeatureEffects(feature_names), Corrections()
        factor = store_cycle[weekday].value(1, STORE_SHRINKAGE)
        self.start(sales * (FIRST_STOCK_OUT_FACTOR if sold_out else 1), factor, store_cycle)

    def start(self, demand, factor, store_cycle):
        """From a single day. A break keeps the feature effects and the corrections' weights."""
        self.age, factor = 1, max(factor, 0.1)
        self.level, self.cycle = Level(demand, factor), WeekdayCycle(store_cycle, factor)
        self.averaging, self.dispersion = Averaging(demand), Dispersion(demand, self.whole())
        self.shifts, self.corrections.same_weekday = LevelShifts(), [0.0] * 7
        self.corrections.forget_excess()

    def whole(self):
        return 10 * self.days_fractional <= self.days_sold

    def plan(self, weekday, outlook, features):
        plan = SimpleNamespace(weekday=weekday, level=self.level.current.value() * outlook.step)
        excess = self.corrections.medium.value(0, EXCESS_SHRINKAGE)
        plan.recent_level = max(plan.level + excess, 0.1 * plan.level)
        plan.factor = self.cycle.factor(weekday, self.dispersion.value())
        plan.lift = self.effects.lift(features)
        plan.pattern = plan.factor * plan.lift
        plan.baseline = plan.level * plan.pattern
        plan.corrections = self.corrections.of(plan, self.level.long_run.value(), outlook)
        correction = self.corrections.weights.predict(list(plan.corrections.values()))
        plan.model = max(plan.baseline + correction, 0)
        trust, plain_mean = self.averaging.trust(), self.averaging.plain_mean
        plan.mean = trust * plan.model + (1 - trust) * plain_mean
        raised = 1 + PATTERN_VARIANCE * trust * (plan.pattern - 1)
        plan.unit_variance = (plan.mean + LEAST_VARIANCE * plain_mean) * raised + TINY
        variance = self.dispersion.value(trust) ** 2 * plan.unit_variance
        least = ROUNDING_VARIANCE if self.whole() else 1e-12 * plan.mean**2 + TINY
        plan.scale = math.sqrt(variance * (1 + YOUNG_VARIANCE / self.age) + least)
        return plan

    def learn(self, plan, sales, sold_out, features):
        self.days_sold += sales > 0
        self.days_fractional += sales % 1 > 0
        self.steady &= sales == self.averaging.plain_mean
        if self.steady and self.age == STEADY_DAYS:
            self.dispersion.slow = self.dispersion.fast = 0.0
        demand = Demand(sales, sold_out, plan, self.age, self.whole())
        self.level.learn(plan, demand)
        self.effects.learn(plan, demand, features)
        self.corrections.learn(plan, demand, self.age)
        self.averaging.learn(plan, demand, self.age)
        self.age += 1
        self.cycle.learn(plan, demand, self.dispersion.value(), self.age)
        self.dispersion.learn(plan, demand, self.age)
        return demand

    def follow_shift(self, plan, demand):
        run = self.shifts.learn(plan, demand)
        is_break = self.shifts.days_far_below >= DAYS_OF_A_BREAK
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
            self.start(demand.value, plan.factor, self.cycle.shared)


class BusySpell:
    """Exponential smoothing of the share by which a store's items beat their baselines."""

    def __init__(self):
        self.share, self.noise, self.days = 0.0, 0.0, 0

    def learn(self, share):
        self.days += 1
        rate = max(BUSY_NOISE_RATE, 1 / self.days)
        self.noise = smooth(self.noise, (share - self.share) ** 2, rate)
        self.share = smooth(self.share, share, BUSY_RATE)


class DateEffects:
    """A recurring date's smoothed surprise, with shrinkage by t^2 / (t^2 + k)."""

    def __init__(self, key, rate, trial_visits):
        self.key, self.rate, self.trial_visits, self.dates = key, rate, trial_visits, {}

    def effect(self, day, noise):
        effect, visits = self.dates.get(self.key(day), (0, 0))
        evidence = effect**2 * max(visits - self.trial_visits, 0)
        return effect * evidence / (evidence + DATE_SHRINKAGE * noise + 1e-12)

    def learn(self, day, surprise):
        effect, visits = self.dates.get(self.key(day), (0, 0))
        visits = min(visits + 1, MOST_VISITS)
        effect = smooth(effect, clamp(surprise, -1, 10), max(self.rate, 1 / visits))
        self.dates[self.key(day)] = round(effect / DATE_UNIT) * DATE_UNIT, visits  # as stored


class MonthSteps:
    """Each month's smoothed log(sold / expected at the level before it), as far as it repeats."""

    def __init__(self):
        self.month, self.so_far, self.slope = 1, Ratio(), Ratio()
        self.steps = dict.fromkeys(range(1, 13), (0.0, 0))

    def enter(self, month):
        """The factor on every level. `slope` regresses each step on that of earlier years."""
        if month == self.month:
            return 1
        if self.so_far.bottom > 0:
            step = math.log(clamp(self.so_far.value(), 0.3, 3))
            usual, years = self.steps[self.month]
            self.slope.add(step * usual, single(usual**2))
            rate = max(STEP_RATE, 1 / (years + 1))
            self.steps[self.month] = single(smooth(usual, step, rate)), years + 1
        total, self.so_far = 0, Ratio()
        while self.month != month:
            self.month = self.month % 12 + 1
            total += self.steps[self.month][0]
        return math.exp(total * clamp(self.slope.value(0, STEP_SHRINKAGE), 0, 1))


class Opening:
    """1 - a linear probability of closing, by least squares on smoothed shares of closed days."""

    def __init__(self, names):
        self.weekdays, self.dates, self.overall = [0.0] * 7, {}, 0.0
        self.visits, self.run, self.features = [0] * 7, 0, {name: Feature() for name in names}
        self.model = LeastSquares([*FIRST_CLOSURE_WEIGHTS, *[0] * len(names)], CLOSURE_VARIANCE)

    def inputs(self, day, values):
        usual = self.weekdays[day.weekday()]
        on_date = self.dates.get(anniversary(day), 0) / CLOSED_DATE_UNITS
        signs = self.run >= 1, self.run >= 2, on_date
        scaled = [(1 - usual) * f.scaled(values.get(name)) for name, f in self.features.items()]
        return [usual, *((1 - usual) * sign for sign in signs), self.overall - usual, *scaled]

    def chance(self, day, values):
        return clamp(1 - self.model.predict(self.inputs(day, values)), LEAST_CHANCE, 1)

    def learn(self, day, values, closed):
        inputs, weekday, key = self.inputs(day, values), day.weekday(), anniversary(day)
        self.visits[weekday] += 1
        for name, feature in self.features.items():
            feature.learn(values.get(name))
        if not closed and not self.overall:  # nothing is fitted before the first closure
            return
        self.model.learn(inputs, closed - self.model.predict(inputs), CLOSURE_NOISE)
        self.overall = smooth(self.overall, closed, max(CLOSED_RATE, 1 / sum(self.visits)))
        usual, holiday = self.weekdays[weekday], CLOSED_DATE_UNITS * (closed and self.run < 2)
        rate = CLOSED_DATE_RATE * (1 - usual)
        self.dates[key] = int(smooth(self.dates.get(key, 0), holiday, rate))  # as stored
        if usual < 0.5:
            self.run = self.run + 1 if closed else 0
        rate = max(CLOSED_WEEKDAY_RATE, 1 / (self.visits[weekday] + 0.5))
        self.weekdays[weekday] = smooth(usual, closed, rate)


class Store:
    """`sales` is {item: quantity}, `sold_out` a set of items, `features` {item: {name: value}}."""

    def __init__(self, feature_names=()):
        self.names, self.listed, self.items = feature_names, set(), {}
        self.cycle = [Ratio(stored=single) for _ in range(7)]
        self.busy, self.months = BusySpell(), MonthSteps()
        self.monthly = DateEffects(lambda day: day.day, MONTHLY_RATE, trial_visits=1)
        self.yearly = DateEffects(anniversary, YEARLY_RATE, trial_visits=0)
        self.opening, self.last_open, self.always_sells = Opening(feature_names), date.max, False

    def forecast(self, day, features=None):
        """{item: (mean, scale)} of the items that have sold, and the chance of opening."""
        plans, shared = self._plans(day, features or {}), self._shared(features or {})
        return {k: (p.mean, p.scale) for k, p in plans.items()}, self.opening.chance(day, shared)

    def learn(self, day, sales, sold_out=(), features=None):
        features = features or {}
        self.listed |= set(sales)
        self._enter_month(day.month)
        closed = self.always_sells and not any(sales.values())
        day_off = self.opening.weekdays[day.weekday()] >= 0.5 and not self.opening.run
        if closed and self.listed <= set(sold_out) and not day_off:
            return  # empty shelves hide whether it opened
        self.opening.learn(day, self._shared(features), closed)
        if closed:
            return
        seen, usual, variance = [], 0, 0
        plans = self._plans(day, features)
        for name in sales.keys() - plans.keys():
            if sales[name] > 0:
                first = sales[name], name in sold_out, day.weekday()
                self.items[name] = Item(*first, self.cycle, self.names)
        for name, plan in sorted(plans.items()):
            item = self.items[name]
            demand = item.learn(plan, sales.get(name, 0), name in sold_out, features.get(name, {}))
            seen.append((plan, demand, item.level.before_month))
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

    def _plans(self, day, features):
        outlook = SimpleNamespace(
            step=deepcopy(self.months).enter(day.month) if day.month != self.months.month else 1,
            busy=self.busy.share,
            date=sum(dates.effect(day, self.busy.noise) for dates in (self.monthly, self.yearly)),
            damping=DAMPING ** max((day - self.last_open).days - 1, 0),
        )
        return {
            name: item.plan(day.weekday(), outlook, features.get(name, {}))
            for name, item in self.items.items()
        }

    def _enter_month(self, month):
        if month != self.months.month:
            step = self.months.enter(month)
            for item in self.items.values():
                level = item.level
                level.before_month = level.current.value() if item.age > SETTLED_AGE else None
                level.current.top *= step

    def _pool(self, day, seen):
        """Weighted least squares of the items' excess on their baselines."""
        excess, with_spikes = Ratio(), Ratio()
        for plan, demand, level_before in seen:
            weight = plan.baseline / (plan.scale**2 + (LEAST_VARIATION * plan.baseline) ** 2)
            excess.add(weight * (demand.clipped - plan.baseline), weight * plan.baseline)
            with_spikes.add(weight * (demand.with_spike - plan.baseline), weight * plan.baseline)
            if level_before is not None:
                self.months.so_far.add(
                    weight * demand.clipped, weight * level_before * plan.pattern
                )
        if excess.bottom > 0:
            self.monthly.learn(day, excess.value(0, BUSY_SHRINKAGE) - self.busy.share)
            self.yearly.learn(day, with_spikes.value(0, BUSY_SHRINKAGE) - self.busy.share)
            self.busy.learn(excess.value(0, BUSY_SHRINKAGE))
