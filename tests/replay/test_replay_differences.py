"""What a replay takes from a log about groups and sessions, and how it owns up to differences."""

import pytest
from test_replay_log import OWN_LOG, SYMBOL, fill, heard, limits, line, log, quote, sent, trades_of

from quotepit import Exchange, FixClient, QuoteEntry
from quotepit.replay.command import replay
from quotepit.replay.venues import VenueChoice

__all__ = ["log"]
NOTICE = "297=3|9772=2|9774=OZ|9775=F|"


def two_expiries(near, far, in_set="", in_fill="", notice=NOTICE):
    entries = "".join(f"299=E{n}|{name}|132=10|133=11|134=100|135=100|" for n, name in enumerate((near, far)))
    return [
        sent(1, 1, "i", f"117=Q1|296=1|302=1|{in_set}295=2|{entries}"),
        heard(2, 1, "8", f"11=E0|150=F|{in_fill}{near}|54=2|32=30|31=11|"),
        heard(2.1, 2, "8", f"11=E1|150=F|{in_fill}{far}|54=2|32=30|31=11|"),
        heard(2.1, 3, "b", notice),
    ]


@pytest.mark.parametrize(
    ("lines", "is_guess"),
    [
        (two_expiries("107=NEAR C1", "107=FAR C1", in_fill="55=OZ|"), False),
        (two_expiries("55=NEAR C1", "55=FAR C1", in_fill="1151=OZ|"), False),
        (two_expiries("55=NEAR C1", "55=FAR C1", in_set="311=OZ|"), False),
        (two_expiries("55=OZZ6 C1", "55=OZH7 C1"), True),
        (two_expiries("55=OZDEC C1", "55=OZMAR C1"), True),
        (two_expiries("55=NEAR C1", "55=FAR C1"), True),
        (two_expiries("55=OZ C1", "55=FAR C1", notice="297=3|9775=F|"), True),
        (two_expiries("55=OZZ6|201=1|202=5", "55=OZH7|201=1|202=5"), True),
    ],
)
def test_two_expiries_share_the_limit_that_the_log_shows(log, tmp_path, lines, is_guess):
    report = replay(log(*lines), limits(tmp_path, "volume = 50"))
    assert [[each.quantity for each in trip.fills] for trip in report.triggers] == [[30, 30]]
    assert (report.warnings, report.rejections) == ({}, [])
    assert any("guessed that the group 'OZ'" in note for note in report.notes) == is_guess


def test_a_group_of_the_venue_file_takes_its_products_expiries(log, tmp_path):
    (tmp_path / "v.toml").write_text('[[group]]\ncode = "OZ"\ntick = 1\nprotection = { volume = 50 }')
    report = replay(log(*two_expiries("55=OZZ6 C1", "55=OZH7 C1")), VenueChoice(tmp_path / "v.toml"))
    assert ([trip.group for trip in report.triggers], report.warnings) == (["OZ"], {})


def test_a_wrong_guess_is_printed_and_the_missing_trigger_is_a_warning(log, tmp_path):
    lines = two_expiries("55=NEAR C1", "55=FAR C1", notice="297=6|58=Protection has triggered|")
    report = replay(log(*lines), limits(tmp_path, "volume = 50"))
    assert [note.split("'")[1] for note in report.notes if note.startswith("guessed")] == ["NEAR", "FAR"]
    (warning,) = report.warnings
    assert warning.startswith("the log has a protection trigger of MM1 on line 4, and the replay has not")


@pytest.mark.parametrize(("profile", "version"), [("standard", "4.4"), ("standard", "4.2"), ("cme", "4.2")])
def test_a_real_run_with_a_trigger_replays_without_a_difference(log, tmp_path, profile, version):
    symbols = ["NEAR C1", "FAR C1"]
    group = {"code": "OZ", "tick": 1, "instruments": [{"symbol": each} for each in symbols]}
    config = {"group": [group | {"protection": {"volume": 50, "resume": "reset"}}]}
    with Exchange(profile, config=config, http_port=None) as exchange:
        with FixClient(exchange.host, exchange.fix_port, version=version) as maker:
            entries = [QuoteEntry(symbol, 10, 100, 11, 100) for symbol in symbols]
            maker.mass_quote(entries)
            maker.sync()
            for symbol in symbols:
                exchange.buy(symbol, 30)
            maker.sync()
            maker.mass_quote(entries)
            maker.sync()
        path = log(*(message.text for message in exchange.messages()))
    same = replay(path, limits(tmp_path, 'volume = 50, resume = "reset"'))
    assert ([trip.group for trip in same.triggers], len(same.rejections), same.warnings) == (["OZ"], 1, {})
    assert [text[:44] for text in replay(path, VenueChoice()).warnings] == [
        "messages that the log rejects and the replay",
        "the log has a protection trigger of MM1 in O",
    ]


def test_tighter_limits_are_told_from_the_log_in_triggers_fills_and_rejections(log, tmp_path):
    lines = [*OWN_LOG, sent(5, 3, "i", quote("Q2")), heard(5, 6, "b", "117=Q2|297=0|")]
    report = replay(log(*lines), limits(tmp_path, 'volume = 70, resume = "reset"'))
    assert [each.line for each in report.rejections] == [8]
    assert [text.split(":")[0] for text in report.warnings] == [
        "fills that the log has and the replay has not; the first is on line 7",
        "messages that the replay rejects and the log does not; the first is on line 8",
        "the replay has a protection trigger of MM1 in XY at 14",
    ]


def test_a_trade_that_only_the_replay_has_and_a_bust_are_warnings(log):
    order = sent(5, 1, "D", f"11=O1|55={SYMBOL}|54=1|38=5|40=1|", sender="TAKER")
    bust = heard(6, 6, "8", fill(20).replace("150=F", "150=H"))
    assert list(replay(log(*OWN_LOG, order, bust), VenueChoice()).warnings) == [
        "trades that the log busts or corrects, which the replay keeps; the first is on line 9",
        "MM1 trades 5 contracts in the replay for which the log has no fill",
    ]


def test_what_the_log_accepts_is_no_rejection(log):
    lines = [
        sent(1, 1, "Z", "117=C1|298=3|295=1|55=[N/A]|311=AB|"),
        heard(1, 1, "b", "117=C1|297=3|"),
        sent(2, 2, "F", f"11=O2|41=YESTERDAY|55={SYMBOL}|54=1|"),
        heard(2, 2, "8", "11=O2|41=YESTERDAY|150=4|"),
    ]
    report = replay(log(*lines), VenueChoice())
    assert report.rejections == []
    (warning,) = report.warnings
    assert "could not play in full; the first is on line 3: unknown order 'YESTERDAY'" in warning


def test_a_rejection_is_not_pinned_on_another_message_with_its_id_or_number(log):
    lines = [
        sent(1, 2, "i", quote("Q", 12, 13).replace("296=", "301=2|296=")),
        sent(1, 3, "i", quote("Q").replace("296=", "301=2|296=")),
        heard(1, 2, "b", "117=Q|297=5|58=no|"),
        heard(1, 3, "b", "117=Q|297=0|"),
        sent(2, 1, "A"),
        sent(2, 3, "1"),
        heard(2, 4, "3", "45=3|58=no TestReqID|"),
    ]
    assert [each.line for each in replay(log(*lines), VenueChoice()).rejections] == [1]


@pytest.mark.parametrize(
    ("target", "header", "reply"),
    [("ORDERS", "", ""), ("EXCH", "50=B|", "57=B|"), ("EXCH", "57=TRADE|", "50=TRADE|")],
)
def test_a_second_session_of_one_sender_is_no_reconnect(log, target, header, reply):
    lines = [
        *OWN_LOG[:4],
        line(1.1, "MM1", target, 1, "A", header),
        line(1.1, target, "MM1", 1, "A", reply),
        heard(2, 3, "8", fill(30)),
        line(3, "MM1", target, 2, "5", header),
        line(3, target, "MM1", 2, "5", reply),
        heard(4, 4, "8", fill(20)),
        sent(5, 3, "i", quote("Q2")),
    ]
    report = replay(log(*lines), VenueChoice())
    assert ([trade[2] for trade in trades_of(report)], report.rejections, report.warnings) == (
        [30, 20],
        [],
        {},
    )


@pytest.mark.parametrize("number", [1, 3])
def test_a_reconnect_under_another_operator_still_ends_the_quotes(log, number):
    order = sent(6, 1, "D", f"11=O1|55={SYMBOL}|54=1|38=5|40=1|", sender="TAKER")
    assert replay(log(*OWN_LOG[:4], sent(5, number, "A", "50=OTHER|"), order), VenueChoice()).trades == {}
