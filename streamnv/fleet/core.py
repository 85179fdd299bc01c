"""The public `Fleet`: an engine, and the file that it can be kept in."""

import os
from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from types import MappingProxyType
from typing import Any, Self

import numpy as np
import polars as pl

from streamnv.domain import checks, dates, forks
from streamnv.domain.periods import Period, spacing_of
from streamnv.domain.settings import HISTORY_DAYS, feature_names
from streamnv.engine.calendar.planned import Planned
from streamnv.engine.core import WITH_CALENDAR, Engine, PeriodLabel
from streamnv.engine.items import corrections
from streamnv.engine.items.prices import Prices
from streamnv.engine.items.updates import with_updates
from streamnv.engine.model import ModelSettings
from streamnv.engine.orders import answers, status
from streamnv.engine.orders.nights import is_one_period, replay_by_night
from streamnv.engine.orders.requests import ReplayOptions
from streamnv.engine.sheets.frames import labelled
from streamnv.engine.sheets.purchase_orders import purchase_lines, with_rounded_weights
from streamnv.engine.state import rebuilding
from streamnv.fleet.distributions import Distribution, distribution_of
from streamnv.fleet.history import history_of_series
from streamnv.messages import InputError, count, note
from streamnv.readers.options import Paths, as_paths
from streamnv.storage import codec
from streamnv.storage.database import opened

Name = str | int


class Fleet:
    """Orders for many items in many stores.

    Each pair of store and item is a series, with its own order. A fleet pickles and copies.

    Parameters
    ----------
    price, cost, salvage
        What one unit sells for, costs, and brings if it is left over, with salvage < cost < price.
        The underage cost is price - cost, and the overage cost is cost - salvage.
        They fill the blanks of `items`. A fleet without prices can learn and forecast.
    items
        A pandas or polars frame of `item`, optionally `store`, and any of `price`, `cost`,
        `salvage`, `pack`, `on_hand` and the terms of supply, from `lead_time` on. The arguments of
        those names fill its blanks. A row with a null store holds for every store. `supplier`
        names one of `suppliers`. `on_order` is tonight's total under way, `usual_sales` a first
        guess for an item without sales, and one that is `discontinued` gets no more orders.
        `min_stock` and `max_stock` bound the stock once a delivery is on the shelf. A `code` goes
        on purchase orders.
    pack
        Orders come in multiples of this, and 0 allows any quantity. By default it is 1 if nine in
        ten sales are whole, or the case in which all have come. It also fills the blanks of
        `items`.
    model
        The "seasonal" model takes demand for a forecast plus an error of steady shape. The
        "stationary" one takes every period to have the same distribution, as the paper does.
    partitioning
        How much of the density's shape the order relies on: "full", "semi-full", "monotone",
        "adaptive-point", "adaptive-uniform" or "epsilon".
    period
        What one order covers: an "hour", a "day", a "week" or a "month".
    gaps
        What a period means in which a store has no rows. With "closed" nothing is learned from it,
        and with "zero" it is a period without sales.
    features
        The names of up to 16 columns whose effect on demand is learned, such as a promotion. They
        need the seasonal model.
    confidence
        The level of the profit floor and of the adaptive bounds, from 0.5 to below 1.
    threads
        How many threads to use, by default one a core. It changes no result.
    infer_stockouts
        Whether to notice that a store stocks what it is advised to, and then to read sales at or
        near the order as stock-outs. Recorded facts always come first.
    lead_time
        The periods that an order is under way. Ordered after Monday's sales, it is on sale on
        Tuesday with 0, and on Thursday with 2.
    shelf_life
        The periods in which a unit can be sold, the first included, or `math.inf` for goods that
        keep.
    holding_cost
        For each unit that is carried into the next period. By default it is 0, and for goods
        that keep 25% of the cost a year.
    delivery_days
        The weekdays on which deliveries go on sale, such as ["Mon", "Thu"]. By default, all.
    order_every
        The periods between deliveries, counted from the last one that was placed or recorded.
    min_order
        An order is 0 or at least this.
    service_level
        The least share of demand to meet. It can only raise an order.
    newest_first
        The share of demand, from 0 to 1, that takes the newest units. The rest takes the oldest.
    suppliers
        A frame of `supplier`, optionally `store`, and any of `lead_time`, `delivery_days`,
        `order_cost` for each delivery, and the `min_value` and `max_value` of an order. The value
        is the sum of cost x units. An item's own term overrules its supplier's, and that overrules
        the arguments above.
    country
        An ISO 3166 code such as "JP", or "DE-BY" with a region. The effects of its public holidays,
        and of the days before and after, are learned. Without one, those of Easter, Thanksgiving
        and the turn of the year are.
    calendar
        Features and planned closures by date, as for `set_calendar`.
    history_days
        For how many days `history` is kept: two years by default, and none with 0.

    Examples
    --------
    Thirty synthetic days of steady sales give the order for the next one.

    >>> import polars as pl
    >>> from streamnv import Fleet
    >>> fleet = Fleet(price=10, cost=4)
    >>> fleet.update(pl.DataFrame({"period": range(30), "store": "A", "item": "rye", "sales": 7}))
    >>> fleet.orders().select("period", "item", "order").rows()
    [(30, 'rye', 7.0)]

    Stock on hand is taken off the order.

    >>> fleet.set_prices(price=10, cost=4, items=pl.DataFrame({"item": ["rye"], "on_hand": [2]}))
    >>> fleet.orders()["order"].to_list()
    [5.0]

    References
    ----------
    Xu, Zheng and Jiang. A Robust Data-Driven Approach for the Newsvendor Problem with
    Nonparametric Information. M&SOM 24(1):504-523.
    """

    __module__ = "streamnv.fleet"  # the name that pickles hold
    # The digest of each state file, by its real path, when this fleet last read or saved it.
    _digests: Mapping[str, bytes] = MappingProxyType({})

    def __init__(
        self,
        price: float | None = None,
        cost: float | None = None,
        *,
        items: Any = None,
        salvage: float = 0,
        pack: float | None = None,
        model: str = "seasonal",
        partitioning: str = "full",
        period: str = "day",
        gaps: str = "closed",
        features: Sequence[str] = (),
        confidence: float = 0.95,
        threads: int | None = None,
        infer_stockouts: bool = True,
        lead_time: int = 0,
        shelf_life: float = 1,
        holding_cost: float | None = None,
        delivery_days: str | Sequence[str] | None = None,
        order_every: int = 1,
        min_order: float = 0,
        service_level: float | None = None,
        newest_first: float = 0,
        suppliers: Any = None,
        country: str | None = None,
        calendar: Any = None,
        history_days: int = HISTORY_DAYS,
    ) -> None:
        forks.refuse_if_stuck()
        settings = ModelSettings(
            model, partitioning, period, gaps, feature_names(features), country
        )
        prices = Prices.checked(
            items,
            suppliers,
            settings.frequency,
            price=price,
            cost=cost,
            salvage=salvage,
            pack=pack,
            lead_time=lead_time,
            shelf_life=shelf_life,
            holding_cost=holding_cost,
            delivery_days=delivery_days,
            order_every=order_every,
            min_order=min_order,
            service_level=service_level,
            newest_first=newest_first,
        )
        self._engine = Engine(settings, prices, confidence, threads, infer_stockouts, history_days)
        self.set_calendar(calendar)

    def update(self, frame: Any) -> None:
        """Learn from a frame of sales.

        An item without a row sold nothing. A store without one was closed, unless `gaps` is
        "zero". A row replaces the one given before for the same period. If that is older than its
        store's last seven, the store is learned again from its `history`. Rows that are older than
        the history are left out with a note, unless the item is new there.

        Parameters
        ----------
        frame
            A pandas or polars frame of `period`, `item`, `sales` and each feature, and optionally
            `store` and `sold_out`. It has one row for each day (or hour), store and item, in any
            order. A period is a date, a local time, ISO text or an integer. It may also have
            `delivered`, `waste`, `placed` and `on_hand`, which is counted at the period's end.
            Null is unknown. A row with null sales holds only such facts, or coming features.
            Further figures are `moved`, `on_order` and `received`, and their details are
            `reference`, `part`, `expiry`, `order_date` and `pinned`, as docs/stock.md describes.
        """
        self._fit_weeks(frame)
        self._engine.update(frame, dates.today())

    def update_from(self, path: Paths = None, *, stock: Paths = None, **options: Any) -> None:
        """Learn from a till's exports, as `streamnv orders FILE --state` does.

        Unlike `update(read_sales(path))`, it remembers earlier exports. A product that is renamed
        keeps its history by its code, a line that comes again counts once, and a day that comes in
        two pieces adds up. Prices in the sales fill in for those that the fleet lacks.

        Parameters
        ----------
        path
            One or several files or frames of sales, from earliest to latest, as for `read_sales`.
            It may be left out if there is `stock`.
        stock
            One or several files or frames of deliveries, waste, counts, sold-out marks or orders.
        **options
            The other keywords of `read_sales`. `period`, `gaps` and `features` are the fleet's.
            All but `skip_bad_rows` and `replace_days` hold for later exports too.
        """
        from streamnv.fleet.exports import learn_tonight  # which imports all the readers

        # Names and prices are taken over before the sales can be checked under those names.
        before = copy(self._engine)
        before.feed = dict(before.feed)
        try:
            learn_tonight(self, () if path is None else as_paths(path), options | {"stock": stock})
        except Exception:
            self._engine = before
            raise

    def replay(self, frame: Any) -> pl.DataFrame:
        """Learn as `update` does, and give the order that came before each row.

        Parameters
        ----------
        frame
            The sales, as for `update`.

        Returns
        -------
        A polars frame of `period`, `store`, `item`, `order` and `sales`. Each order is made from
        earlier periods alone, with the stock that the book then showed. It is null if the item has
        no price, or if the row holds only stock facts. Where deliveries take time, are not daily
        or carry over, it is the first order on the sheet before the row, and `due` is its period.
        """
        self._fit_weeks(frame)
        engine = self._engine
        frame, batch = engine.checked(frame, dates.today())
        engine.prices.require()
        columns = {"order": np.zeros(0)}
        if batch is not None:
            if is_one_period(engine, batch.keys):
                columns["order"] = engine.replay(batch, ReplayOptions()).orders
            else:
                columns["order"], columns["due"] = replay_by_night(engine, batch)
            for name, of_sales in columns.items() if batch.positions is not None else ():
                columns[name] = np.full(frame.height, np.nan)
                columns[name][batch.positions] = of_sales
        order, *due = (pl.Series(*column, nan_to_null=True) for column in columns.items())
        due = [labelled(engine.ledger, numbers.cast(pl.Int64)) for numbers in due]
        return pl.DataFrame([*frame["period", "store", "item"], order, frame["sales"], *due])

    def orders(
        self,
        period: PeriodLabel | None = None,
        *,
        horizon: int | None = None,
        send_now: bool = False,
        budget: float | None = None,
    ) -> pl.DataFrame:
        """Give the order sheet.

        Parameters
        ----------
        period
            Order the first delivery from this period on. It must come after the latest sales, by
            up to two years, or one by the hour. By default it is the next that can be ordered.
        horizon
            Give a row for each delivery within this many periods from there, up to 366.
        send_now
            Give only the rows whose last night to order is tonight: that of the latest sales.
        budget
            The most that the orders of one night may be worth in each store, at cost.

        Returns
        -------
        A polars frame, sorted by store and item, of `period`, `store`, `item`, `order`,
        `expected_sales`, `expected_profit`, `profit_floor`, `periods` and `note`. The period is
        when the delivery goes on sale, and the order is null if the item has no price. Where
        stock carries over or is under way, `on_hand`, `on_order`, `covers_until`,
        `expected_waste` and `send_by` follow, and the figures are for the periods up to the next
        delivery. A pinned order stands on its row, and the note gives the advice.
        """
        engine = self._engine
        engine.mention_unmatched(engine.ledger.catalogue.keys)
        send_now = checks.switch("send_now", send_now)
        return answers.orders(engine, period, horizon=horizon, send_now=send_now, budget=budget)

    def purchase_orders(self, *, budget: float | None = None) -> pl.DataFrame:
        """Give the lines to send to each supplier tonight. None is for an order of 0.

        Parameters
        ----------
        budget
            As for `orders`.

        Returns
        -------
        A polars frame of `supplier`, `store`, `code`, `item`, `packs`, `units`, `value` and `due`.
        The value is at cost. Weighed goods are rounded to three digits, and have null `packs`.
        """
        engine, sheet = self._engine, self.orders(send_now=True, budget=budget)
        return purchase_lines(engine, with_rounded_weights(engine, sheet, engine.budget_or(budget)))

    def forecast(
        self, horizon: int = 1, quantiles: Sequence[float] = (), *, cumulative: bool = False
    ) -> pl.DataFrame:
        """Forecast demand. It needs no prices, and changes nothing.

        Parameters
        ----------
        horizon
            How many periods after the latest sales, up to 366. Closed ones have no demand.
        quantiles
            Levels between 0 and 1, such as [0.1, 0.9].
        cumulative
            Whether each row is for the total from the first period up to its own.

        Returns
        -------
        A polars frame, sorted by store and item, of `period`, `store`, `item`, `mean`, and a
        column such as `q0.1` for each quantile.
        """
        return answers.forecast(self._engine, horizon, quantiles, cumulative)

    def distribution(
        self, item: Name, *, store: Name | None = None, period: PeriodLabel | None = None
    ) -> Distribution:
        """Give the paper's estimates behind an item's order. It needs no prices.

        Parameters
        ----------
        item
            Its name, or a former one.
        store
            It may be left out if only one store has the item.
        period
            As for `orders`.

        Returns
        -------
        A `Distribution` of one period's demand, for the item's first row on the sheet. It has F,
        f, B, C, the partitions and a plot, and says what set the order.
        """
        return distribution_of(self._engine, item, store, period)

    def place(self, sheet: Any, *, pin: bool = False) -> None:
        """Record orders. They are taken to arrive when due, unless the receipts say otherwise.

        Parameters
        ----------
        sheet
            A pandas or polars frame of `period`, `item`, `order` and optionally `store`, such as
            that of `orders`. It replaces what was placed for the same period, store and item.
            Orders with a `reference` add up instead: giving one again changes or moves it, and 0
            cancels it. So does a changed frame of `open_orders`.
        pin
            Whether a person has set these orders, so that later sheets must not replace them.
        """
        self._engine.place(sheet, dates.today(), checks.switch("pin", pin))

    def open_orders(self) -> pl.DataFrame:
        """Give the orders that are still to come, or overdue.

        Returns
        -------
        A polars frame of `store`, `item`, `supplier`, `reference`, `due`, `quantity`, `received`,
        `pinned` and `overdue`, sorted by store, item and date.
        """
        return status.open_order_sheet(self._engine)

    def alerts(self) -> pl.DataFrame:
        """Give what needs a look tonight. A well-run shop sees few.

        Returns
        -------
        A polars frame of `store`, `item`, `code`, `period` and `message`. The code is "runs_out",
        "expires", "count_it", "overdue" or "missing_days". The last is a store's, and has no item.
        """
        return status.alerts(self._engine)

    def stock(self) -> pl.DataFrame:
        """Give the stock book, as it stands after each store's latest sales, waste or count.

        Returns
        -------
        A polars frame of `store`, `item`, `on_hand` and `on_order`. `expiring` is the oldest part
        of the stock, and `expires_after` is the last period in which that can be sold.
        """
        return answers.stock(self._engine)

    def history(
        self,
        item: Name | None = None,
        *,
        store: Name | None = None,
        start: PeriodLabel | None = None,
        end: PeriodLabel | None = None,
    ) -> pl.DataFrame:
        """Give what was sold, advised, ordered and recorded, as far back as `history_days`.

        Parameters
        ----------
        item, store
            Only this item or store. By default it is all.
        start, end
            The first and the last period. By default it runs on to the orders that are to come.

        Returns
        -------
        A polars frame, sorted by period, store and item, of `period`, `store`, `item`, `sales`,
        `sold_out`, `advice`, `placed`, `delivered`, `waste`, `on_hand`, `moved` and the features.
        The advice is the last order that a sheet gave for the delivery of that period. Null is
        unknown.
        """
        item = None if item is None else checks.label("item", item)
        return history_of_series(self._engine, item, _store_name(store), start, end)

    def set_prices(
        self,
        price: float | None = None,
        cost: float | None = None,
        *,
        items: Any = None,
        salvage: float = 0,
        pack: float | None = None,
        lead_time: int = 0,
        shelf_life: float = 1,
        holding_cost: float | None = None,
        delivery_days: str | Sequence[str] | None = None,
        order_every: int = 1,
        min_order: float = 0,
        service_level: float | None = None,
        newest_first: float = 0,
        suppliers: Any = None,
    ) -> None:
        """Replace all prices, terms of supply and tonight's stock. What was learned stays.

        Parameters
        ----------
        price, cost, salvage, pack
            As for `Fleet`. One that is left out goes back to its default.
        lead_time, shelf_life, holding_cost, delivery_days, order_every, min_order, service_level
            The same.
        newest_first
            The same.
        items, suppliers
            The tables, as for `Fleet`. The earlier ones are dropped, even if none is given.
        """
        prices = Prices.checked(
            items,
            suppliers,
            self.settings.frequency,
            price=price,
            cost=cost,
            salvage=salvage,
            pack=pack,
            lead_time=lead_time,
            shelf_life=shelf_life,
            holding_cost=holding_cost,
            delivery_days=delivery_days,
            order_every=order_every,
            min_order=min_order,
            service_level=service_level,
            newest_first=newest_first,
        ).require()
        before, self._engine.prices = self._engine.prices, prices
        if dropped := [name for name in before.given_supply() if name not in prices.given_supply()]:
            note(f"These terms of supply are back at their defaults: {', '.join(dropped)}.")
        if before.suppliers is not None and suppliers is None:
            note("The suppliers' terms are gone, since none were given.")

    def update_items(self, frame: Any) -> None:
        """Change some prices or terms, or add items. All else stays as it is.

        Parameters
        ----------
        frame
            Rows of an item table, as for `Fleet`. Only the cells that are not null count.
        """
        engine = self._engine
        engine.prices = with_updates(
            engine.prices, frame, engine.ledger.catalogue, engine.names, engine.settings.frequency
        )
        engine.said_unmatched = True

    def set_calendar(self, calendar: Any = None, *, country: str | None = None) -> None:
        """Give a new calendar, or a country. Stores whose past it changes are learned again.

        Parameters
        ----------
        calendar
            A pandas or polars frame of `date`, optionally `store` and `item`, and `closed` or any
            features. A null store or item stands for all. It replaces the earlier calendar, but
            for the past dates before its own first. A feature of the sales takes its blanks from
            here. One that holds only marks, or lists under half the dates, is 0 on the others.
            An item's `reserved` units come on top of its demand, and an `uplift` multiplies that.
            A `supplier` that is `closed` does not deliver, while the shop stays open.
        country
            As for `Fleet`. It can be given at any time, but not changed.
        """
        period, features = self.settings.frequency, self.settings.all_features
        planned = None if calendar is None else Planned.checked(calendar, period, features)
        self._engine.relearn(self._engine.plan(planned, country), WITH_CALENDAR)

    def rename(
        self, old: Name | Mapping[Name, Name], new: Name | None = None, *, store: Name | None = None
    ) -> None:
        """Give an item another name, or merge it into another item.

        Its stock, its orders under way and its price go with it, and later rows under the old name
        count for the new one.

        Parameters
        ----------
        old, new
            The two names, or else one mapping of old names to new ones. If a store has an item of
            the new name, the two become one: their stock and recent sales add up, and their
            earlier sales are estimated from what each has learned.
        store
            The one store to do it in. By default it is all.
        """
        if isinstance(old, Mapping) != (new is None):
            raise InputError("give an old and a new name, or one mapping of old names to new ones")
        pairs = old.items() if isinstance(old, Mapping) else [(old, new)]
        new_names = {checks.label("old", old): checks.label("new", new) for old, new in pairs}
        corrections.rename(self._engine, new_names, _store_name(store))

    def retire(
        self,
        item: Name | Sequence[Name] | None = None,
        *,
        store: Name | None = None,
        undo: bool = False,
    ) -> None:
        """Forget items or a store. They get no more orders, and their later rows are left out.

        Parameters
        ----------
        item
            One item or several. Without one, the whole `store` is retired.
        store
            The one store to do it in. By default it is all.
        undo
            Take back a retirement that was given in the same way. What was forgotten is learned
            again from the history that `update` is then given.
        """
        items = None
        if item is not None:
            several = isinstance(item, Iterable) and not isinstance(item, str)
            items = [checks.label("item", name) for name in (item if several else [item])]  # type: ignore[union-attr]
        correct = corrections.take_back if checks.switch("undo", undo) else corrections.retire
        correct(self._engine, items, _store_name(store))

    def rebuild(self, frame: Any = None, *, store: Name | None = None) -> None:
        """Learn some stores anew from their history. The others keep what they learned.

        Parameters
        ----------
        frame
            The whole, corrected history of those stores, as for `update`. Their orders under way
            stay, and so does their stock unless the frame has earlier stock facts of its own.
            Without a frame, they learn from the stored `history`.
        store
            The one store to learn from the stored history. By default it is all.
        """
        if frame is None:
            only = None if store is None else [checks.label("store", store)]
            rebuilding.rebuild_from_history(self._engine, only)
        elif store is not None:
            raise InputError("give a frame or a store. The frame's own stores are rebuilt")
        else:
            rebuilding.rebuild(engine := copy(self._engine), frame, dates.today())
            self._engine = engine

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the state, prices included, to one SQLite file.

        Parameters
        ----------
        path
            The file to write. If writing fails or is killed, it keeps its old state. A file that
            has changed since this fleet loaded or saved it is refused, since that change would be
            lost. Any other state file is replaced.
        """
        real_path = os.path.realpath(path)
        with opened(path, write=True) as database:
            if database.is_empty or real_path not in self._digests:
                database.verify()
            elif database.digest() != self._digests[real_path]:
                raise InputError(
                    f"{database.name} has changed since this fleet loaded or saved it, and saving "
                    "would lose that change. Load it again and repeat the update, or save to "
                    "another file"
                )
            codec.write(self._engine, database)
            self._digests = {**self._digests, real_path: database.digest()}

    @classmethod
    def load(cls, path: str | os.PathLike[str], *, threads: int | None = None) -> Self:
        """Open a saved fleet, prices included.

        Parameters
        ----------
        path
            A file that `save` or the command line's `--state` wrote.
        threads
            How many threads to use, by default one a core.
        """
        forks.refuse_if_stuck()
        fleet = cls.__new__(cls)
        with opened(path, write=False) as database:
            fleet._engine = codec.read(database, threads)
            fleet._digests = {os.path.realpath(path): database.digest()}
        return fleet

    @property
    def settings(self) -> ModelSettings:
        """Its `model`, `partitioning`, `period`, `gaps`, `features` and `country`."""
        return self._engine.settings

    @property
    def infer_stockouts(self) -> bool:
        """Whether stock-outs are inferred. It may be changed at any time."""
        return self._engine.infer_stockouts

    @infer_stockouts.setter
    def infer_stockouts(self, on: bool) -> None:
        self._engine.infer_stockouts = checks.switch("infer_stockouts", on)

    @property
    def history_days(self) -> int:
        """For how many days `history` is kept. Setting fewer forgets the rest, and 0 all of it."""
        return self._engine.history.days

    @history_days.setter
    def history_days(self, days: int) -> None:
        engine = self._engine
        engine.history = engine.history.limited(checks.history_days(days), engine.ledger)

    def _fit_weeks(self, frame: Any) -> None:
        """Let the first sales, if they are weekly, say on which day a week starts."""
        engine = self._engine
        if engine.settings.period == "week" and not len(engine):
            batch = engine.checked(frame, dates.today())[1]
            days = () if batch is None or batch.numbered else batch.rows.base_periods
            spacing = spacing_of(pl.Series(days, dtype=pl.Int32))
            engine.fit_period(spacing if spacing and spacing.unit is Period.WEEK else Period.WEEK)

    def __len__(self) -> int:
        return len(self._engine)

    def __repr__(self) -> str:
        stores, latest = self._engine.ledger.catalogue.stores, self._engine.ledger.latest()
        until = "no sales yet" if latest is None else f"sales up to {self._engine.label_of(latest)}"
        return (
            f"<Fleet model={self.settings.model!r} period={self.settings.period!r}: "
            f"{len(self):,} series in {count(stores, 'store')}, {until}>"
        )

    def __getstate__(self) -> tuple[Any, int]:
        """Pickles and copies go through the stored format, so later releases open them too."""
        return codec.to_lists(self._engine), self._engine.threads

    def __setstate__(self, state: tuple[Any, int]) -> None:
        # A pool hangs if unpickling a task fails, so the refusal waits for the first use.
        if not forks.is_stuck():
            opening: Any = codec.from_bytes if isinstance(state[0], bytes) else codec.from_lists
            self._engine = opening(*state)

    def __deepcopy__(self, memo: object = None) -> Self:
        """Unlike a pickle, which may travel, a copy knows the files that this fleet has read."""
        twin = type(self).__new__(type(self))
        twin.__setstate__(self.__getstate__())
        twin._digests = self._digests
        return twin

    __copy__ = __deepcopy__

    @property
    def _engine(self) -> Engine:
        forks.refuse_if_stuck()
        return self._own_engine

    @_engine.setter
    def _engine(self, engine: Engine) -> None:
        self._own_engine = engine


def _store_name(store: Name | None) -> str | None:
    return None if store is None else checks.label("store", store)


def engine_of(fleet: Fleet) -> Engine:
    """A fleet's engine: for `fleet/`, and for Spark, whose tasks each hold a part of a chain."""
    return fleet._engine


def fleet_of(engine: Engine) -> Fleet:
    fleet = Fleet.__new__(Fleet)
    fleet._engine = engine
    return fleet
