"""Routers' names beside their IDs. The daemon sends them with its reply, and output.py puts them in."""

import json
from typing import Any

import click

from ospfsigd.common.names import names_in, with_names


class Verbatim(str):
    """A line that gains no names: it has them already, or a program is to read it."""


def heard() -> dict[str, str]:
    """By ID, during this command."""
    context = click.get_current_context(silent=True)
    names: dict[str, str] = context.meta.setdefault(__name__, {}) if context else {}
    return names


def named(text: str) -> str:
    return text if isinstance(text, Verbatim) or not (names := heard()) else with_names(text, names.get)


def name_fields(value: object, encoded: str) -> dict[str, Any]:
    """What an object gains in JSON."""
    if not (isinstance(value, dict) and (names := heard()) and (mentioned := names_in(encoded, names.get))):
        return {}
    name = None if "name" in value else mentioned.get(value.get("router_id", ""))
    return {"name": name, "names": mentioned} if name else {"names": mentioned}


def json_line(value: object) -> Verbatim:
    encoded = json.dumps(value)
    more = name_fields(value, encoded)
    return Verbatim(f"{encoded[:-1]}, {json.dumps(more)[1:]}" if more else encoded)
