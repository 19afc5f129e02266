"""`quotepit demo` from its first line to its last."""

from rich.console import Console

from quotepit.demo import fix_story
from quotepit.demo.narrator import WIDTH, Narrator
from quotepit.exchange import Exchange
from quotepit.venues.mx import demo as sail_story


def play(profile: str) -> None:
    console = Console(highlight=False, markup=False, emoji=False)
    console.width = min(console.width, WIDTH)
    with Exchange(profile, http_port=None) as exchange:
        console.print(f"quotepit demo, profile {profile}", style="bold")
        console.print(
            f"A venue is listening on {exchange.host}, port {exchange.sail_port or exchange.fix_port}. The "
            "messages below really cross that socket; only their main fields are shown."
        )
        narrator = Narrator(exchange, console)
        if profile == "mx":
            sail_story.tell(exchange, narrator)
        else:
            fix_story.tell(exchange, narrator, profile == "cme")
    flag = "" if profile == "standard" else f" --profile {profile}"
    where = "9879 (SAIL)" if profile == "mx" else "9878 (FIX)"
    console.print("\nNow with your own quoter", style="bold cyan")
    console.print(f"\n  quotepit serve{flag}\n", style="bold")
    console.print(
        f"Point it at 127.0.0.1:{where}, under any name. Add --auto-list to quote your own symbols. "
        "Watch it and trade against it at http://127.0.0.1:9880/, and see `quotepit certify --list` "
        "for tests that it can take."
    )
