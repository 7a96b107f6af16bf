"""Writes the man pages: section 8 from the click commands, and section 5 from the file's JSON Schema."""

import inspect
import json
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import click

from ospfsigd.cli import ctl, daemon, te
from ospfsigd.common.build import VERSION
from ospfsigd.config.schema import Schema, json_schema

Lines = Iterator[str]

FILE_PAGE = "ospfsigd.yaml"
COMMANDS: dict[str, click.Command] = {"ospfsigd": daemon.main, "ospfsigctl": ctl.main, "ospfsig-te": te.main}
# Each page's section, its line for `apropos`, and the document that says more.
PAGES = {
    "ospfsigd": (8, "OSPFv2 routing daemon with digital signatures", "operations.md"),
    "ospfsigctl": (8, "look into a running ospfsigd, and control it", "ospfsigctl.md"),
    "ospfsig-te": (8, "certify the keys of routers in signed OSPF areas", "trusted-entity.md"),
    FILE_PAGE: (5, "configuration file of ospfsigd", "configuration.md"),
}
FILES = {
    "/etc/ospfsigd/ospfsigd.yaml": "The configuration of ospfsigd.service.",
    "/etc/ospfsigd/NAME.yaml": "That of ospfsigd@NAME.service.",
    "/run/ospfsigd/control.sock, /run/ospfsigd-NAME/control.sock": "Their control sockets.",
    "/var/lib/ospfsigd, /var/lib/ospfsigd-NAME": "What they remember across a restart.",
}
FILE_INTRODUCTION = """One YAML mapping. An unknown or repeated key is an error, and a relative path starts at
the file's folder. `ospfsigd --check` checks the file, and `ospfsigctl reload` applies it to a running daemon.

Each heading under BLOCKS gives the places of one kind of block. `[]` marks a list."""
TYPE_NAMES = {"boolean": "true or false", "integer": "whole number", "number": "number", "string": "text"}


def escaped(text: str) -> str:
    text = text.replace("\\", r"\e").replace("-", r"\-").replace("'", r"\(aq").replace("~", r"\(ti")
    text = text.replace("|", r"|\:")  # a long list of choices may break there
    text = re.sub(r"`([^`]+)`", r"\\fB\1\\fR", text)
    text = re.sub(r"[^\x00-\x7f]", lambda found: rf"\[u{ord(found[0]):04X}]", text)
    return rf"\&{text}" if text.startswith(".") else text


def filled(text: str) -> str:
    return escaped(" ".join(text.split()))


def verbatim(lines: Iterable[str]) -> Lines:
    yield from (".EX", *map(escaped, lines), ".EE")


def paragraphs(text: str) -> Lines:
    """As click reads a help text: a paragraph that starts with a backspace keeps its lines."""
    for paragraph in inspect.cleandoc(text.partition("\f")[0]).split("\n\n"):
        first, *rest = paragraph.split("\n")
        yield ".PP"
        yield from verbatim(rest) if first.strip() == "\b" else [filled(paragraph)]


def item(term: str, text: str) -> Lines:
    yield from (".TP", rf"\fB{escaped(term)}\fR", filled(text) or r"\&")


def page(name: str, body: Iterable[str], prefix: Path) -> str:
    section, summary, document = PAGES[name]
    others = [rf"\fB{escaped(other)}\fR({PAGES[other][0]})" for other in PAGES if other != name]
    lines = [
        ".nr HY 0",  # or paths and keys would be hyphenated
        f'.TH {name.upper()} {section} "" "ospfsigd {VERSION}"',
        ".ad l",
        ".SH NAME",
        escaped(f"{name} - {summary}"),
        *body,
        ".SH SEE ALSO",
        ", ".join(others),
        ".PP",
        escaped(str(prefix / "share/doc/ospfsigd" / document)),
    ]
    return "\n".join(lines) + "\n"


def usage(context: click.Context) -> str:
    return escaped(" ".join([f"`{context.command_path}`", *context.command.collect_usage_pieces(context)]))


def options(context: click.Context) -> Lines:
    for parameter in context.command.params if context.parent else context.command.get_params(context):
        if (record := parameter.get_help_record(context)) and (record[1] or record[0].startswith("-")):
            yield from item(*record)


def subcommands(context: click.Context) -> Lines:
    group = context.command
    if not isinstance(group, click.Group):
        return
    for name, command in sorted(group.commands.items()):
        if not command.hidden:
            inner = click.Context(command, context, name, **command.context_settings)
            yield f'.SS "{escaped(inner.command_path.partition(" ")[2])}"'
            yield usage(inner)
            yield from paragraphs(command.help or "")
            yield from options(inner)
            yield from subcommands(inner)


def command_page(name: str, command: click.Command) -> Lines:
    context = click.Context(command, None, name, **command.context_settings)
    yield from (".SH SYNOPSIS", usage(context), ".SH DESCRIPTION", *paragraphs(command.help or ""))
    yield from (".SH OPTIONS", *options(context))
    if commands := list(subcommands(context)):
        yield from (".SH COMMANDS", *commands)
    if command is daemon.main:
        yield ".SH FILES"
        for path, text in FILES.items():
            yield from item(path, text)


class Keys:
    """The keys of the file, by the kind of block that holds them."""

    def __init__(self, schema: Schema) -> None:
        self._top = schema
        self._places: dict[str, list[str]] = {}
        self._find_blocks(schema, "")

    def lines(self) -> Lines:
        yield from (".SH KEYS", *self._keys_of(self._top), ".SH BLOCKS")
        for name, places in self._places.items():
            block, *shorthand = self._forms(self._top["$defs"][name])
            yield f'.SS "{escaped(", ".join(places))}"'
            if "description" in block:
                yield filled(block["description"])
            if shorthand:
                yield filled(f"A bare value stands for an entry with only `{self._shorthand_key(name)}`.")
            yield from self._keys_of(block)

    def _shorthand_key(self, name: str) -> str:
        block, value = self._top["$defs"][name]["anyOf"]
        return str(next(key for key, each in block["properties"].items() if each == value))

    def _forms(self, schema: Schema) -> list[Schema]:
        """The alternatives, with references followed."""
        if "$ref" in schema:
            return self._forms(self._top["$defs"][schema["$ref"].rpartition("/")[2]])
        if "anyOf" in schema:
            return [form for each in schema["anyOf"] for form in self._forms(each)]
        return [schema]

    def _find_blocks(self, schema: Schema, place: str) -> None:
        if "$ref" in schema and "properties" in self._forms(schema)[0]:
            self._places.setdefault(schema["$ref"].rpartition("/")[2], []).append(place)
            schema = self._forms(schema)[0]
        for key, value in schema.get("properties", {}).items():
            self._find_blocks(value, f"{place}.{key}".lstrip("."))
        for alternative in schema.get("anyOf", ()):
            self._find_blocks(alternative, place)
        if "items" in schema:
            self._find_blocks(schema["items"], f"{place}[]")

    def _keys_of(self, block: Schema) -> Lines:
        for key, value in block["properties"].items():
            notes = [self._values(value)]
            if key in block.get("required", ()):
                notes.append("required")
            elif value.get("default") not in (None, ""):
                notes.append("default: " + json.dumps(value["default"]).replace('"', ""))
            yield ".TP"
            yield filled(f"`{key}` ({'; '.join(notes)})")
            yield filled(value["description"])

    def _values(self, schema: Schema) -> str:
        forms = [form for form in self._forms(schema) if form.get("type") != "null"]
        return "block" if "properties" in forms[0] else ", or ".join(map(self._value, forms))

    def _value(self, form: Schema) -> str:
        if "items" in form:
            each = self._values(form["items"])
            return "list of blocks" if each == "block" else f"list, each: {each}"
        if words := [each for each in form.get("enum", [form.get("const")]) if type(each) in (str, int)]:
            return " | ".join(f"`{word}`" for word in words)
        if "minimum" in form:
            return ("{minimum} to {maximum}" if "maximum" in form else "{minimum} or more").format(**form)
        for name, example in ("prefix", "192.0.2.0/24"), ("dotted quad", "192.0.2.1"):
            if "pattern" in form and re.fullmatch(form["pattern"], example):
                return name
        return TYPE_NAMES.get(str(form.get("type")), "text")


def file_page() -> Lines:
    example = (Path(__file__).parents[1] / "etc/minimal.yaml").read_text()
    yield from (".SH SYNOPSIS", *verbatim(path for path in FILES if path.endswith(".yaml")))
    yield from (".SH DESCRIPTION", *paragraphs(FILE_INTRODUCTION))
    yield from Keys(json_schema()).lines()
    yield from (".SH EXAMPLE", *verbatim(re.findall(r"(?m)^(?!#)(.+?)(?: +#.*)?$", example)))


@click.command()
@click.argument("folder", type=click.Path(path_type=Path))
@click.option("--prefix", type=click.Path(path_type=Path), default="/usr", help="Where share/doc is.")
def main(folder: Path, prefix: Path) -> None:
    """Write the pages in FOLDER/man5 and FOLDER/man8."""
    bodies = {name: command_page(name, command) for name, command in COMMANDS.items()}
    for name, body in (bodies | {FILE_PAGE: file_page()}).items():
        section = PAGES[name][0]
        path = folder / f"man{section}" / f"{name}.{section}"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(page(name, body, prefix), encoding="ascii")


if __name__ == "__main__":
    main()
