"""`quotepit replay` from its arguments to its output."""

from collections.abc import Sequence
from pathlib import Path

from rich.console import Console

from quotepit.gateway.errors import ConfigError
from quotepit.gateway.store.database import FILE_NAME
from quotepit.replay.exports import as_json, write_html, write_trades_csv
from quotepit.replay.logged_run import replay_log
from quotepit.replay.recorded_run import replay_recording
from quotepit.replay.report import Report
from quotepit.replay.terminal import show
from quotepit.replay.venues import VenueChoice


def replay(source: Path, choice: VenueChoice, clients: Sequence[str] = ()) -> Report:
    folder = source.parent if source.name == FILE_NAME else source
    if folder.is_dir():
        if clients:
            raise ConfigError("--client is for a FIX log; a recording knows its clients")
        return replay_recording(folder, choice)
    if not source.exists():
        raise ConfigError(f"{source}: there is no such file or folder; give a FIX log, or a data folder")
    if not source.is_file():
        raise ConfigError(f"{source}: a log is read twice, so it must be a file; save it as one")
    return replay_log(source, choice, clients)


def run(
    source: Path,
    choice: VenueChoice,
    clients: Sequence[str],
    trades_csv: Path | None,
    json: bool,
    html: Path | None = None,
) -> None:
    for flag, path in (("--trades-csv", trades_csv), ("--html", html)):
        if path is not None and path.exists() and source.exists() and path.samefile(source):
            raise ConfigError(f"{flag}: {path} is the source itself; name another file")
    report = replay(source, choice, clients)
    if choice.measures_all and not report.makers:
        report.warnings[
            "no maker was measured: the source shows none in a group that is listed at its start"
        ] += 1
    if trades_csv is not None:
        write_trades_csv(report, trades_csv)
    if html is not None:
        write_html(report, html)
    if json:
        print(as_json(report))
    else:
        show(report, Console(highlight=False))
