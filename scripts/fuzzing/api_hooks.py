"""Loaded by schemathesis: real names in some requests, and a bound on what is slow on purpose."""

import zlib
from typing import Any, Final

import schemathesis

_REAL_NAMES: Final = {"symbol": "ES Z6 C1115", "group": "ES", "code": "ES", "maker": "MM1", "session": "MM1"}


def before_call(context: Any, case: Any, kwargs: Any) -> None:
    for arguments in (case.path_parameters, case.query, case.body):
        if isinstance(arguments, dict) and zlib.crc32(ascii(arguments).encode()) % 4:
            for key, name in _REAL_NAMES.items():
                if isinstance(arguments.get(key), str):
                    arguments[key] = name
    if case.path == "/api/events":
        case.query = {**(case.query or {}), "follow": "false"}
    if case.path.startswith("/api/wait/"):
        if isinstance(case.body, dict):
            case.body["timeout"] = 0.01
        elif not case.body:
            case.body = {"timeout": 0.01}


schemathesis.hook(before_call)
