"""The three commands, and the options that they share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click
from click.core import ParameterSource

from ospfsigd.common.build import COMPILED, VERSION
from ospfsigd.common.instances import PLAIN, Instance, instance_named

Command = TypeVar("Command", bound=Callable[..., object])

FILE = click.Path(path_type=Path, readable=False)  # whoever reads it has better words for what is wrong


class HoldsKeys(click.Command):
    """Run as a program, it leaves no core dump."""

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        from ospfsigd.linux.process import forbid_core_dumps

        forbid_core_dumps()
        return super().__call__(*arguments, **options)


def version_option(program: str) -> Callable[[Command], Command]:
    message = f"{program}, version %(version)s ({'compiled' if COMPILED else 'pure Python'})"
    return click.version_option(VERSION, message=message)


def instance_option(help_text: str) -> Callable[[Command], Command]:
    return click.option("--instance", metavar="NAME", callback=_read, help=help_text)


def was_typed(parameter: str) -> bool:
    return click.get_current_context().get_parameter_source(parameter) is ParameterSource.COMMANDLINE


def _read(context: click.Context, parameter: click.Parameter, name: str | None) -> Instance:
    try:
        return PLAIN if name is None else instance_named(name)
    except ValueError as error:
        raise click.BadParameter(str(error)) from None
