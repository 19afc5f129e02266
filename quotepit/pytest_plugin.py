"""The `exchange` and `async_exchange` fixtures. The venue is imported only when a test uses one."""

from __future__ import annotations

from collections.abc import AsyncIterator, Generator, Iterator
from contextlib import suppress
from importlib.util import find_spec
from inspect import signature
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from quotepit.exchange import AsyncExchange, Exchange

_HAS_PYTEST_ASYNCIO = find_spec("pytest_asyncio") is not None
_LOOP_SCOPES = ("function", "class", "module", "package", "session")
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
    from quotepit.exchange import Exchange

    options, known = dict(shared), signature(Exchange).parameters
    for marker in reversed(list(request.node.iter_markers("quotepit"))):
        if marker.args:
            raise pytest.UsageError("the quotepit marker takes keywords only, as in quotepit(profile='cme')")
        options.update(marker.kwargs)
    for name in options.keys() - known.keys():
        pytest.fail(f"the exchange has no option {name!r}; it takes {', '.join(known)}", pytrace=False)
    return options


@pytest.fixture
def exchange(request: pytest.FixtureRequest, exchange_options: dict[str, Any]) -> Iterator[Exchange]:
    """A new options exchange on free ports, in a thread of its own."""
    from quotepit.exchange import Exchange

    with Exchange(**_options(request, exchange_options)) as venue:
        request.node.stash.setdefault(_VENUES, []).append(venue)
        yield venue


@pytest.fixture
def async_exchange(request: pytest.FixtureRequest, exchange_options: dict[str, Any]) -> AsyncExchange:
    """A new options exchange on free ports, on the test's own event loop."""
    if not _HAS_PYTEST_ASYNCIO:
        pytest.fail("async_exchange needs pytest-asyncio: pip install pytest-asyncio", pytrace=False)
    marker = request.node.get_closest_marker("asyncio")
    scope = marker and (marker.kwargs.get("loop_scope") or marker.kwargs.get("scope"))
    with suppress(ValueError):  # Older releases lack the setting.
        scope = scope or request.config.getini("asyncio_default_test_loop_scope")
    venue: AsyncExchange = request.getfixturevalue(f"_quotepit_on_{scope or 'function'}_loop")
    return venue


def _fixture_on_loop(scope: str) -> object:
    """pytest-asyncio settles a fixture's loop where it is defined, so there is one for each scope."""
    import pytest_asyncio

    async def venue_on_loop(
        request: pytest.FixtureRequest, exchange_options: dict[str, Any]
    ) -> AsyncIterator[AsyncExchange]:
        from quotepit.exchange import AsyncExchange

        async with AsyncExchange(**_options(request, exchange_options)) as venue:
            request.node.stash.setdefault(_VENUES, []).append(venue)
            yield venue

    settings: dict[str, Any] = {"name": f"_quotepit_on_{scope}_loop"}
    if "loop_scope" in signature(pytest_asyncio.fixture).parameters:
        settings["loop_scope"] = scope
    decorate: Any = pytest_asyncio.fixture(**settings)
    return decorate(venue_on_loop)


if _HAS_PYTEST_ASYNCIO:
    globals().update({f"_on_{scope}_loop": _fixture_on_loop(scope) for scope in _LOOP_SCOPES})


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
