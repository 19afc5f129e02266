"""Make docs/console.png: two makers quote the sample chain, and a sweep trips the protection of one."""

import argparse
import shutil
import sys
from decimal import Decimal
from pathlib import Path

from playwright.sync_api import sync_playwright

from quotepit import Exchange, FixClient, QuoteEntry

TICK = Decimal("0.25")
SHOWN = "ES Z6 C1130"


def quote_chain(exchange: Exchange, maker: FixClient, ticks_wide: int, size: int) -> None:
    spread = ticks_wide * TICK
    prices = [(each.symbol, each.reference_price) for each in exchange.instruments()]
    maker.mass_quote(
        [QuoteEntry(symbol, price - spread, size, price + spread, size) for symbol, price in prices if price]
    )
    maker.sync()


def play(exchange: Exchange, careful: FixClient, bold: FixClient) -> None:
    exchange.set_protection("ES", executions=5, volume=200, delta=60, interval=15, window="rolling")
    exchange.start_market(seed=3, rate=1, makers=3)
    quote_chain(exchange, careful, 3, 50)
    quote_chain(exchange, bold, 2, 25)
    exchange.buy(SHOWN, 120, 33)
    exchange.sell(SHOWN, 80, 37)
    exchange.add_fault("fill_before_cancel", "MM1")
    for symbol, quantity in (("ES Z6 P1130", 50), (SHOWN, 20), ("ES Z6 C1175", 35), ("ES Z6 P1100", 15)):
        exchange.hit(symbol, "bid", quantity, "MM1")
    exchange.sweep("MM2", quantity=10)
    quote_chain(exchange, bold, 2, 25)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path(__file__).parent.parent / "docs" / "console.png")
    parser.add_argument("--light", action="store_true", help="use the light colours")
    options = parser.parse_args()
    chromium = shutil.which("chromium") or sys.exit("chromium is not on PATH")
    with (
        Exchange() as exchange,
        FixClient(exchange.host, exchange.fix_port, "MM1") as careful,
        FixClient(exchange.host, exchange.fix_port, "MM2", version="4.2") as bold,
        sync_playwright() as playwright,
    ):
        play(exchange, careful, bold)
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-lcd-text"])
        page = browser.new_page(
            viewport={"width": 1500, "height": 910}, color_scheme="light" if options.light else "dark"
        )
        page.goto(f"http://{exchange.host}:{exchange.http_port}/")
        page.get_by_role("button", name=SHOWN).click()
        page.get_by_role("heading", name=SHOWN).wait_for()
        page.locator("#faults .card").wait_for()
        page.mouse.move(0, 0)
        page.screenshot(path=options.out)
    print(f"wrote {options.out}")


if __name__ == "__main__":
    main()
