"""The report on each maker, from a recording and from a FIX log."""

import json
from decimal import Decimal

import pytest
from test_replay_log import fill, heard, quote, sent
from typer.testing import CliRunner

from quotepit import Exchange, FixClient, QuoteEntry
from quotepit.cli import app
from quotepit.replay.command import replay
from quotepit.replay.venues import VenueChoice

CALL = "ES H7 C6000"


def quote_around_value(exchange, client):
    fair = round(exchange.values(symbol=CALL)[0].value)
    client.mass_quote([QuoteEntry(CALL, fair - 1, 10, fair + 1, 10)])
    client.sync()


@pytest.mark.parametrize("restarts", [False, True])
def test_a_recording_gives_the_report_of_its_run(tmp_path, restarts):
    options = {
        "sample": "today",
        "start_time": "2027-01-15T15:00Z",
        "manual_clock": True,
        "data_dir": tmp_path,
    }
    for _ in range(1 + restarts):
        with Exchange(**options, http_port=None) as exchange:
            with FixClient(exchange.host, exchange.fix_port) as client:
                quote_around_value(exchange, client)
                exchange.play_prices("ES", [(1, 5900), (3, 6000)], pick_off=0.5)
                exchange.advance_clock(2)
                quote_around_value(exchange, client)
                exchange.advance_clock(2)
            reported = exchange.report()
    (row,) = (each for each in reported if each.group == "ES")
    assert row.picked_off.count == 2 * (1 + restarts) and row.reaction.moves.count
    assert replay(tmp_path, VenueChoice()).makers == reported


def test_a_log_gives_presence_and_a_page(tmp_path):
    lines = [
        sent(0, 1, "A"),
        heard(0, 1, "A"),
        sent(1, 2, "i", quote("Q1")),
        heard(2, 2, "8", fill(30)),
        sent(4, 3, "Z", "117=Z1|298=4|"),
        sent(10, 4, "5"),
    ]
    (log := tmp_path / "fix.log").write_text("\n".join(lines))
    assert replay(log, VenueChoice()).makers == []

    result = CliRunner().invoke(app, ["replay", str(log), "--json", "--html", str(tmp_path / "report.html")])
    (row,) = json.loads(result.stdout)["makers"]
    # Quoted from second 1 to second 4 of ten: 100 a side for one second, and 70 on the offer for two.
    assert (row["maker"], row["presence"], row["spread"], row["size"], row["volume"]) == (
        "MM1",
        30,
        1,
        80,
        30,
    )
    assert Decimal(row["pnl"]) == 0
    assert "nothing is known of reactions" in (tmp_path / "report.html").read_text()
    assert "presence       30.00%" in CliRunner().invoke(app, ["replay", str(log), "--report"]).stdout
