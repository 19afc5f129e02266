"""Make docs/report.png: a maker is late for one gap, is picked off, and comes back to most of the chain."""

import argparse
import random
import shutil
import sys
from decimal import Decimal
from pathlib import Path

from playwright.sync_api import sync_playwright

from quotepit import Exchange, FixClient, QuoteEntry

TICK = Decimal("0.25")
SECONDS, GAP_AT, BACK_AT = 60, 25, 31


def quote_chain(exchange: Exchange, maker: FixClient, dearest: int) -> None:
    entries = []
    for each in exchange.values("ES")[1:]:
        middle, size = round(each.value / TICK) * TICK, 10 if each.value < dearest else 0
        entries.append(QuoteEntry(each.symbol, max(middle - 1, TICK), size, middle + 1, size))
    maker.mass_quote(entries)
    maker.sync()


def play(exchange: Exchange, maker: FixClient) -> None:
    chance, price = random.Random(4), Decimal(6000)
    exchange.set_protection("ES", executions=5, interval=1)
    quote_chain(exchange, maker, 500)
    for second in range(1, SECONDS):
        exchange.advance_clock(1)
        price += -40 if second == GAP_AT else TICK * chance.randint(-6, 6)
        exchange.set_underlying("ES", price=price, pick_off=0.5)
        if second == BACK_AT:
            exchange.reset_protection("ES", "MM1")
        if not GAP_AT <= second < BACK_AT:
            quote_chain(exchange, maker, 500 if second < GAP_AT else 380)
            if second % 7 == 0:
                exchange.hit(
                    chance.choice(exchange.quotes("MM1")).symbol, "bid" if second % 2 else "offer", 2, "MM1"
                )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path(__file__).parent.parent / "docs" / "report.png")
    options = parser.parse_args()
    chromium = shutil.which("chromium") or sys.exit("chromium is not on PATH")
    with (
        Exchange(sample="today", manual_clock=True, start_time="2027-01-15T15:00:00Z") as exchange,
        FixClient(exchange.host, exchange.fix_port, "MM1") as maker,
        sync_playwright() as playwright,
    ):
        play(exchange, maker)
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-lcd-text"])
        page = browser.new_page(viewport={"width": 820, "height": 600})
        page.set_content(exchange.report_html("MM1", "ES"))
        first, last = (page.locator("figure").nth(index).bounding_box() for index in (0, 2))
        top, bottom = first["y"] - 10, last["y"] + last["height"] + 10
        page.screenshot(
            path=options.out, full_page=True, clip={"x": 0, "y": top, "width": 820, "height": bottom - top}
        )
    print(f"wrote {options.out}")


if __name__ == "__main__":
    main()
