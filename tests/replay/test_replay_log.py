"""Replaying FIX logs as makers and venues keep them."""

import csv
import json

import pytest
from typer.testing import CliRunner

from quotepit import ConfigError, Exchange, FixClient, QuoteEntry
from quotepit.cli import app
from quotepit.replay.command import replay
from quotepit.replay.venues import VenueChoice

SYMBOL = "XY Z6 C100"


def line(second, sender, target, number, kind, body=""):
    return f"8=FIX.4.4|35={kind}|34={number}|49={sender}|56={target}|52=20260302-14:30:{second:06.3f}|{body}"


def sent(second, number, kind, body="", sender="MM1"):
    return line(second, sender, "EXCH", number, kind, body)


def heard(second, number, kind, body="", target="MM1"):
    return line(second, "EXCH", target, number, kind, body)


def quote(quote_id, bid=10, offer=11, symbol=SYMBOL):
    return f"117={quote_id}|296=1|302=1|295=1|299=E1|55={symbol}|132={bid}|133={offer}|134=100|135=100|"


def fill(quantity, price=11, side=2, symbol=SYMBOL, client_id="E1"):
    return f"11={client_id}|150=F|39=1|55={symbol}|54={side}|32={quantity}|31={price}|"


@pytest.fixture
def log(tmp_path):
    def write(*lines):
        (tmp_path / "fix.log").write_text("\r\n".join(lines), encoding="utf-8")
        return tmp_path / "fix.log"

    return write


def limits(folder, protection):
    (folder / "venue.toml").write_text(f"[session_defaults]\nprotection = {{ {protection} }}\n")
    return VenueChoice(folder / "venue.toml")


def trades_of(report):
    return [(trade.buyer, trade.seller, trade.quantity, trade.price) for trade in report.trades.values()]


OWN_LOG = [
    sent(0, 1, "A"),
    heard(0, 1, "A"),
    sent(1, 2, "i", quote("Q1")),
    heard(1, 2, "b", "117=Q1|297=0|"),
    heard(2, 3, "8", fill(30)),
    heard(2.5, 4, "8", fill(40, 10, 1)),
    heard(4, 5, "8", fill(20)),
]


def test_a_makers_own_log_has_its_fills_played_as_house_hits(log):
    report = replay(log(*OWN_LOG), VenueChoice())
    assert trades_of(report) == [
        ("(house)", "MM1", 30, 11),
        ("MM1", "(house)", 40, 10),
        ("(house)", "MM1", 20, 11),
    ]
    assert [f"{trade.time:%d %H:%M:%S.%f}" for trade in report.trades.values()][1] == "02 14:30:02.500000"
    assert [count for note, count in report.notes.items() if "house hits" in note] == [3]
    assert not report.warnings


@pytest.mark.parametrize(
    ("protection", "causes", "trades"),
    [
        ("volume = 70, interval = 1", [[30, 40]], 2),
        ("volume = 71, interval = 1", [], 3),
        ("volume = 90", [[30, 40, 20]], 3),
    ],
)
def test_would_these_limits_have_tripped(log, tmp_path, protection, causes, trades):
    report = replay(log(*OWN_LOG), limits(tmp_path, protection))
    assert [[each.quantity for each in trip.fills] for trip in report.triggers] == causes
    assert len(report.trades) == trades


@pytest.mark.parametrize(
    "overtaken", [("i", quote("Q2", 12, 13)), ("Z", "117=Q2|298=4|")], ids=["requote", "cancel"]
)
def test_a_fill_ahead_of_an_acknowledgement_met_the_earlier_quote(log, overtaken):
    lines = [
        *OWN_LOG[:4],
        sent(2, 3, *overtaken),
        heard(2, 3, "8", fill(30)),
        heard(2, 4, "b", "117=Q2|297=0|"),
    ]
    assert trades_of(replay(log(*lines), VenueChoice())) == [("(house)", "MM1", 30, 11)]


def test_a_fill_at_the_new_price_met_the_new_quote_wherever_its_acknowledgement_is(log):
    requote = sent(2, 3, "i", quote("Q2", 12, 13))
    lines = [*OWN_LOG[:4], requote, heard(2, 3, "8", fill(30, 13)), heard(2, 4, "b", "117=Q2|297=0|")]
    assert trades_of(replay(log(*lines), VenueChoice())) == [("(house)", "MM1", 30, 13)]


def test_a_resend_is_played_only_if_the_log_lacks_the_original(log):
    resends = [heard(5, 3, "8", f"43=Y|{fill(30)}"), heard(5, 6, "8", f"43=Y|{fill(7)}")]
    assert [trade[2] for trade in trades_of(replay(log(*OWN_LOG, *resends), VenueChoice()))] == [
        30,
        40,
        20,
        7,
    ]


@pytest.mark.parametrize("end", [sent(5, 3, "5"), heard(5, 6, "5"), sent(5, 3, "A")])
def test_quotes_go_with_a_logout_or_a_new_logon(log, end):
    order = sent(6, 1, "D", f"11=O1|55={SYMBOL}|54=1|38=5|40=1|", sender="TAKER")
    assert len(replay(log(*OWN_LOG, order), VenueChoice()).trades) == 4
    assert len(replay(log(*OWN_LOG, end, order), VenueChoice()).trades) == 3


def test_a_fill_that_names_the_instrument_another_way_is_found_by_its_entry_id(log):
    lines = [sent(1, 2, "i", quote("Q1")), heard(2, 3, "8", fill(30, symbol="XY|48=77"))]
    assert [trade.symbol for trade in replay(log(*lines), VenueChoice()).trades.values()] == [SYMBOL]


def test_an_order_that_traded_outside_the_log_does_not_trade_again(log):
    lines = [
        sent(1, 1, "D", f"11=O1|55={SYMBOL}|54=1|38=50|40=2|44=11|"),
        heard(1, 1, "8", fill(45, side=1, client_id="O1")),
        sent(2, 1, "i", quote("Q1"), sender="MM2"),
    ]
    assert trades_of(replay(log(*lines), VenueChoice())) == [("MM1", "MM2", 5, 11)]


@pytest.mark.parametrize(
    ("profile", "version"), [("standard", "4.4"), ("standard", "5.0SP2"), ("cme", "4.2")]
)
def test_a_real_sessions_log_gives_its_trades_from_either_end(log, profile, version):
    with Exchange(profile, http_port=None) as exchange:
        address = exchange.host, exchange.fix_port
        with FixClient(*address, version=version) as maker, FixClient(*address, "TAKER") as taker:
            for bid in (50, 51):
                maker.mass_quote([QuoteEntry("ES Z6 C1115", bid, 100, bid + 1, 100)])
                maker.sync()
                taker.order("ES Z6 C1115", "buy", 10)
                taker.sync()
                exchange.sell("ES Z6 C1115", 3)
        messages = exchange.messages()
    expected = [
        ("TAKER", "MM1", 10, 51),
        ("MM1", "(house)", 3, 50),
        ("TAKER", "MM1", 10, 52),
        ("MM1", "(house)", 3, 51),
    ]
    whole = replay(log(*(message.text for message in messages)), VenueChoice())
    assert (trades_of(whole), whole.profile, whole.rejections) == (expected, profile, [])
    own = replay(log(*(message.text for message in messages if message.session == "MM1")), VenueChoice())
    assert [trade[2:] for trade in trades_of(own)] == [trade[2:] for trade in expected]


def test_rejections_and_unreadable_lines_have_their_line_numbers(log):
    lines = [
        sent(1, 1, "i", quote("Q1", 11, 10)),
        "8=FIX.4.4|35=i|oops|",
        sent(2, 2, "D", "11=O1|54=1|38=1|40=1|"),
    ]
    report = replay(log(*lines), VenueChoice())
    assert [each.line for each in report.rejections] == [1, 3]
    assert "no instrument is named" in report.rejections[1].reason
    assert next(iter(report.warnings)).startswith("line 2 was left out")


def test_doubt_about_the_client_is_settled_by_the_logon_or_by_name(log):
    single = f"117=Q1|537=1|55={SYMBOL}|132=10|134=5|"
    both_quote = [heard(1, 2, "S", single), sent(1, 2, "S", single)]
    with pytest.raises(ConfigError, match="name it with --client"):
        replay(log(*both_quote), VenueChoice())
    with pytest.raises(ConfigError, match="its CompIDs are 'EXCH', 'MM1'"):
        replay(log(*both_quote), VenueChoice(), ["MM2"])
    assert list(replay(log(*both_quote), VenueChoice(), ["MM1"]).clients) == ["MM1"]
    assert list(replay(log(*OWN_LOG[:2], *both_quote), VenueChoice()).clients) == ["MM1"]


@pytest.mark.parametrize(
    ("lines", "cause"),
    [(["hello"], "no FIX message was found"), (OWN_LOG[4:], "no quote or order from a client")],
)
def test_a_log_with_nothing_to_play_is_named(log, lines, cause):
    with pytest.raises(ConfigError, match=cause):
        replay(log(*lines), VenueChoice())


def test_the_command_shows_a_trigger_with_its_fills_and_gives_the_same_as_json(log, tmp_path):
    arguments = ["replay", str(log(*OWN_LOG)), "--config", str(limits(tmp_path, "volume = 70").config)]
    shown = CliRunner().invoke(app, arguments, env={"COLUMNS": "100"}).output
    assert "MM1 in XY at 14:30:02.500: volume reached 70, limit 70; 1 quote removed" in shown
    assert "2 trades, 0 rejections, 1 protection trigger." in shown
    [trigger] = json.loads(CliRunner().invoke(app, [*arguments, "--json"]).stdout)["triggers"]
    assert [(each["quantity"], each["price"]) for each in trigger["fills"]] == [(30, "11"), (40, "10")]


def test_clients_text_stays_text_in_the_csv_and_on_the_terminal(log, tmp_path):
    maker, symbol = "@a\x1b[2J[red]", '=HYPERLINK("x",1)'
    path = log(
        sent(1, 1, "i", quote("Q1", "0.000000001", "0.000000002", symbol), sender=maker),
        heard(2, 1, "8", fill(5, "0.000000002", symbol=symbol), target=maker),
    )
    result = CliRunner().invoke(app, ["replay", str(path), "--trades-csv", str(tmp_path / "trades.csv")])
    assert "\x1b" not in result.output and r"@a\x1b[2J[red]" in result.output
    with (tmp_path / "trades.csv").open(newline="") as file:
        [row] = csv.DictReader(file)
    assert (row["symbol"], row["seller"], row["price"]) == (f"'{symbol}", r"'@a\x1b[2J[red]", "0.000000002")


def test_a_file_with_limits_alone_brings_no_sample_chain(log, tmp_path):
    lines = [
        sent(1, 1, "i", quote("Q1", 2.05, 2.15, "ES H7 C6000")),
        heard(2, 1, "8", fill(20, 2.15, 2, "ES H7 C6000")),
    ]
    assert len(replay(log(*lines), limits(tmp_path, "volume = 15")).triggers) == 1


@pytest.mark.parametrize(
    ("kind", "answer"),
    [
        ("b", "117=Q2|297=5|58=no|"),
        ("b", "117=Q2|297=0|58=no|296=1|302=1|295=1|299=E1|368=8|"),
        ("3", "45=3|58=no|"),
        ("j", "45=3|58=no|"),
    ],
)
def test_a_quote_that_the_log_shows_rejected_changes_nothing(log, kind, answer):
    lines = [
        *OWN_LOG[:4],
        sent(2, 3, "i", quote("Q2", 12, 13)),
        heard(2, 3, kind, answer),
        heard(3, 4, "8", fill(30)),
    ]
    report = replay(log(*lines), VenueChoice())
    assert trades_of(report) == [("(house)", "MM1", 30, 11)]
    assert [each.reason for each in report.rejections] == ["rejected in the log: no"]


def test_what_protection_blocked_in_the_log_is_left_to_the_replays_limits(log):
    lines = [*OWN_LOG[:4], sent(2, 3, "i", quote("Q2")), heard(2, 3, "b", "117=Q2|297=5|300=98|")]
    assert replay(log(*lines), VenueChoice()).rejections == []


@pytest.mark.parametrize(("reports", "trades"), [("8", 0), ("0C", 0), ("04", 0), ("0", 1)])
def test_an_order_that_the_log_shows_rejected_or_ended_does_not_trade(log, reports, trades):
    lines = [
        sent(1, 1, "D", f"11=o|55={SYMBOL}|54=2|38=5|40=2|44=9|"),
        *(heard(2, number, "8", f"11=o|150={kind}|") for number, kind in enumerate(reports, 1)),
        sent(3, 2, "i", quote("Q1")),
    ]
    assert len(replay(log(*lines), VenueChoice()).trades) == trades


def test_a_fill_recovered_after_a_lost_connection_is_played_when_it_happened(log, tmp_path):
    resent = heard(30, 3, "8", f"43=Y|122=20260302-14:30:02|{fill(20)}")
    report = replay(
        log(*OWN_LOG[:4], sent(30, 3, "A"), heard(30, 4, "A"), resent), limits(tmp_path, "volume = 15")
    )
    assert ([trade.time.second for trade in report.trades.values()], len(report.triggers)) == ([2], 1)
    assert list(report.warnings) == [
        "the replay has a protection trigger of MM1 in XY at 14:30:02, and the log has not"
    ]


def test_a_listed_session_that_the_log_lacks_is_named(log, tmp_path):
    (tmp_path / "venue.toml").write_text('[[session]]\ncomp_id = "MM9"\nprotection = { volume = 1 }')
    assert any("'MM9'" in note for note in replay(log(*OWN_LOG), VenueChoice(tmp_path / "venue.toml")).notes)
