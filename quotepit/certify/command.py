"""`quotepit certify` as a process."""

import asyncio
import json
import signal
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from rich.console import Console

from quotepit.certify.catalogue import SCENARIOS, Listed
from quotepit.certify.examiner import Examiner
from quotepit.certify.junit import junit_xml
from quotepit.certify.stage import Stage
from quotepit.certify.verdicts import ScenarioResult, exit_code
from quotepit.event_loop import new_event_loop
from quotepit.gateway.errors import ConfigError
from quotepit.gateway.server import Server, ServerOptions
from quotepit.gateway.venue import VenueSpec
from quotepit.serve import write_whole


@dataclass(frozen=True, slots=True)
class Sitting:
    scenarios: Sequence[Listed]
    timeout: float
    grace: float
    ready_file: Path | None
    junit: Path | None


def list_scenarios() -> None:
    width = max(map(len, SCENARIOS))
    for listed in SCENARIOS.values():
        print(f"{listed.name:{width}}  {listed.summary}")


def certify(spec: VenueSpec, options: ServerOptions, sitting: Sitting) -> int:
    """Returns the exit code."""
    console = Console(highlight=False, markup=False, emoji=False, soft_wrap=True)
    # Now, so that a bad path costs nobody a run, and an earlier run's file cannot pass for this one's.
    _write_junit(sitting.junit, [])
    with asyncio.Runner(loop_factory=new_event_loop) as runner:
        results = runner.run(_sit(Server(spec, options), sitting, console))
    _write_junit(sitting.junit, results)
    console.print()
    for result in results:
        stop = next((f" at step {each.step}" for each in result.verdicts if each.outcome != "passed"), "")
        console.print(f"{result.name}: {result.outcome}{stop}", style="bold")
    return exit_code(results)


async def _sit(server: Server, sitting: Sitting, console: Console) -> list[ScenarioResult]:
    stage = Stage(server, sitting.timeout, sitting.grace)
    examiner = Examiner(stage, lambda text, style: console.print(text, style=style))
    for number in (signal.SIGINT, signal.SIGTERM):
        with suppress(NotImplementedError):
            asyncio.get_running_loop().add_signal_handler(number, examiner.interrupt)
    await server.start()
    try:
        if sitting.ready_file is not None:
            write_whole(sitting.ready_file, json.dumps(server.ports))
        host = server.options.host
        console.print(f"Listening on {host} under the profile {server.hub.spec.profile}. Start your quoter.")
        console.print(f"Every message is shown at http://{host}:{server.ports['http_port']}/")
        return await examiner.examine(sitting.scenarios)
    finally:
        await server.stop(logout=True)
        if sitting.ready_file is not None:
            with suppress(OSError):
                sitting.ready_file.unlink()


def _write_junit(path: Path | None, results: Sequence[ScenarioResult]) -> None:
    if path is not None:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(junit_xml(results))
        except OSError as error:
            raise ConfigError(f"--junit: cannot write {path}: {error.strerror}") from None
