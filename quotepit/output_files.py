"""Writing a command's results to the file that a flag names."""

from pathlib import Path

from quotepit.gateway.errors import ConfigError


def write_output(flag: str, path: Path, content: bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    except OSError as error:
        raise ConfigError(f"{flag}: cannot write {path}: {error.strerror}") from None
