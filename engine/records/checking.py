"""Whether a stored row holds what its fields declare. A wrong value would fail long after the restart."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, lru_cache
from types import UnionType
from typing import Any, Literal, NamedTuple, TypeVar, Union, get_args, get_origin, get_type_hints

Row = TypeVar("Row", bound=NamedTuple)
_Test = Callable[[Any], bool]


def read_row(row_type: type[Row], stored: Sequence[Any]) -> Row:
    """Raises `TypeError` for a row that is damaged. It may lack the fields that have a default."""
    row = row_type(*stored)
    # A restart reads rows by the hundred thousand, and they have few combinations of types.
    for name, fits in _tests_left(row_type, tuple(map(type, row))):
        if not fits(value := getattr(row, name)):
            raise TypeError(f"{name} cannot be {value!r}")
    return row


def checked(value: Any, declared: Any) -> Any:
    """Raises `TypeError` unless `value` is of the type `declared`."""
    if not _test(declared)(value):
        raise TypeError(f"{value!r} is of the wrong kind")
    return value


@lru_cache(maxsize=256)
def _tests_left(row_type: Any, types: tuple[type, ...]) -> list[tuple[str, _Test]]:
    """Those of the fields whose type alone does not show that they fit."""
    given = dict(zip(row_type._fields, types, strict=True))
    return [
        (name, _test(declared))
        for name, declared in get_type_hints(row_type).items()
        if given[name] not in (get_args(declared) if get_origin(declared) is UnionType else (declared,))
    ]


@cache
def _test(declared: Any) -> _Test:
    origin, arguments = get_origin(declared), get_args(declared)
    if declared is Any:
        return lambda _: True
    if origin is Literal:
        return arguments.__contains__
    if origin in (Union, UnionType):
        choices = list(map(_test, arguments))
        return lambda value: any(fits(value) for fits in choices)
    if origin is Sequence:
        item_fits = None if arguments[0] is Any else _test(arguments[0])
        return lambda value: type(value) in (list, tuple) and (not item_fits or all(map(item_fits, value)))
    if origin is Mapping:
        return lambda value: isinstance(value, Mapping) and all(map(_test(arguments[1]), value.values()))
    return lambda value: type(value) is declared
