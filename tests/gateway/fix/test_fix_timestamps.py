import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from quotepit.gateway.fix.codec.timestamps import format_timestamp, parse_timestamp

BILLENNIUM_NS = 10**9 * 10**9  # 9 September 2001, 01:46:40 UTC


@pytest.mark.parametrize(
    ("fraction", "fraction_ns"),
    [("", 0), (".5", 500_000_000), (".012", 12_000_000), (".000034", 34_000), (".123456789999", 123_456_789)],
)
def test_reads_any_number_of_decimals(fraction, fraction_ns):
    assert parse_timestamp("20010909-01:46:40" + fraction) == BILLENNIUM_NS + fraction_ns


def test_a_leap_second_is_the_start_of_the_next_minute():
    assert parse_timestamp("20161231-23:59:60") == parse_timestamp("20170101-00:00:00")


@pytest.mark.parametrize(
    "text",
    [
        "",
        "20010909",
        "2001-09-09 01:46:40",
        "20010230-01:46:40",
        "20010909-24:00:00",
        "20010909-01:46:61",
        "20010909-01:46:40.",
        "20010909-01:46:40Z",
        "20010909-01:46:40.1_0",
        "20010909-01:46:40.\N{SUPERSCRIPT TWO}",
        "20010909-01:46:40.1234567890123",
    ],
)
def test_refuses_other_spellings_and_names_the_right_one(text):
    with pytest.raises(ValueError, match="YYYYMMDD-HH:MM:SS"):
        parse_timestamp(text)


@pytest.mark.parametrize(("decimals", "fraction"), [(0, ""), (3, ".009"), (6, ".009999"), (9, ".009999999")])
def test_writes_without_rounding_up(decimals, fraction):
    assert format_timestamp(BILLENNIUM_NS + 9_999_999, decimals) == "20010909-01:46:40" + fraction


def test_refuses_a_precision_that_fix_lacks():
    with pytest.raises(ValueError, match="0, 3, 6 or 9"):
        format_timestamp(0, 2)


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.integers(0, 2**63))
def test_nanoseconds_survive_the_round_trip(time_ns):
    assert parse_timestamp(format_timestamp(time_ns, 9)) == time_ns
