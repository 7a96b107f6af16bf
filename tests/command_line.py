"""Running a command in this process, to save starting one."""

from click.testing import CliRunner


def invoke(command, *arguments, **options):
    return CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False, **options)
