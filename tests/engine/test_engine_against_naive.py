"""Seeded random commands give the same events from the engine as from the naive market."""

import random
from collections import Counter

import pytest
from naive_market import NaiveMarket

from quotepit.engine import commands, events
from quotepit.engine.core import Engine
from quotepit.engine.specs import GroupSpec, Instrument, MarketSpec, Ticks

SYMBOLS, MAKERS, TICK = ["X", "Y", "Z"], ["A", "B", "C"], 5


def plain(event):
    if isinstance(event, events.MassQuoteAnswered):
        return "ack", event.owner, [rejection.entry_index for rejection in event.rejections]
    if isinstance(event, events.Execution) and event.kind == "fill":
        return (
            "fill",
            event.owner,
            event.client_id,
            event.is_buy,
            event.last_quantity,
            event.last_price,
            event.leaves,
        )
    if isinstance(event, events.Execution) and event.kind == "cancelled":
        return "cancelled", event.owner, event.client_id
    if isinstance(event, events.QuotesRemoved) and event.cause == "self_match":
        return "cancelled", event.owner, event.quotes[0].entry_id
    if isinstance(event, events.QuotesRemoved) and event.cause == "protection":
        return "trigger", event.owner
    if isinstance(event, events.QuotesRemoved) and event.cause == "expired":
        return "expired", event.owner, event.quotes[0].entry_id
    return None


def random_entry(chance, name, now):
    middle = chance.randint(17, 23)
    numbers = [
        (middle - chance.randint(0, 5)) * TICK,
        chance.randint(1, 9),
        (middle + chance.randint(1, 5)) * TICK,
        chance.randint(1, 9),
    ]
    while chance.random() < 0.3:
        index = chance.randrange(4)
        numbers[index] = chance.choice([None, 0] if index % 2 else [None, None, 0, 101, 100])
    side = chance.choice([slice(0, 2), slice(2, 4)])
    if chance.random() < 0.2:
        numbers[side] = chance.choice([[None, None], [None, 0]])
    return name, chance.choice(SYMBOLS), *numbers, chance.choice([None, now + chance.randint(0, 6)])


def play(seed):
    """Returns the engine's events, having checked each command's against the naive market's."""
    chance = random.Random(seed)
    pro_rata, limits = seed % 2 == 1, {"volume": chance.randint(10, 90), "executions": chance.randint(3, 25)}
    instruments = [Instrument(symbol, "G") for symbol in SYMBOLS]
    engine = Engine(
        MarketSpec(
            [GroupSpec("G", Ticks((TICK,)), pro_rata=pro_rata, protection=limits, instruments=instruments)]
        ),
        0,
    )
    naive, history, orders = NaiveMarket(TICK, pro_rata, *limits.values()), [], []
    for step in range(250):
        owner, kind = chance.choice(MAKERS), chance.random()
        account, match_id = chance.choice(["", "", "", "other"]), chance.choice(["", "", "", "firm"])
        action = chance.choice(["resting", "incoming", "both"])
        if kind < 0.07:
            command = commands.AdvanceTime(naive.now + chance.randint(1, 2))
            naive.advance(command.now_ns)
        elif kind < 0.7:
            entries = [random_entry(chance, f"e{step}.{n}", naive.now) for n in range(chance.randint(1, 4))]
            reset = chance.random() < 0.3
            quote_set = commands.QuoteSet(
                commands.Terms("q", "1", account, match_id, action), *zip(*entries, strict=True)
            )
            command = commands.MassQuote(owner, "q", [quote_set], 2, reset)
            naive.mass_quote(owner, entries, account, match_id, action, reset)
        elif kind < 0.9 or not orders:
            what = f"o{step}", chance.choice(SYMBOLS), chance.random() < 0.5, chance.randint(1, 15)
            price, lasts = chance.choice([None, *range(80, 125, TICK)]), chance.random() < 0.7
            terms = commands.Terms("", "", "", match_id, action)
            command = commands.NewOrder(
                owner, *what, price, terms, "limit" if price else "market", "day" if lasts else "ioc"
            )
            naive.order(owner, *what, price, lasts, match_id, action)
            orders.append((owner, what[0]))
        elif kind < 0.97:
            owner, name = chance.choice(orders)
            command = commands.CancelOrder(owner, name, name)
            naive.cancel_order(name)
        else:
            command = commands.CancelQuotes(owner, "all")
            naive.cancel_quotes(owner)
        reported = engine.apply(command)
        assert list(filter(None, map(plain, reported))) == naive.events, (seed, step, command)
        for symbol, book in engine.market.listing.books.items():
            for is_buy in (True, False):
                assert [level[:2] for level in book.depth(is_buy)] == naive.depth(symbol, is_buy), (
                    seed,
                    step,
                )
        history += reported
        naive.events.clear()
    return history


@pytest.mark.parametrize("first_seed", range(0, 120, 30))
def test_the_engine_agrees_with_the_naive_market(first_seed):
    kinds = Counter(
        each[0] for seed in range(first_seed, first_seed + 30) for each in map(plain, play(seed)) if each
    )
    assert min(kinds[kind] for kind in ("ack", "fill", "cancelled", "trigger", "expired")) > 100


def test_the_same_commands_give_the_same_events_and_ids():
    assert play(7) == play(7)
