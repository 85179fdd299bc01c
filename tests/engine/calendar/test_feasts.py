"""Which days are feasts, against the `holidays` package, and what an upgrade of that leaves."""

import pickle
from datetime import date, timedelta

import holidays
import numpy as np
import polars as pl
import pytest
from dateutil.easter import easter

from streamnv import Fleet, InputError
from streamnv.domain.periods import Period
from streamnv.engine.calendar import cycles, feasts, places
from streamnv.fleet import engine_of
from streamnv.fleet.core import fleet_of
from streamnv.kernels.rows.calendar import EVE, HOLIDAY, WEEKEND_HOLIDAY
from streamnv.storage import codec, database
from streamnv.storage.npy import from_npy
from tests.conftest import mostly_slow
from tests.engine.calendar.test_holidays import chain, means, taught
from tests.storage.release_1_1 import FOLDER

COUNTRIES = holidays.list_supported_countries(include_aliases=False)
MON, TUE, WED, THU, FRI, SAT, SUN = range(7)


def calendar(country, period=Period.DAY):
    first, last = period.numbers(pl.Series([date(2021, 1, 4), date(2032, 12, 20)]))
    return cycles.calendar_of(first, last, period, country)


def row(country, day):
    return calendar(country).periods[(day - date(2021, 1, 4)).days]


def around_easter(today):
    return 3 if 0 < (easter(today.year) - today).days < 4 else 1


@pytest.mark.parametrize("country", mostly_slow(COUNTRIES, ["US", "MX", "CH", "SA", "GR"]))
def test_a_country_only_adds_feasts(country):
    for period in Period.DAY, Period.WEEK:
        for plain, added in zip(calendar(None, period), calendar(country, period), strict=True):
            assert (added["feast"] >= plain["feast"]).all()
    plain, added = (calendar(each).periods for each in (None, country))
    free = (plain["day_of_year"] >= 404) & (added["holiday"] == 0)
    assert (added["day_of_year"] == plain["day_of_year"])[free].all()


@pytest.mark.parametrize("later", [False, True], ids=["from the start", "added later"])
@pytest.mark.parametrize("country", ["US", "MX", "CH"])
@pytest.mark.parametrize(("period", "end", "usual"), [("day", 19, 30), ("week", 14, 210)])
def test_easter_is_expected_in_any_country(period, end, usual, country, later):
    sales = chain(date(2025, 4, end), around_easter, stores=2)
    plain = taught(sales, period=period)
    fleet = taught(sales, period=period, country=None if later else country)
    fleet.set_calendar(country=country)
    assert means(plain)[0] > 1.5 * usual
    assert means(fleet) == pytest.approx(means(plain), rel=0.1)


def test_the_orthodox_easter_is_not_taken_for_the_western():
    for period, field, part in (Period.DAY, "day_of_year", 0), (Period.WEEK, "peak", 1):
        days = pl.Series([easter(year, 2) - timedelta(2) for year in range(2021, 2033)])
        at = period.numbers(days).to_numpy() - calendar("GR", period).periods["period"][0]
        assert len(set(calendar("GR", period)[part][field][at])) == 1


@pytest.mark.parametrize("country", mostly_slow(COUNTRIES, ["GB", "CA", "AU", "CH"]))
def test_a_country_has_its_own_holidays_and_those_of_most_regions(country):
    regions = [holidays.country_holidays(country, each, 2024) for each in COUNTRIES[country]]
    whole = holidays.country_holidays(country, years=2024)
    days = [date(2024, 1, 1) + timedelta(at) for at in range(366)]
    listed = {
        d for d in days if d in whole or 2 * sum(d in each for each in regions) > len(regions)
    }
    found = {d for d in days if row(country, d)["holiday"] in (HOLIDAY, WEEKEND_HOLIDAY)}
    assert found <= listed
    assert all(day.weekday() == SUN for day in listed - found)  # some list every Sunday


@pytest.mark.parametrize(
    ("country", "days"),
    [
        ("GB", [date(2024, 8, 26), date(2025, 8, 25), date(2026, 8, 31)]),
        ("BR", [easter(year) - timedelta(47) for year in (2024, 2025, 2026)]),  # Carnival
        ("BR-SP", [easter(year) - timedelta(47) for year in (2024, 2025, 2026)]),
        ("BR", [easter(year) + timedelta(60) for year in (2024, 2025, 2026)]),  # Corpus Christi
    ],
)
def test_a_main_holiday_is_expected(country, days):
    sales = chain(days[-1], lambda today: 0.3 if today in days else 1, stores=2, level=100)
    assert means(taught(sales, country=country))[0] == pytest.approx(30, abs=15)


@pytest.mark.parametrize(
    ("country", "day", "kind", "like"),
    [
        ("DE", date(2025, 10, 3), HOLIDAY, SUN),  # a Friday
        ("DE", date(2025, 10, 2), EVE, FRI),
        ("DE", date(2026, 10, 3), WEEKEND_HOLIDAY, SUN),
        ("DE", date(2022, 10, 2), EVE, SAT),  # a Sunday
        ("SA", date(2022, 9, 23), WEEKEND_HOLIDAY, SAT),  # a Friday
        ("SA", date(2025, 9, 22), EVE, THU),
        ("EG", date(2024, 10, 6), HOLIDAY, SAT),  # a Sunday
        ("EG", date(2024, 10, 5), EVE, FRI),
        ("IR", date(2025, 2, 10), HOLIDAY, FRI),
        ("IR", date(2025, 2, 9), EVE, THU),
    ],
)
def test_the_weekend_is_the_countrys(country, day, kind, like):
    assert row(country, day)[["holiday", "like"]].tolist() == (kind, like)


def test_every_region_and_alias_is_accepted_in_any_case():
    for alias in holidays.list_supported_countries():
        assert feasts.checked_country(alias.lower()) in COUNTRIES
    for country, regions in COUNTRIES.items():
        aliases = holidays.country_holidays(country).subdivisions_aliases
        for name, region in (aliases | dict(zip(regions, regions, strict=True))).items():
            for spelled in name, name.upper(), name.lower():
                assert feasts.checked_country(f"{country}-{spelled}") == f"{country}-{region}"


@pytest.mark.parametrize("name", ["MON", "ECB", "JAN", "GB-", "GB-Kent"])
def test_the_packages_other_names_are_no_countries(name):
    with pytest.raises(InputError, match="ISO 3166"):
        Fleet(country=name)


def forget_the_package():
    for module in feasts, cycles, places:
        for function in vars(module).values():
            if hasattr(function, "cache_clear"):
                function.cache_clear()


@pytest.fixture
def install(monkeypatch):
    """Fakes a release of the package. Each holiday has a name and its day in any year."""

    def install(**days):
        def listed(code, region, years, **options):
            found = holidays.HolidayBase(expand=False)
            found.country = code
            found.update(
                {day(year): name.strip("_") for name, day in days.items() for year in years}
            )
            return found

        monkeypatch.setattr(holidays, "country_holidays", listed)
        forget_the_package()

    yield install
    forget_the_package()


def after_easter(days, but=()):
    return lambda year: easter(year) + timedelta(days + (year in but))


FAIR, FAST, OTHER = after_easter(100), after_easter(150), after_easter(-60)
UPGRADES = {
    "added": {"other": OTHER, "fair": FAIR, "fast": FAST},
    "removed": {"fast": FAST},
    "renamed": {"fast": FAIR, "fair": FAST},
    "reordered": {"fair": FAIR, "fast": FAST, "fast_": after_easter(153)},  # the longer leads
    "corrected": {"fair": FAIR, "fast": after_easter(150, but=[2024, 2029])},
    "replaced": {"fast": FAST, "other": after_easter(200)},
}


def reloaded(fleet, way, path):
    """Stores the fleet now, and gives a function that opens it."""
    if way == "file":
        fleet.save(path)
        return lambda: Fleet.load(path)
    if way == "pickle":
        content = pickle.dumps(fleet)
        return lambda: pickle.loads(content)
    content = codec.to_bytes(engine_of(fleet))
    return lambda: fleet_of(codec.from_bytes(content, 1))


@pytest.mark.parametrize("upgrade", UPGRADES)
@pytest.mark.parametrize(
    ("period", "way"), [("day", "file"), ("week", "pickle"), ("week", "spark")]
)
def test_an_upgrade_of_the_package_keeps_what_was_learned(install, upgrade, period, way, tmp_path):
    def factor(today):
        ahead = [(day(today.year) - today).days for day in (FAIR, FAST)]
        return 4 if 0 < ahead[0] < 3 else 0.2 if 0 < ahead[1] < 3 else 1

    install(fair=FAIR, fast=FAST)
    fleet = taught(chain(date(2027, 6, 28), factor, level=200), period=period, country="DE")
    steps = 140 if period == "day" else 20
    before, opened = np.array(means(fleet, steps)), reloaded(fleet, way, tmp_path / "shop.db")
    install(**UPGRADES[upgrade])
    after, usual = np.array(means(opened(), steps)), np.median(before)
    assert before.max() > 1.3 * usual and before.min() < 0.85 * usual
    if "fair" not in UPGRADES[upgrade]:
        before, after = before[steps // 4 :], after[steps // 4 :]
    assert after == pytest.approx(before, abs=0.12 * usual)


def test_a_state_without_keys_has_its_feasts_moved():
    """Release 1.1.0 knew Easter Monday and Ascension by their dates in 2024: 1 April and 9 May."""
    with database.opened(FOLDER / "seasonal.db", write=False) as file:
        stored = np.concatenate([*map(from_npy, file.read("stores/dates"))])
    dates = engine_of(Fleet.load(FOLDER / "seasonal.db")).arrays().stores["dates"]
    for old, days in (424 + 3 * 31, 1), (424 + 4 * 31 + 8, 39):
        new = row("NL", easter(2026) + timedelta(days))["day_of_year"]
        assert stored["seen"][:, old].any()
        assert (
            dates[["effect", "seen"]][:, new].tolist()
            == stored[["effect", "seen"]][:, old].tolist()
        )
