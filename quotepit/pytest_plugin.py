"""The `exchange` and `async_exchange` fixtures. The venue is imported only when a test uses one."""

from __future__ import annotations

from collections.abc import AsyncIterator, Generator, Iterator
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from quotepit.exchange import AsyncExchange, Exchange

_VENUES = pytest.StashKey[list["Exchange | AsyncExchange"]]()
_ERRORS_REPORTED = pytest.StashKey[bool]()


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers", "quotepit(**options): arguments for this test's exchange, such as profile='cme'"
    )


@pytest.fixture
def exchange_options() -> dict[str, Any]:
    """Arguments for the exchange. Override this fixture to set them for a module or a whole suite."""
    return {}


def _options(request: pytest.FixtureRequest, shared: dict[str, Any]) -> dict[str, Any]:
    options = dict(shared)
    for marker in reversed(list(request.node.iter_markers("quotepit"))):
        if marker.args:
            raise pytest.UsageError("the quotepit marker takes keywords only, as in quotepit(profile='cme')")
        options.update(marker.kwargs)
    return options


@pytest.fixture
def exchange(request: pytest.FixtureRequest, exchange_options: dict[str, Any]) -> Iterator[Exchange]:
    """A new options exchange on free ports, in a thread of its own."""
    from quotepit.exchange import Exchange

    with Exchange(**_options(request, exchange_options)) as venue:
        request.node.stash.setdefault(_VENUES, []).append(venue)
        yield venue


if find_spec("pytest_asyncio") is not None:
    import pytest_asyncio

    @pytest_asyncio.fixture
    async def async_exchange(
        request: pytest.FixtureRequest, exchange_options: dict[str, Any]
    ) -> AsyncIterator[AsyncExchange]:
        """A new options exchange on free ports, on the test's own event loop."""
        from quotepit.exchange import AsyncExchange

        async with AsyncExchange(**_options(request, exchange_options)) as venue:
            request.node.stash.setdefault(_VENUES, []).append(venue)
            yield venue

else:

    @pytest.fixture(name="async_exchange")
    def _async_exchange_is_unavailable() -> None:
        pytest.fail(
            "the async_exchange fixture needs pytest-asyncio: pip install pytest-asyncio", pytrace=False
        )


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item: pytest.Item) -> Generator[None, Any, None]:
    report: pytest.TestReport = (yield).get_result()
    venues = item.stash.get(_VENUES, [])
    errors = [error for venue in venues for error in venue.errors]
    if errors and not item.stash.get(_ERRORS_REPORTED, False):
        item.stash[_ERRORS_REPORTED] = True
        text = "An error inside quotepit's venue:\n" + "\n".join(errors)
        if report.failed:
            report.sections.append(("quotepit errors", text))
        else:
            report.outcome, report.longrepr = "failed", text
            vars(report).pop("wasxfail", None)
    if report.failed:
        for venue in venues:
            report.sections.append(("quotepit transcript", venue.transcript() or "No client sent anything."))
    if report.when == "teardown":
        venues.clear()
