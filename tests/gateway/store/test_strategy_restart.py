"""Strategies, series states, expiry, icebergs and stops outlast a restart."""

import shutil
from pathlib import Path

import pytest
from wire import PUT, A, B, C, venue

from quotepit import Exchange, OperationError

SAMPLE = Path(__file__).parents[2] / "data" / "format-2-strategies"
OLD, FUTURE = "ES Z6 W1 C1115", "ES Z6"


def legs(**sides):
    return [{"symbol": symbol, "side": side} for side, symbol in sides.items()]


def options(folder):
    settings = venue(
        legging=True,
        expire=True,
        price_band=500,
        underlying={"symbol": FUTURE, "price": 1120, "volatility": 0.2},
        strategies=[{"symbol": "LISTED", "legs": legs(buy=A, sell=C)}],
    )
    return {**settings, "data_dir": folder, "start_time": "2026-12-04T15:00:00Z"}


def fill_a_folder(exchange, fix):
    exchange.add_instruments("ES", [{"symbol": OLD, "kind": "call", "strike": 1115, "expiry": "20261204"}])
    exchange.add_strategy(legs(buy=A, sell=B), "ADDED")
    exchange.add_strategy(legs(buy=A, sell=PUT), "ON THE PUT")
    client = fix()
    for symbol, side, terms in (
        (OLD, "sell", "3@6"),
        (A, "sell", "2@20"),
        (B, "buy", "2@12"),
        ("LISTED", "sell", "1@15"),
    ):
        client.order(symbol, side, terms, "59=1")
    for symbol, quantity in ((OLD, 3), ("ADDED", 2), ("LISTED", 1)):
        exchange.buy(symbol, quantity)
    exchange.order(C, "sell", 10, 7, "gtc", max_floor=4)
    exchange.order(C, "buy", 5, 7, "gtc", stop_price=7)
    exchange.set_instrument_state(PUT, "halted")
    exchange.advance_clock(3600)


def picture(exchange):
    queries = exchange.instruments, exchange.orders, lambda: set(exchange.positions()), exchange.settlements
    return [*(query() for query in queries), [(each, each.buy_exec_id) for each in exchange.trades()]]


def check_that_it_goes_on(exchange):
    states = {each.symbol: each.state for each in exchange.instruments() if each.state != "open"}
    assert states == {OLD: "expired", PUT: "halted", "ON THE PUT": "halted"}
    assert [(each.trader, each.outcome) for each in exchange.settlements(trader="MM1")] == [
        ("MM1", "assigned")
    ]
    assert exchange.add_strategy(legs(sell=A, buy=B)).symbol == "ADDED"
    with pytest.raises(OperationError, match="expired"):
        exchange.buy(OLD, 1, 1)
    # One lot sets the stop off, which takes the rest of the iceberg's first part and half of its second.
    exchange.buy(C, 1)
    assert [each.quantity for each in exchange.trades(symbol=C)][-3:] == [1, 3, 2]
    for whole in [each for each in exchange.trades() if each.is_strategy]:
        exchange.bust(whole.trade_id + 1)
    assert [(each.symbol, each.quantity) for each in exchange.positions("MM1")] == [(FUTURE, -3)]
    exchange.advance_clock(14 * 86400)
    assert exchange.positions() == []
    assert exchange.errors == []


def test_a_restart_changes_nothing(open_venue, tmp_path):
    exchange, fix = open_venue(**options(tmp_path))
    fill_a_folder(exchange, fix)
    before = picture(exchange)
    exchange.stop()
    with Exchange(**options(tmp_path)) as exchange:
        assert picture(exchange) == before
        check_that_it_goes_on(exchange)


def test_the_stored_sample_opens(tmp_path):
    with Exchange(**options(shutil.copytree(SAMPLE, tmp_path / "data"))) as exchange:
        check_that_it_goes_on(exchange)
