"""The twin of a store: its items, what they share, and whether it opens.

An item without a row sold nothing, a day that is never learned had no rows, and a feature that is
not given has its usual value.
"""

import math
from copy import deepcopy
from datetime import date, timedelta
from statistics import fmean
from types import SimpleNamespace

from tests.twins.forecast import (
    DAMPING,
    MOST_VISITS,
    NO_EFFECT,
    WEEKDAY_RATE,
    YEARLY_RATE,
    Feature,
    Item,
    store_factor,
)
from tests.twins.parts import (
    FITTED,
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

RATIO_WEIGHTS = FITTED.item_ratio_weight, FITTED.chain_ratio_weight
BUSY_NOISE_RATE, BUSY_SHRINKAGE, LEAST_VARIATION = 0.01, 0.01, 0.05
FIRST_CLOSURE_WEIGHTS, CLOSURE_VARIANCE, CLOSURE_NOISE = (1, 0.3, 0.5, 1.5, 0), 0.09, 0.05
CLOSED_WEEKDAY_RATE, CLOSED_DATE_RATE, CLOSED_RATE, CLOSED_DATE_UNITS = 0.12, 0.67, 0.01, 255
CLOSURE_DEVIATIONS, LEAST_CHANCE = 2.5, 1e-3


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

    def __init__(self):
        self.dates = {}

    def effect(self, day, noise):
        smoothed, both_years, visits = self.dates.get(anniversary(day), (0, 0, 0))
        effect = (smoothed if is_feast(day) else both_years) / UNITS
        evidence = effect**2 * visits
        return effect * evidence / (evidence + FITTED.date_shrinkage * noise + 1e-12)

    def learn(self, day, surprise):
        before, _, visits = self.dates.get(anniversary(day), (0, 0, 0))
        seen, visits = UNITS * clamp(surprise, -1, 10), min(visits + 1, MOST_VISITS)
        effect = before + round(max(YEARLY_RATE, 1 / visits) * (seen - before))  # as stored
        self.dates[anniversary(day)] = effect, round(agreed(before, seen, effect)), visits


class Opening:
    """1 - a linear probability of closing, by least squares on smoothed shares of closed days."""

    def __init__(self, names):
        self.weekdays, self.dates, self.overall = [0.0] * 7, {}, 0.0
        self.doubted, self.last, self.absences = {}, None, [2] * 7
        self.closed_days = []  # since it last opened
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
        error = closed - min(self.model.predict(inputs), 1)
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

    def learn(self, day, values, closed, last_open):
        inputs, weekday = self.inputs(day, values), day.weekday()
        self.days += 1
        for name, feature in self.features.items():
            feature.learn(values.get(name))
        self.fit(inputs, closed)
        self.learn_date(
            day, closed and self.run < 31, doubted=self.run >= 2 or self.visits[weekday] < 2
        )
        if closed:
            self.run += self.weekdays[weekday] < 0.5
            self.closed_days.append(weekday)
            return
        # A closure of over a week says nothing of weekdays.
        is_short = (day - last_open).days <= 7
        for each in [*sorted(self.closed_days * is_short), weekday]:
            self.visits[each] += 1
            rate = max(CLOSED_WEEKDAY_RATE, 1 / (self.visits[each] + 0.5))
            self.weekdays[each] = single(smooth(self.weekdays[each], each != weekday, rate))
            self.overall = smooth(self.overall, each != weekday, max(CLOSED_RATE, 1 / self.days))
        self.run, self.closed_days = 0, []


class Store:
    """`sales` is {item: quantity}, `sold_out` a set of items, `features` {item: {name: value}}."""

    def __init__(self, feature_names=()):
        self.effects, self.listed, self.items = dict.fromkeys(feature_names, 0.0), set(), {}
        self.cycle = [Ratio(stored=single) for _ in range(7)]
        self.busy, self.year, self.chain = BusySpell(), StoreYear(), Chain()
        self.chain_weight = LeastSquares([FITTED.chain_date_weight], FITTED.year_weight_variance)
        self.yearly, self.ratio_weights = (
            DateEffects(),
            LeastSquares(RATIO_WEIGHTS, FITTED.ratio_variance),
        )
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
        new = SimpleNamespace(day=day, factor=store_factor(self.cycle[day.weekday()]))
        new.exposure = new.factor * outlook.lift
        new.pattern = new.exposure * ItemYear(self.year).peak(block_of(day), self.chain)
        self._enter_blocks(day, outlook.entered)
        self.opening.learn_gap(
            day, self.always_sells, lambda d: anniversary(d) in self.yearly.dates
        )
        day_off = self.opening.weekdays[day.weekday()] >= 0.5 and not self.opening.run
        expected = sum(plan.mean for plan in plans.values() if plan.present > 0.5)
        sure_to_sell = self.always_sells and expected > self.sure_sales
        closed = (sure_to_sell or day_off) and not any(sales.values())
        if closed and self.listed <= set(sold_out) and not day_off:
            return  # empty shelves hide whether it opened
        self.opening.learn(day, self._shared(features), closed, self.last_open)
        if closed:
            return
        seen, learned = [], set()
        self.year.opened.add(block_of(day))
        for name in sales.keys() - plans.keys():
            if sales[name] > 0:
                self.items[name] = Item(sales[name], name in sold_out, new, self)
        for name, plan in sorted(plans.items()):
            item, sold = self.items[name], (sales.get(name, 0), name in sold_out)
            if item.selling.learn(plan, *sold, item):
                seen.append((plan, item.learn(plan, *sold, features.get(name, {}))))
                learned.add(name)
        self.cycle[day.weekday()].add(0, 0, WEEKDAY_RATE)
        usual = [item for name, item in self.items.items() if name in learned or item.age == 1]
        deviation = math.sqrt(sum(item.usual_variance() for item in usual))
        usual_sales = sum(item.averaging.plain_mean for item in usual)
        self.last_open, self.always_sells = day, usual_sales > CLOSURE_DEVIATIONS * deviation
        self.sure_sales = min(CLOSURE_DEVIATIONS**2, usual_sales / 4)
        self._learn_weights(day, seen)
        self._share_effects()
        self._pool(day, seen)

    def _learn_weights(self, day, seen):
        for plan, demand in seen:
            error = demand.value - plan.before_ratios - self.ratio_weights.predict(plan.signals)
            self.ratio_weights.learn(plan.signals, error, robust(plan.scale**2, error))
            if effect := self.chain.date_effect(day):
                error = demand.value - plan.model
                self.chain_weight.learn([effect * plan.model], error, robust(plan.scale**2, error))
                self.chain_weight.add_process_noise(1e-3)

    def _share_effects(self):
        """Half a Newton step to the items' mean. A posterior moves by P / P0 of its prior's."""
        models = [item.effects.effects for item in self.items.values()]
        for at, (name, prior) in enumerate(self.effects.items()):
            kept = [model.covariance[:, at] / FITTED.effect_variance for model in models]
            pull = sum(model.weights[at] - prior for model in models) - NO_EFFECT * prior
            change = pull / (sum(1 - each[at] for each in kept) + NO_EFFECT) / 2
            self.effects[name] += change
            for model, each in zip(models, kept, strict=True):
                model.weights += change * each

    def _shared(self, features):
        """The store's value of a feature is the mean over its items."""
        known = {n: [own[n] for own in features.values() if n in own] for n in self.effects}
        return {name: fmean(values) for name, values in known.items() if values}

    def _outlook(self, day, chain):
        chain.move_to(day)
        days_ahead, noise = max((day - self.last_open).days, 1), self.busy.noise
        return SimpleNamespace(
            chain=chain,
            entered=self.year.entered(day),
            lift=math.exp(clamp(self.chain_weight.weights[0], 0, 1.5) * chain.date_effect(day)),
            busy=self.busy.share,
            date=self.yearly.effect(day, noise),
            ratio_weights=self.ratio_weights,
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
            surprise = with_spikes.value(0, BUSY_SHRINKAGE) - self.busy.share
            self.yearly.learn(day, surprise if self.busy.days >= 21 else 0)
            self.busy.learn(excess.value(0, BUSY_SHRINKAGE))
