"""From a line as people type it to the line that click reads: `sh ip ospf nei det --json -s SOCKET`.

The tables have what users of FRR's vtysh and BIRD's birdc type, and what it is here.
"""

import shlex
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import click

from ospfsigd.cli.output import Commands
from ospfsigd.wire.lsa import KIND_NAMES


class Advice(NamedTuple):
    """Stands for a command that we lack, or that would change something if we guessed."""

    text: str


Words = dict[str, str | Advice]

# These change something, so no word of theirs may be cut short.
SPELT_OUT = frozenset(
    {
        "clear",
        "confirm",
        "drain",
        "forget-key",
        "graceful-restart",
        "hand-over",
        "reload",
        "retire-key",
        "revoke",
        "set",
        "sign",
        "switch-te-key",
        "undrain",
        "unsign",
    }
)


def _advise(words: str, text: str) -> Words:
    return dict.fromkeys(words.split(), Advice(text))


_EDIT = "edit the file, check it with `ospfsigd --check`, and apply it with `ospfsigctl reload [--confirm N]`"
_WATCH = "`ospfsigctl trace` shows packets, and `ospfsigctl events` shows changes"
_PATH = "`ospfsigctl path FROM TO` gives OSPF's paths in both directions, and sends no packet"
_SERVICE = "systemctl stops and restarts the daemon; see also `ospfsigctl drain` and `graceful-restart`"
_ONE_AT_A_TIME = "`ospfsigctl clear neighbor ID` resets one adjacency; nothing else can be cleared"
_INSTANCE = _advise("vrf", "each VRF has its own daemon: name it with `ospfsigctl --instance NAME`")
_IN_THE_KERNEL = "`ip route` has the kernel's routes, and `ospfsigctl show routes` has OSPF's"

# After each phrase: the other words that may follow, and the phrase that each leads to.
PHRASES: dict[str, Words] = {
    "": {
        **_advise("conf configure write copy router no", _EDIT),
        **_advise("debug undebug terminal monitor echo dump", _WATCH),
        **_advise("down restart disable", _SERVICE),
        **_advise("traceroute ping", _PATH),
        "whatif": "what-if",
        **_advise("max-metric", "`ospfsigctl drain` turns transit traffic away"),
    },
    "show": {
        "ip": "show ip",
        "ospf": "show ospf",
        "neighbours": "show neighbors",
        **dict.fromkeys(("ro", "rou", "rout", "route"), "show routes"),  # and not `routers`
        "running-config": "show config",
        "configuration": "show config",
        "protocols": "show protocols",
        "version": "--version",
        "topology": "topology",
        "history": "history",
        "lsadb": "show lsadb",
        "lsdb": "show database",
        **_advise("startup-config", "that is the file; `ospfsigctl show config` has the settings in force"),
        **_advise("logging", "the log is in the journal, and `ospfsigctl history` says what has changed"),
        **_advise("debugging", f"the log is in the journal; {_WATCH}"),
        **_advise("ipv6 bgp", "ospfsigd runs OSPFv2 alone: see `ospfsigctl status`"),
        **_INSTANCE,
    },
    "show ospf": {
        "state": "show state",
        "virtual-links": "show interfaces",
        **_advise("border-routers", f"`ospfsigctl show routers` has each one's role; {_PATH}"),
        **_advise("graceful-restart", "`ospfsigctl show neighbors` marks those that are restarting"),
    },
    "what-if": {"if": "what-if"},
    "show interfaces": {"traffic": "show counters"},
    "show routes": {"static": "show static-routes"},
    "clear": {
        "ip": "clear",
        "ospf": "clear",
        "neighbors": "clear neighbor",
        "neighbour": "clear neighbor",
        **_advise("process interface counters", _ONE_AT_A_TIME),
    },
}
# Phrases that only lead on: any word that can follow the second can follow the first.
LEADS_ON = {"show ip": "show", "show ospf": "show"}
# What a phrase that is not ours means, when it ends there.
MEANINGS = {
    "show ip": "show",
    "show ospf": "status",
    "show protocols": "status",
    "show lsadb": "show database",
    "show state": "show database --type router --detail",
}

# After a whole command: words that stand for options. One that takes a value takes the next word.
PROTOCOL_NAMES: Words = {"ospf1": ""}  # what BIRD calls its OSPF, by default. It is never cut short
_DETAIL: Words = {"detail": "--detail", "all": "--detail"}
_FORMS: Words = {"json": "--json", **_DETAIL, "brief": "", **PROTOCOL_NAMES, **_INSTANCE}
_SUMMARY: Words = {"json": "--json", "all": "", "detail": "", **PROTOCOL_NAMES}
_LSA_FILTERS: Words = {**_FORMS, "area": "--area", "type": "--type", "lsid": "--id"}
KEYWORDS: dict[str, Words] = {
    "status": _SUMMARY,
    **{each: {"json": "--json"} for each in ("diagnose", "explain", "history", "path", "what-if", "audit")},
    "topology": _SUMMARY,
    "show status": _SUMMARY,
    "show ospf": _SUMMARY,
    "show protocols": {**_SUMMARY, "ospf": ""},
    "show config": {"json": "--json", "ospf": "", "ospfd": ""},
    "show interfaces": {**_FORMS, "br": "", "summary": ""},
    "show bfd": {**_FORMS, "peers": "", "sessions": ""},
    "show routes": {
        **_FORMS,
        "ospf": "",
        "protocol": "",
        "primary": "",
        "for": "--match longest",
        "in": "--match longer",
        "longer-prefixes": "--match longer",
        **_advise("summary count", "`ospfsigctl status` counts the routes"),
        **_advise("kernel connected bgp table export", _IN_THE_KERNEL),
        **_advise("where filter", "filter the output of `ospfsigctl show routes --json`"),
    },
    "show database": {
        **_LSA_FILTERS,
        **{kind: f"--type {kind} --detail" for kind in KIND_NAMES.values()},
        "nssa-external": "--type nssa --detail",
        "adv-router": "--router",
        "self-originate": "--router self",
        **_advise("database-summary", "`ospfsigctl status` counts the LSAs"),
        **_advise("max-age", "`ospfsigctl show database` lists those with an age of 3600"),
    },
    "show lsadb": {
        **_LSA_FILTERS,
        "router": "--router",
        "self": "--router self",
        "global": "--type external",
        "link": "--type opaque-link",
    },
}
KEYWORDS_OF_OTHER_SUBJECTS = _FORMS


_SHORTEST_BESIDE_A_NAME = 3  # of a keyword, where an interface's or a router's name could stand too
_HELP = "help"


class Forgiving(Commands):
    """Takes prefixes, other daemons' spellings, and options anywhere on the line."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        try:
            args = _Line(ctx, args).rewritten()
        except click.UsageError:
            if not ctx.resilient_parsing:  # completion gives no errors
                raise
        return super().parse_args(ctx, args)


def _commands(command: click.Command | None) -> Mapping[str, click.Command]:
    return command.commands if isinstance(command, click.Group) else {}


def _options(command: click.Command) -> Iterator[click.Option]:
    yield from (each for each in command.params if isinstance(each, click.Option))
    for each in _commands(command).values():
        yield from _options(each)


def _starting_with(typed: str, words: Words) -> Words:
    """One word for each meaning."""
    first_words = {meaning: word for word, meaning in reversed(words.items()) if word.startswith(typed)}
    return {word: meaning for meaning, word in first_words.items()}


class _Line:
    def __init__(self, context: click.Context, arguments: list[str]) -> None:
        self._context = context
        root = context.command
        self._with_value = {name for each in _options(root) if not each.is_flag for name in each.opts}
        self._of_the_program = {name for each in root.params for name in each.opts}
        self._program_options: list[str] = []
        self._options: list[str] = []
        self._words: list[str] = []
        self._literal: list[str] = []  # what follows `--`
        self._sort(list(arguments))
        self._wants_help = any(each in context.help_option_names for each in self._options)

    def rewritten(self) -> list[str]:
        if self._words[-1:] == ["?"]:
            self._wants_help = True
            self._words.pop()
        phrase = self._read_phrase()
        self._wants_help |= phrase.startswith("show ") and self._words[-1:] == [_HELP]
        only_asks = self._wants_help or self._context.resilient_parsing
        command = (LEADS_ON.get(phrase) if only_asks else None) or MEANINGS.get(phrase, phrase)
        if self._wants_help:
            return [*command.split(), "--help"]
        values = self._read_keywords(phrase) + self._literal
        if isinstance(self._command(command), click.Group):  # click says what is missing
            self._options = [each for each in self._options if each != "--json"]
        ending = ["--", *values] if values else []
        return [*self._program_options, *command.split(), *self._options, *ending]

    def _sort(self, arguments: list[str]) -> None:
        """Into options, with their values, and words."""
        may_be_a_whole_line = True
        while arguments:
            argument = arguments.pop(0)
            if argument == "--":
                if self._words:
                    self._literal = arguments
                    return
            elif argument == "-c" and not self._words:  # as in `vtysh -c 'show ip ospf'`
                continue
            elif argument.startswith("-") and argument != "-":
                name = argument.partition("=")[0] if argument.startswith("--") else argument[:2]
                options = self._program_options if name in self._of_the_program else self._options
                options.extend(self._with_its_value(argument, arguments))
            elif may_be_a_whole_line and not self._words and argument.split() != [argument]:
                may_be_a_whole_line = False
                try:
                    arguments[:0] = shlex.split(argument)
                except ValueError as error:
                    raise self._error(f"cannot read {argument!r}: {error}") from None
            else:
                self._words.append(argument)

    def _with_its_value(self, option: str, rest: list[str], typed: str = "") -> list[str]:
        if option not in self._with_value:
            return [option]
        if rest:
            return [option, rest.pop(0)]
        if self._context.resilient_parsing:
            return []
        raise self._error(f"`{typed or option}` needs a value after it")

    def _read_phrase(self) -> str:
        phrase = ""
        while self._words and (following := self._follow(phrase, self._words[0].lower())) is not None:
            phrase = following
            del self._words[0]
        return phrase

    def _follow(self, phrase: str, typed: str) -> str | None:
        """The phrase that a word leads to, or None if the command has ended before it."""
        base = LEADS_ON.get(phrase, phrase)
        ours: Words = {name: f"{base} {name}".strip() for name in sorted(_commands(self._command(base)))}
        theirs = PHRASES.get(base, {}) | PHRASES.get(phrase, {})
        if not ours:
            return None if typed not in theirs else self._choose(typed, {typed: theirs[typed]})
        if typed in KEYWORDS.get(phrase, ()):
            return None
        every = ours | theirs | {_HELP: _HELP}
        # Another daemon's word never makes a prefix of ours ambiguous.
        found = {typed: every[typed]} if typed in every else _starting_with(typed, ours)
        found = found or _starting_with(typed, every)
        if not typed or not found:
            kind = (
                f"`{base}` has no `{typed}`. It has" if base else f"there is no command `{typed}`. There are"
            )
            raise self._error(f"{kind}: {', '.join(ours)}")
        meaning = self._choose(typed, found)
        if meaning == _HELP:
            self._wants_help = True
            return phrase
        if typed not in every and meaning.split()[0] in SPELT_OUT and not self._wants_help:
            whole = "clear neighbor" if meaning == "clear" else meaning
            raise self._error(f"a command that changes something must be spelt out: `ospfsigctl {whole}`")
        return meaning

    def _read_keywords(self, phrase: str) -> list[str]:
        """Turns words such as `detail` into options, and gives the others."""
        keywords = KEYWORDS.get(phrase, KEYWORDS_OF_OTHER_SUBJECTS if phrase.startswith("show ") else {})
        is_database = MEANINGS.get(phrase, phrase) == "show database"
        command = self._command(phrase) if phrase.startswith("show ") else None
        takes_a_name = command and any(each.name in ("interface", "places") for each in command.params)
        shortest = _SHORTEST_BESIDE_A_NAME if takes_a_name or phrase in ("history", "path") else 1
        cut_short = {word: meaning for word, meaning in keywords.items() if word not in PROTOCOL_NAMES}
        values = []
        while self._words:
            word = self._words.pop(0)
            typed = word.lower()
            found = _starting_with(typed, cut_short) if len(typed) >= shortest else {}
            if found := {typed: keywords[typed]} if typed in keywords else found:
                if options := self._choose(typed, found).split():
                    self._options += options[:-1] + self._with_its_value(options[-1], self._words, word)
            elif is_database and word[:1].isdigit():
                self._options += "--id", word
            else:
                values.append(word.strip('"') if takes_a_name else word)  # birdc wants a name in quotes
        return values

    def _choose(self, typed: str, found: Words) -> str:
        if len(found) > 1:
            raise self._error(f"`{typed}` could be: {', '.join(sorted(found))}")
        ((word, meaning),) = found.items()
        if isinstance(meaning, Advice):
            raise self._error(f"there is no `{word}` here: {meaning.text}")
        return meaning

    def _command(self, phrase: str) -> click.Command | None:
        command: click.Command | None = self._context.command
        for word in phrase.split():
            command = _commands(command).get(word)
        return command

    def _error(self, message: str) -> click.UsageError:
        return click.UsageError(message, self._context)
