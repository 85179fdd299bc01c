"""The seasonal forecaster's slow, obvious twin, for the daily sales of one item.

    pattern  = weekday x day of the month x peak x exp(a date's effect + effects . features)
    baseline = level x pattern
    model    = baseline + weights . corrections + weights . last year's signals
    mean     = a mixture of that, the plain mean and two medians
    scale    = dispersion x sqrt(mean), about

It knows no country, and no item that sells for part of each year.
"""

import math
from calendar import monthrange
from datetime import timedelta
from statistics import NormalDist, fmean, median
from types import SimpleNamespace

from tests.twins.parts import (
    FITTED,
    TINY,
    LeastSquares,
    Ratio,
    agreed,
    clamp,
    in_one_byte,
    robust,
    single,
    smooth,
)
from tests.twins.year import SETTLED, ItemYear, block_of

# A rate is the weight of the newest day. Limits on errors are in scales.
WEEKDAY_RATE, MEAN_FACTOR_RATE, LEAST_FACTOR, MOST_PRECISION = 0.01, 0.02, 1e-3, 25
CONTRADICTION, EFFECT_NOISE, MOST_EFFECT, NO_EFFECT = 5, 1e-4, 4, 0.1
FEATURE_RATE, SETTLED_RANGE = 0.1, 30
EXCESS_SHRINKAGE, DAMPING = 0.05, 0.93
FIRST_WEIGHTS = FITTED.last_period_weight, 0.05, 0.2, 0.2, 0.05, 0.35
LOSS_RATE, LOSS_GAIN, MOST_SIGNAL = 0.03, 0.25, 8
WEIGHT_NOISE, NOISE_EVERY = 5e-4, 16
FIRST_ODDS, LEAST_ODDS, SURE_ODDS, MOST_ODDS = 2, -8, 6, 12
ODDS_RATE, ODDS_WEIGHT, MOST_ADVANTAGE, STOCK_OUT_PENALTY = 0.005, 0.48, 9, 5
UNUSUAL_WEIGHT, STANDS_OUT, STEADY_ODDS, UNSTEADY_ODDS, DAYS_TO_BE_STEADY = 16, 0.5, 2, 5, 84
SLOW_DISPERSION_RATE, YOUNG_VARIANCE, LEAST_VARIANCE, MOST_RISE = 0.001, 2.5, 0.06, 10
ROUNDING_VARIANCE, STEADY_DAYS, FIRST_STOCK_OUT_FACTOR = 1 / 12, 10, 1.3
YOUNG_CLIP, WIDE_CLIP, SPIKE_CLIP, WILD_FACTOR = 15, 6, 8, 30
CUSUM_CLIP, CUSUM_ALLOWANCE, OLD_LEVEL_DAYS = 1.9, 0.8, 1.9
COLLAPSE, DAYS_OF_A_COLLAPSE, USUAL_SURPRISE, MOST_SURPRISE, MOST_WIDENING = 6, 5, 3.5, 1.5, 8
YOUNG, WEIGHED_ZERO, ABSENCE_HANDICAP, MOST_A_ZERO = 3, 2, 7, 4
YEARLY_RATE, MOST_VISITS, MONTHS_TO_BELIEVE, MOST_MONTHS, CLEAR_DAY = 0.6, 20, 3, 6, 2.5
STOP_PRIOR_DAYS, STEADY_STOPS, ZERO_EXPONENT, FORGETTING = 16, 0.01, 1.2, 0.25


class Demand:
    """A day's demand. If censored, E[D | D >= sales] of a normal. `clipped` is winsorised."""

    def __init__(self, sales, sold_out, plan, age, whole, runs):
        """`runs` are the item's and the weekday's surprise since they last had stock, in lists."""
        error = (sales - plan.mean) / plan.scale
        self.value, self.absolute_error, self.censored = sales, abs(error), sold_out
        if not sold_out:
            for run in runs:
                run.clear()
        elif error < WIDE_CLIP:
            centre, density = (plan.mean + plan.model) / 2, NormalDist().pdf
            z = clamp((sales - 0.5 * whole - centre) / plan.scale, -WIDE_CLIP, WIDE_CLIP)
            tail = math.erfc(z / math.sqrt(2)) / 2
            surprise = min(-math.log(tail), MOST_SURPRISE) if sales else 0
            for run in runs:
                run[:] = [single(sum(run) + surprise)]
            beyond = max((sum(run) - USUAL_SURPRISE) * k for k, run in enumerate(runs, 1))
            wider = (1 + clamp(beyond, 0, MOST_WIDENING) * min(2 * surprise, 1)) / tail
            self.value = max(centre + wider * plan.scale * density(z), sales)
            self.absolute_error = wider * (density(z) if z > 0 else 2 * density(0) - density(z))
        reach, spike = FITTED.clip_scales + YOUNG_CLIP / age, SPIKE_CLIP
        seen_lately = max(*plan.experts, plan.plain_mean, *plan.last_sales * (age <= 14))
        wild = self.value > WILD_FACTOR * (seen_lately + plan.scale)
        if wild:
            reach = spike = self.absolute_error = 1
        low = min(plan.mean, plan.model, plan.baseline) - reach * plan.scale
        high = max(plan.mean, plan.model) + reach * plan.scale
        self.clipped = clamp(self.value, min(low, *plan.experts), max(high, *plan.experts))
        self.with_spike = min(self.value, max(plan.experts) + spike * plan.scale)
        self.plausible = self.clipped if wild else self.value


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

    def learn(self, plan, demand, dispersion, age):
        in_first_week = age <= 7
        level = plan.long_run if in_first_week else plan.recent_level
        expected = level * self.mean_factor * plan.pattern / plan.factor
        own, sold = self.own[plan.weekday], demand.clipped
        level_doubt = in_first_week / (age - 1)
        variance = dispersion**2 + level_doubt * max(sold - expected, 0) ** 2 / expected
        precision = 1 / max(variance, expected / MOST_PRECISION, TINY)
        own.add(sold, expected, WEEKDAY_RATE)
        self.shared[plan.weekday].add(precision * sold, precision * expected)
        self.mean_factor = smooth(self.mean_factor, plan.factor, max(MEAN_FACTOR_RATE, 1 / age))


class Selling:
    """A forward filter for the chance that the item is off sale, and its weekdays without sales."""

    def __init__(self, day):
        self.off, self.idle, self.stops, self.days_on = 0.0, 0.0, 0.0, 1.0
        self.resumes, self.pause, self.last_sale, self.absence = Ratio(), 0, day, [0.0] * 7

    def _wait(self, days):
        waited = FITTED.resume_delay + max(self.pause - 1, 0)
        return math.log((waited + days) / waited)

    def on_sale(self, steady, days_ahead):
        stop = (self.stops + FITTED.stop_rate * STOP_PRIOR_DAYS) / (self.days_on + STOP_PRIOR_DAYS)
        resume = 1 - math.exp(-self._wait(days_ahead) * self.resumes.value(FITTED.resume_rate, 2))
        return (1 - self.off) * (1 - stop * (STEADY_STOPS if steady else 1)) + self.off * resume

    def present(self, weekday):
        evidence = self.absence[weekday]
        return 1 / (1 + math.exp(evidence - ABSENCE_HANDICAP)) if evidence else 1

    def learn(self, plan, sales, sold_out, item):
        """Whether the day teaches the other components."""
        if sales > 0:
            self.resumes.add(self.off * (self.idle > 0), self.off * self._wait(1) * (self.idle > 0))
            item.level.current.add(0, 0, 1 - 1 / (1 + FORGETTING * self.idle))
            self.off, self.idle, self.days_on, self.pause = 0.0, 0.0, self.days_on + 1, 0
            self.last_sale, self.absence[plan.weekday] = plan.day, 0.0
            return True
        if sold_out:
            self.off, self.pause = min(self.off, 1 - plan.on_sale), self.pause + 1
            return (1 - self.off) * plan.present >= 0.5
        least = 0 if item.whole() else WEIGHED_ZERO
        if item.age < YOUNG:
            least = 2 * math.log(1 + plan.mean) if item.whole() else WEIGHED_ZERO + MOST_A_ZERO
        surprise = max(ZERO_EXPONENT * (plan.mean / plan.scale) ** 2, least)
        if (plan.day - self.last_sale).days < 7:
            evidence = self.absence[plan.weekday] + min(surprise, MOST_A_ZERO)
            self.absence[plan.weekday] = single(min(evidence, 3 * ABSENCE_HANDICAP))
        if self.present(plan.weekday) < 0.5:
            return False
        off = (1 - plan.on_sale) / (1 - plan.on_sale + plan.on_sale * math.exp(-surprise))
        self.stops += max(off - self.off, 0)
        self.days_on += 1 - self.off
        self.resumes.add(0, self.off * self._wait(1))
        self.off, self.idle, self.pause = off, self.idle + off, self.pause + 1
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

    def __init__(self, prior):
        self.features = {name: Feature() for name in prior}
        self.effects = LeastSquares(list(prior.values()), FITTED.effect_variance)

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
        error, excess = demand.value - plan.before_ratios, demand.clipped - plan.baseline
        noise = robust(plan.scale**2, error)
        self.weights.learn(list(plan.corrections.values()), error, noise)
        if age % NOISE_EVERY == 0:
            self.weights.add_process_noise(NOISE_EVERY * WEIGHT_NOISE)
        for smoothed, rate in (self.fast, FITTED.fast_rate), (self.medium, FITTED.medium_rate):
            smoothed.add(rate * excess, rate * plan.pattern, rate)
        share = (excess - plan.corrections["last week"]) / (plan.baseline + plan.scale / 2)
        share, before = clamp(share, -1, 2), self.same_weekday[plan.weekday]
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
        self.cusum, self.run = 0.0, Ratio()

    def learn(self, plan, demand):
        """If the level has shifted: the demand over the pattern of the run that shows it."""
        z = clamp((demand.plausible - plan.mean) / plan.scale, -CUSUM_CLIP, CUSUM_CLIP)
        up = max(max(self.cusum, 0) + z - CUSUM_ALLOWANCE, 0)
        down = min(min(self.cusum, 0) + z + CUSUM_ALLOWANCE, 0)
        side = (up or down) if z > 0 else (down or up)
        if side * self.cusum <= 0:
            self.run = Ratio()
        self.cusum = side
        self.run.add(demand.plausible, plan.pattern)
        if abs(self.cusum) <= FITTED.shift_limit:
            return None
        self.cusum = 0.0
        return self.run


class Experts:
    """The averaged model and two medians, weighted by their discounted absolute errors."""

    def __init__(self):
        self.latest, self.weekdays, self.losses = [], [[] for _ in range(7)], [0.0] * 3

    def mix(self, averaged, weekday, unusual):
        experts = [averaged] + [
            median([unusual * each for each in sales] + [averaged] * (size - len(sales)))
            for sales, size in ((self.weekdays[weekday], 3), (self.latest, 7))
        ]
        gain = LOSS_GAIN / (LOSS_RATE * min(self.losses) + TINY)
        weights = [math.exp(-min(gain * (loss - min(self.losses)), 100)) for loss in self.losses]
        return experts, fmean(experts, [weights[0], *(FITTED.median_odds * w for w in weights[1:])])

    def learn(self, plan, demand):
        rate = max(LOSS_RATE, 1 / (plan.age + 1))
        for at, forecast in enumerate(plan.experts):
            error = math.hypot(demand.plausible - forecast, demand.censored * plan.scale)
            self.losses[at] = single((1 - rate) * self.losses[at] + error)
        for sales, size in (self.latest, 7), (self.weekdays[plan.weekday], 3):
            sales[:] = [single(demand.value / plan.unusual), *sales[: size - 1]]

    def restart(self):
        self.latest, self.losses = [], [0.0] * 3
        self.weekdays = [[min(each, sales[0]) for each in sales] for sales in self.weekdays]


class MonthDays:
    """A day of the month is believed once it has stood out three times more often than not."""

    def __init__(self):
        self.ratios, self.scores = {}, {}

    @staticmethod
    def _key(day):
        to_the_end = monthrange(day.year, day.month)[1] - day.day
        return 31 - to_the_end if to_the_end < 2 and day.day > 27 else day.day

    def factor(self, day):
        believed = self.scores.get(self._key(day), 0) >= MONTHS_TO_BELIEVE
        return max(self.ratios[self._key(day)], 0.05) if believed else 1

    def learn(self, plan, demand):
        key, expected = self._key(plan.day), plan.mean / plan.month
        score, excess = self.scores.get(key, 0), demand.plausible - expected
        clear = expected > 0 and abs(excess) > CLEAR_DAY * plan.scale / math.sqrt(plan.month)
        if clear and (not score or excess * (self.ratios[key] - 1) > 0):
            seen, self.scores[key] = excess / expected, min(score + 1, MOST_MONTHS)
            before = self.ratios[key] - 1 if score else seen
            effect = agreed(before, seen, smooth(before, seen, 1 / self.scores[key]))
            self.ratios[key] = in_one_byte(1 + effect)
        else:
            self.scores[key] = max(score - 1, 0)


class Item:
    """One item, from its first sale on."""

    def __init__(self, sales, sold_out, plan, store):
        self.days_sold, self.days_fractional, self.steady = 1, int(sales % 1 > 0), True
        self.effects, self.corrections = FeatureEffects(store.effects), Corrections()
        self.stock_outs, self.year = int(sold_out), ItemYear(store.year)
        self.selling, self.experts, self.month_days = Selling(plan.day), Experts(), MonthDays()
        self.runs = [[] for _ in range(8)]
        self.start(sales * (FIRST_STOCK_OUT_FACTOR if sold_out else 1), plan, store.cycle)
        self.experts.weekdays[plan.day.weekday()] = [single(sales * plan.factor / plan.pattern)]

    def start(self, demand, plan, store_cycle):
        """From a single day. A collapse keeps the effects, the weights and the yearly profile."""
        self.age, self.steadiness, self.days_far_below = 1, Steadiness(), 0
        self.level = Level(demand, max(plan.pattern, 0.1))
        self.trailing = Ratio(demand, max(plan.exposure, 0.1))
        self.cycle = WeekdayCycle(store_cycle, max(plan.factor, 0.1))
        self.averaging, self.dispersion = Averaging(demand), Dispersion(demand, self.whole())
        self.shifts, self.corrections.same_weekday = LevelShifts(), [0.0] * 7
        self.corrections.forget_excess()
        self.experts.restart()

    def whole(self):
        return 10 * self.days_fractional <= self.days_sold

    def step(self, blocks, chain):
        return self.year.step(blocks, chain) if self.selling.off <= 0.5 else 1

    def _set_pattern(self, plan, outlook, features):
        plan.factor = self.cycle.factor(plan.weekday, self.dispersion.value())
        plan.peak = self.year.peak(block_of(plan.day), outlook.chain)
        plan.month = self.month_days.factor(plan.day)
        # A date's effect in the chain counts only as far as it goes beyond the day of the month's.
        on_date = outlook.lift / clamp(plan.month, min(outlook.lift, 1), max(outlook.lift, 1))
        lift = plan.month * on_date * self.effects.lift(features)
        plan.exposure, plan.unusual = plan.factor * lift, lift * plan.peak
        plan.pattern = plan.exposure * plan.peak

    def _add_last_year(self, plan, outlook):
        plan.before_ratios, plan.trailing = plan.model, plan.exposure * self.trailing.value()
        plan.is_settled = self.age * FITTED.trailing_rate > SETTLED
        limit = MOST_SIGNAL * self.dispersion.slow * math.sqrt(max(plan.model, plan.trailing))
        since = plan.day - timedelta(outlook.days_ahead - 1)
        plan.signals = [
            0 if ratio is None else clamp(plan.trailing * ratio - plan.model, -limit, limit)
            for ratio in self.year.last_years_ratios(plan.day, since, outlook.chain)
        ]
        plan.model = max(plan.model + outlook.ratio_weights.predict(plan.signals), 0)

    def _set_scale(self, plan, trust):
        beyond_poisson = max(1 - self.whole() / (self.dispersion.slow**2 + TINY), 0)
        rise = min(plan.mean / self.level.long_run.value(), MOST_RISE)
        raised = 1 + FITTED.rising_variance * trust * beyond_poisson * (rise - 1)
        plan.unit_variance = (plan.mean + LEAST_VARIANCE * plan.plain_mean) * raised + TINY
        variance = self.dispersion.value(trust) ** 2 * plan.unit_variance
        least = ROUNDING_VARIANCE if self.whole() else 1e-12 * plan.mean**2 + TINY
        plan.scale = math.sqrt(variance * (1 + YOUNG_VARIANCE / self.age) + least)

    def plan(self, day, outlook, features):
        step, plain_mean = self.step(outlook.entered, outlook.chain), self.averaging.plain_mean
        plan = SimpleNamespace(day=day, weekday=day.weekday(), plain_mean=plain_mean)
        plan.level = self.level.current.value() * step
        excess = self.corrections.medium.value(0, EXCESS_SHRINKAGE)
        plan.recent_level = max(plan.level + excess, 0.1 * plan.level)
        self._set_pattern(plan, outlook, features)
        plan.baseline = plan.level * plan.pattern
        weights, long_run = self.corrections.weights, self.level.long_run.value()
        plan.age, plan.long_run = self.age, long_run
        plan.last_sales = self.experts.latest[:1] + self.experts.weekdays[plan.weekday][:1]
        plan.corrections = self.corrections.of(plan, long_run, outlook)
        plan.model = max(plan.baseline + weights.predict(list(plan.corrections.values())), 0)
        self._add_last_year(plan, outlook)
        plan.unusual *= step * max(1 + weights.weights[-1] * outlook.date, 0.05)
        departure = plain_mean * (plan.unusual - 1) ** 2 / (self.dispersion.slow**2 + TINY)
        trust, plan.stands_out = self.averaging.trust(departure), departure > STANDS_OUT**2
        averaged = trust * plan.model + (1 - trust) * plain_mean
        plan.experts, plan.mean = self.experts.mix(averaged, plan.weekday, plan.unusual)
        plan.sales_step = self.steadiness.in_use and self.steadiness.step
        steady = self.steadiness.in_use or (self.steady and self.age >= YOUNG)
        plan.on_sale = self.selling.on_sale(steady, outlook.days_ahead)
        plan.present = self.selling.present(plan.weekday)
        self._set_scale(plan, trust)
        return plan

    def learn(self, plan, sales, sold_out, features):
        self.days_sold += sales > 0
        self.stock_outs += sold_out
        self.days_fractional += sales % 1 > 0
        runs = self.runs[7], self.runs[plan.weekday]
        demand = Demand(sales, sold_out, plan, self.age, self.whole(), runs)
        self.cycle.learn(plan, demand, self.dispersion.value(), self.age + 1)
        self.steady &= sales == self.averaging.plain_mean
        if self.steady and self.age == STEADY_DAYS:
            self.dispersion.slow = self.dispersion.fast = 0.0
        self.year.days.append((plan, demand.plausible))
        self.trailing.add(demand.plausible, plan.exposure, FITTED.trailing_rate)
        for component in self.level, self.experts, self.month_days:
            component.learn(plan, demand)
        for factor in self.cycle.own if self.age < 7 else ():
            factor.bottom = single(factor.bottom * self.level.long_run.value() / plan.long_run)
        self.effects.learn(plan, demand, features)
        self.corrections.learn(plan, demand, self.age)
        self.averaging.learn(plan, demand, self.age)
        self.age += 1
        self.dispersion.learn(plan, demand, self.age)
        self.steadiness.learn(self, plan)
        if run := self.shifts.learn(plan, demand):
            run.add(OLD_LEVEL_DAYS * plan.level, OLD_LEVEL_DAYS)
            self.level.current = Ratio(run.top, run.bottom)
            self.corrections.forget_excess()
        if demand.value > 0 and self._has_collapsed(plan, demand.value):
            self.start(demand.value, plan, self.cycle.shared)
        return demand

    def _has_collapsed(self, plan, demand):
        self.days_far_below = self.days_far_below + 1 if COLLAPSE * demand < plan.model else 0
        if self.age <= DAYS_OF_A_COLLAPSE and self.days_far_below == 1:
            return self.averaging.plain_mean > WILD_FACTOR * (demand + 1)
        return self.days_far_below >= DAYS_OF_A_COLLAPSE

    def usual_variance(self):
        """A young item's wide first guess counts only in part, but not below a Poisson's."""
        variance = self.dispersion.slow**2
        return self.averaging.plain_mean * max(variance * min(self.age / 8, 1), min(variance, 1))
