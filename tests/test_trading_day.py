"""The opening auction, and the schedule."""

import random
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from fake_network import FakeVenue
from wire import A, entry, levels

from quotepit.engine.commands import MassQuote, NewOrder, QuoteSet, SetGroupState, Terms
from quotepit.engine.core import Engine
from quotepit.engine.events import Trade
from quotepit.engine.specs import GroupSpec, Instrument, MarketSpec, Ticks


def brute_force(bids, offers, reference, prices):
    def rank(price):
        demand = sum(size for at, size in bids if at >= price)
        supply = sum(size for at, size in offers if at <= price)
        return min(demand, supply), -abs(demand - supply), -abs(price - (reference or price)), price

    volume, _, _, price = max(map(rank, prices))
    return price, volume


@pytest.mark.parametrize("first_seed", range(0, 2000, 500))
def test_the_auction_agrees_with_a_search_of_every_tick_and_leaves_no_cross(first_seed):
    ticks, prices = Ticks((2, 10), (0, 40)), [*range(2, 40, 2), *range(40, 200, 10)]
    opened = 0
    for seed in range(first_seed, first_seed + 500):
        chance = random.Random(seed)
        reference = chance.choice([None, chance.randint(1, 120)])
        instrument = Instrument("X", "G", reference_price=reference)
        group = GroupSpec(
            "G", ticks, pro_rata=chance.random() < 0.5, state="pre_open", instruments=[instrument]
        )
        engine, bids, offers = Engine(MarketSpec([group]), 0), [], []
        for number in range(chance.randint(1, 12)):
            is_buy, price, size = chance.random() < 0.5, chance.choice(prices[12:26]), chance.randint(1, 6)
            (bids if is_buy else offers).append((price, size))
            if chance.random() < 0.5:
                engine.apply(NewOrder("T", "", "X", is_buy, size, price, Terms()))
            else:
                columns = [[price], [size], [None], [None]] if is_buy else [[None], [None], [price], [size]]
                engine.apply(MassQuote(f"M{number}", "q", [QuoteSet(Terms(), ["e"], ["X"], *columns)]))
        trades = [event.buy for event in engine.apply(SetGroupState("G", "open")) if isinstance(event, Trade)]
        price, volume = brute_force(bids, offers, reference, prices)
        assert sum(fill.last_quantity for fill in trades) == volume, seed
        assert {fill.last_price for fill in trades} <= {price}, seed
        best_bid, best_offer = (engine.market.listing.books["X"].depth(is_buy, 1) for is_buy in (True, False))
        assert not (best_bid and best_offer and best_bid[0][0] >= best_offer[0][0]), seed
        opened += bool(volume)
    assert opened > 200


def test_the_schedule_follows_local_time_over_a_weekend_and_a_change_of_the_clocks():
    def at(day, time):
        return int(
            datetime.fromisoformat(f"2027-03-{day}T{time}")
            .replace(tzinfo=ZoneInfo("America/Montreal"))
            .timestamp()
        )

    schedule = {"pre_open": "08:00", "open": "09:30", "close": "16:00"}
    venue = FakeVenue({"time_zone": "America/Montreal", "schedule": schedule}, at(12, "15:00") * 10**9)
    venue.call("buy", symbol="ES Z6", quantity=1, price=1)
    moments = [
        (12, "15:59:59", "open", 1, 1),
        (12, "16:00:00", "closed", 1, 0),
        (13, "10:00:00", "closed", 1, 0),
        (15, "07:59:59", "closed", 1, 0),
        (15, "08:00:00", "pre_open", 2, 0),
        (15, "09:30:00", "open", 2, 0),
        (17, "12:00:00", "open", 4, 0),
    ]
    for day, time, *expected in moments:
        venue.advance(at(day, time) - venue.now_ns // 10**9)
        status = venue.call("status")
        assert [venue.call("groups")[0].state, status.day, status.resting_orders] == expected, (day, time)


@pytest.mark.parametrize(("instruction", "book"), [("", (["3@7"], [])), ("|2964=1", ([], ["4@7"]))])
def test_self_match_prevention_at_the_opening(exchange, fix, instruction, book):
    exchange.set_state("ES", "pre_open")
    client = fix(version="5.0SP2")
    client.quote(entry(A, "", "4@7"), body="2362=firm")
    client.order(A, "buy", "3@7", "2362=firm" + instruction)
    exchange.set_state("ES", "open")
    assert (exchange.trades(), levels(exchange, A)) == ([], book)


@pytest.mark.parametrize(("wanted", "fills"), [(49, []), (50, [50])])
def test_a_minimum_size_holds_at_the_opening(exchange, fix, wanted, fills):
    exchange.set_state("ES", "pre_open")
    fix().ask(f"35=S|117=s|537=1|55={A}|133=7|135=100|648=50")
    exchange.buy(A, wanted, 7)
    exchange.set_state("ES", "open")
    assert [trade.quantity for trade in exchange.trades()] == fills
