"""The load generator against the exchange itself."""

import socket
from dataclasses import replace

import pytest

from quotepit import Exchange
from quotepit.load.discovery import choose_series
from quotepit.load.plan import Plan, Wire
from quotepit.load.runner import run_load
from quotepit.load.verdict import advice


@pytest.mark.parametrize(
    ("profile", "wire"),
    [("standard", Wire.FIX42), ("standard", Wire.FIX44), ("standard", Wire.FIX50SP2), ("cme", Wire.CME)],
)
def test_the_sample_chain_is_found_quoted_and_traded(profile, wire):
    with Exchange(profile=profile) as exchange:
        results = run_load(Plan(port=exchange.fix_port, wire=wire, entries=3, messages=8, order_share=0.5))
    counts = results.counts
    assert results.series_origin == "listed by the venue"
    assert (counts.answered, counts.entries, counts.orders, counts.rejected) == (8, 12, 4, 0)


def test_strategies_are_not_chosen(exchange):
    outrights = [each.symbol for each in exchange.instruments()]
    exchange.add_strategy([{"symbol": outrights[0], "side": "buy"}, {"symbol": outrights[1], "side": "sell"}])
    assert [each.symbol for each in choose_series(Plan(port=exchange.fix_port)).series] == outrights


def test_unknown_instruments_come_with_advice():
    with Exchange() as exchange:
        results = run_load(Plan(port=exchange.fix_port, symbols="NONE{n}", series=5, messages=3))
    assert results.counts.rejected == 3
    assert "--symbols" in advice(results)[0]


def test_sail_quotes_trade_between_sessions_and_a_second_run_carries_on():
    with Exchange(profile="mx") as exchange:
        plan = Plan(port=exchange.sail_port, wire=Wire.SAIL, sessions=2, entries=20, window=1, messages=20)
        quoting = run_load(replace(plan, trade_share=0.1)).counts
        ordering = run_load(replace(plan, order_share=1)).counts
    assert (quoting.answered, quoting.entries, quoting.rejected) == (20, 400, 0)
    assert quoting.fills > 0
    assert (ordering.orders, ordering.rejected) == (20, 0)


@pytest.mark.parametrize("wire", [Wire.FIX42, Wire.FIX44, Wire.FIX50SP2, Wire.CME])
def test_a_cme_group_of_one_instrument_is_not_taken_for_its_symbol(wire):
    config = {"group": [{"code": "ES", "tick": "0.25", "instruments": [{"symbol": "ES Z6 C1115"}]}]}
    with Exchange(profile="cme", config=config) as exchange:
        counts = run_load(Plan(port=exchange.fix_port, wire=wire, messages=3)).counts
    assert (counts.answered, counts.rejected) == (3, 0)


def test_a_venue_that_does_not_listen_yet_is_tried_again(exchange, monkeypatch):
    refusals, connect = [ConnectionRefusedError()] * 2, socket.create_connection

    def connect_late(*arguments):
        if refusals:
            raise refusals.pop()
        return connect(*arguments)

    monkeypatch.setattr(socket, "create_connection", connect_late)
    assert (run_load(Plan(port=exchange.fix_port, messages=3)).counts.answered, refusals) == (3, [])
