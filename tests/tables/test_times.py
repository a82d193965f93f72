"""Columns of times. The expected values are those that Python's `strftime` was given."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from pvlambert.tables.times import NO_OFFSET, OpenOrder, parse_clocks, parse_times

TIMES = [datetime(2020, 2, 27) + timedelta(minutes=97 * k) for k in range(300)]


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%d %H:%M",
        "%Y-%m-%dT%H:%M:%S.%f",
        "%d.%m.%Y %H:%M:%S",
        "%m/%d/%y %I:%M %p",
        "%a, %d %B %Y %H:%M",
        "%b %d, %Y, %I:%M:%S%p",
        "%Y%m%d:%H%M",
        "%Y%m%d%H%M%S",
    ],
)
@pytest.mark.parametrize("chunk", [7, 300])
def test_spellings(form, chunk):
    texts = [time.strftime(form) for time in TIMES]
    stamps = parse_times(pa.chunked_array([texts[k : k + chunk] for k in range(0, 300, chunk)]))
    assert stamps.times.tolist() == TIMES
    assert (stamps.offsets == NO_OFFSET).all()


@pytest.mark.parametrize("step", [1, -1])
def test_dates_of_several_lengths(step):
    texts = [f"{t.month}/{t.day}/{t.year} {t.hour}:{t.minute:02}" for t in TIMES]
    assert parse_times(texts[::step]).times.tolist() == TIMES[::step]


def test_ten_digits_are_a_date_and_an_hour_only_if_nearly_all_can_be():
    hours = [datetime(2021, 6, 13) + timedelta(hours=k) for k in range(50)]
    assert parse_times([hour.strftime("%Y%m%d%H") for hour in hours]).times.tolist() == hours
    counts = 2021061300 + 3600 * np.arange(50)
    assert (parse_times(pa.array(counts)).times == counts.astype("datetime64[s]")).all()


def test_an_interval_gives_its_start():
    stamps = parse_times(["2022-06-20T23:30:00.0/2022-06-21T00:00:00.0"])
    assert (stamps.times.tolist(), stamps.interval) == ([datetime(2022, 6, 20, 23, 30)], True)


def test_offsets_are_kept_apart_from_the_times():
    stamps = parse_times([f"2021-01-01 10:00{zone}" for zone in ("Z", "+05:30", " UTC-7", " CET")])
    assert stamps.times.tolist() == [datetime(2021, 1, 1, 10)] * 4
    assert stamps.offsets.tolist() == [0, 330, -420, NO_OFFSET]


def test_stored_times_keep_their_zone():
    times = pd.date_range("2021-03-28", periods=4, freq="h", tz="Europe/Berlin")
    stamps = parse_times(pa.array(times))
    assert stamps.times.tolist() == times.tz_localize(None).tolist()
    assert stamps.offsets.tolist() == [60, 60, 120, 120]


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("2021-02-30 10:00", "no such day"),
        ("2021-02-03 10:61", "no clock"),
        ("2021-02-03 13:00 pm", "no clock"),
        ("2021-02-03 10.5", "no clock"),
        ("3 Okt 2021 10:00", "no such month"),
        ("13/2/202 10:00", "the year needs"),
        ("2021-02-0° 10:00", "no such day"),
        ("", "no form"),
    ],
)
def test_a_cell_that_is_no_time_spoils_no_other(text, fault):
    stamps = parse_times(["2021-02-01 09:00", text, "2021-02-01 24:00"])
    assert stamps.times.tolist() == [datetime(2021, 2, 1, 9), None, datetime(2021, 2, 2)]
    assert fault in stamps.fault


def test_a_bad_cell_does_not_settle_whether_the_day_leads():
    with pytest.raises(OpenOrder) as caught:
        parse_times(["ERR", "01/02/2021 10:00", "01/02/2021 11:00"])
    assert (caught.value.row, caught.value.formats) == (1, ["%d/%m/%Y", "%m/%d/%Y"])


def test_clocks_alone():
    found = parse_clocks(["9:30", "930", "5", "2400", "noon", ""]) / np.timedelta64(1, "m")
    np.testing.assert_array_equal(found, [570, 570, 5, 1440, np.nan, np.nan])
