"""Simulated prices with time stamps. The expected dates are those that the stamps were made from."""

import pandas as pd
import pytest

from tasks.config.file_options import FileOptions
from tasks.errors import FileError
from tasks.ingest.tables.prices import parse_prices

DAYS = pd.bdate_range("2022-12-01", "2024-03-08")


def dates(stamps, **options):
    text = "Date,Close\n" + "".join(f"{stamp},{100.5 + n}\n" for n, stamp in enumerate(stamps))
    return parse_prices(text.encode(), FileOptions(**options)).rows["date"].tolist()


def stamped(zone, hour, written_in="UTC"):
    return (DAYS + pd.Timedelta(hours=hour)).tz_localize(zone).tz_convert(written_in)


@pytest.mark.parametrize(
    ("zone", "hour"),
    [("Australia/Sydney", 10), ("Australia/Sydney", 10.5), ("Europe/London", 0), ("Asia/Tokyo", 0)],
)
def test_stamps_that_fall_on_the_day_before_need_the_time_zone(zone, hour):
    stamps = stamped(zone, hour)
    for written in (stamps, [int(each.timestamp()) for each in stamps], stamps.tz_convert("America/Bogota")):
        with pytest.raises(FileError, match=r"another time zone.*set timezone"):
            dates(written)
        assert dates(written, timezone=zone) == DAYS.tolist()


def test_dates_that_are_already_the_markets_own_stay_as_they_are():
    for stamps in (
        DAYS.date,
        stamped("America/New_York", 16),
        stamped("America/New_York", 0, "America/New_York"),
    ):
        assert dates(stamps) == dates(stamps, timezone="America/New_York") == DAYS.tolist()
