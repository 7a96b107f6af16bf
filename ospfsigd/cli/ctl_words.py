"""From a line as people type it to the line that click reads: `sh ip ospf nei det --json -s SOCKET`."""

import shlex
from collections.abc import Iterator

import click

from ospfsigd.cli.ctl_spellings import (
    KEYWORDS,
    KEYWORDS_OF_OTHER_SUBJECTS,
    LEADS_ON,
    MEANINGS,
    PHRASES,
    PROTOCOL_NAMES,
    SPELT_OUT,
    Advice,
    Words,
)

_SHORTEST_BESIDE_A_NAME = 3  # of a keyword, where an interface's name could stand too
_TAKE_A_NAME = ("show neighbors", "show interfaces", "show bfd")
_HELP = "help"


class Forgiving(click.Group):
    """Takes prefixes, other daemons' spellings, and options anywhere on the line."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        try:
            args = _Line(ctx, args).rewritten()
        except click.UsageError:
            if not ctx.resilient_parsing:  # completion gives no errors
                raise
        return super().parse_args(ctx, args)


def _commands(context: click.Context, command: click.Command | None) -> dict[str, click.Command]:
    if not isinstance(command, click.Group):
        return {}
    found = {name: command.get_command(context, name) for name in command.list_commands(context)}
    return {name: each for name, each in found.items() if each}


def _options(context: click.Context, command: click.Command) -> Iterator[click.Option]:
    yield from (each for each in command.params if isinstance(each, click.Option))
    for each in _commands(context, command).values():
        yield from _options(context, each)


def _starting_with(typed: str, words: Words) -> Words:
    """One word for each meaning."""
    first_words = {meaning: word for word, meaning in reversed(words.items()) if word.startswith(typed)}
    return {word: meaning for meaning, word in first_words.items()}


class _Line:
    def __init__(self, context: click.Context, arguments: list[str]) -> None:
        self._context = context
        root = context.command
        self._with_value = {
            name for each in _options(context, root) if not each.is_flag for name in each.opts
        }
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
        ours: Words = {
            name: f"{base} {name}".strip() for name in _commands(self._context, self._command(base))
        }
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
        takes_a_name = phrase in _TAKE_A_NAME
        shortest = _SHORTEST_BESIDE_A_NAME if takes_a_name else 1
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
            command = _commands(self._context, command).get(word)
        return command

    def _error(self, message: str) -> click.UsageError:
        return click.UsageError(message, self._context)
