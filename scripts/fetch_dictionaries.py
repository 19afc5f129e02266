#!/usr/bin/env python3
"""Get QuickFIX's stock dictionaries for the tests, unless they are here. Exit with 1 if that fails.

They come from the `spec` folder of QuickFIX's source package, through the package index that pip is
set to use. Nothing in the package is built or run.
"""

import hashlib
import io
import logging
import sys
import tarfile
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests" / "support"))
from stock_files import DICTIONARY_NAMES, FETCHED_DICTIONARIES, HAS_DICTIONARIES

RELEASE = "quickfix-1.16.0"
SHA256 = "825aceb72cfd69c30fbbf5b380b66f464abe1fe3188374f13d8c9987dd8eb4e9"
# Short and never retried, so that the tests start soon on a machine that is offline.
TIMEOUT_SECONDS = 5


def download() -> bytes:
    # `pip download` would run the package's setup.py. Using pip's own finder and session avoids that,
    # and keeps the user's index, proxy, certificates and login. They are private to pip, so `main`
    # reports any exception from them as a failure to fetch.
    from pip._internal.commands import create_command

    command = create_command("download")
    options, _ = command.parse_args(["--retries=0", f"--timeout={TIMEOUT_SECONDS}", "--no-input"])
    with command._build_session(options) as session:
        for candidate in command._build_package_finder(options, session).find_all_candidates("quickfix"):
            if candidate.link.filename == f"{RELEASE}.tar.gz":
                # The hash is that of the compressed file, so it must not be decompressed on the way.
                response = session.get(
                    candidate.link.url_without_fragment, headers={"Accept-Encoding": "identity"}, stream=True
                )
                if not response.ok:
                    raise LookupError(f"the package index answered with status {response.status_code}")
                return response.raw.read()
    raise LookupError(f"pip's package index cannot be reached, or lacks {RELEASE}.tar.gz")


def unpack(package: bytes, folder: Path) -> None:
    if hashlib.sha256(package).hexdigest() != SHA256:
        raise ValueError(f"{RELEASE}.tar.gz does not have the pinned SHA-256 hash")
    folder.mkdir(parents=True, exist_ok=True)
    with tarfile.open(fileobj=io.BytesIO(package)) as archive:
        for member in ("LICENSE", *(f"spec/{name}" for name in DICTIONARY_NAMES)):
            # A file gets its name once it is whole, so an interrupted run leaves no half of a dictionary.
            unfinished = folder / "unfinished"
            unfinished.write_bytes(archive.extractfile(f"{RELEASE}/{member}").read())
            unfinished.replace(folder / Path(member).name)


def main() -> int:
    if HAS_DICTIONARIES:
        return 0
    logging.getLogger("pip").setLevel(logging.ERROR)
    try:
        unpack(download(), FETCHED_DICTIONARIES)
    except Exception as error:
        print(
            f"quotepit: could not fetch QuickFIX's dictionaries: {error}\n"
            "quotepit: without them FIX replies are not validated, and the tests that read them skip",
            file=sys.stderr,
        )
        return 1
    print(f"quotepit: fetched QuickFIX's dictionaries into {FETCHED_DICTIONARIES}", file=sys.stderr)
    return 0


if __name__ == "__main__":
    sys.exit(main())
