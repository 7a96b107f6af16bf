"""`ospfsigd`: the daemon."""

import faulthandler
import gc
import os
import signal
import sys
from importlib.util import find_spec, module_from_spec
from pathlib import Path

import click

from ospfsigd.cli import FILE, HoldsKeys, instance_option, version_option, was_typed
from ospfsigd.cli.output import say, warn
from ospfsigd.common.instances import PLAIN, Instance

STDERR = 2


@click.command("ospfsigd", cls=HoldsKeys, context_settings={"help_option_names": ["-h", "--help"]})
@click.option(
    "-c",
    "--config",
    "path",
    type=FILE,
    metavar="FILE",
    default=PLAIN.configuration,
    show_default=True,
    help="The configuration file.",
)
@instance_option("Use /etc/ospfsigd/NAME.yaml by default, and a socket and state of that name.")
@click.option("--check", is_flag=True, help="Check the file and the keys that it names, and exit.")
@click.option(
    "--remove-routes", is_flag=True, help="Remove the routes that a daemon left in the kernel, and exit."
)
@version_option("ospfsigd")
def main(path: Path, check: bool, remove_routes: bool, instance: Instance) -> None:
    """An OSPFv2 routing daemon with RFC 2154 digital signatures.

    It stays in the foreground and logs to stderr. SIGHUP reloads the configuration. SIGTERM withdraws its
    LSAs and routes, and stops it.

    \b
    Examples:
      ospfsigd -c ospfsigd.yaml --check
      ospfsigd -c ospfsigd.yaml
      ospfsigd --instance red --check

    \b
    Shell completion (or zsh_source, fish_source):
      eval "$(_OSPFSIGD_COMPLETE=bash_source ospfsigd)"
    """
    if instance.name and not was_typed("path"):
        path = instance.configuration
    if check and remove_routes:
        raise click.UsageError("give either --check or --remove-routes")
    job = _check if check else _remove_routes if remove_routes else _serve
    sys.exit(job(path, instance))


def _occupy_standard_descriptors() -> None:
    """If stderr was closed, a socket would get its number, and log lines would go out on the network."""
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        pass
    os.close(descriptor)


def _check(path: Path, instance: Instance) -> int:
    from ospfsigd.config.access import exposed_secrets, unreadable_to_the_service
    from ospfsigd.config.errors import ConfigError
    from ospfsigd.signing.loading import load_configuration

    try:
        warnings = load_configuration(path, checking=True, instance=instance).warnings
        warnings += exposed_secrets(path)
        warnings += unreadable_to_the_service(path, instance)
    except ConfigError as error:
        say(error, err=True)
        return 1
    warn(warnings)
    say(f"{path}: OK")
    return 0


def _remove_routes(path: Path, instance: Instance) -> int:
    from ospfsigd.config.errors import ConfigError
    from ospfsigd.daemon.remove_routes import remove_routes
    from ospfsigd.protocol.base.errors import Rejected

    try:
        say(remove_routes(path, instance))
    except (ConfigError, Rejected) as error:
        say(f"cannot remove the routes: {error}", err=True)
        return 1
    return 0


def _skip_pyroute2s_top_module() -> None:
    """It imports the whole library, and asyncio with it. We take only a few of its message classes."""
    if spec := find_spec("pyroute2"):
        sys.modules.setdefault("pyroute2", module_from_spec(spec))


def _serve(path: Path, instance: Instance) -> int:
    _occupy_standard_descriptors()
    # They wait until the daemon can obey them; otherwise an early SIGHUP would kill it.
    signal.pthread_sigmask(signal.SIG_BLOCK, (signal.SIGHUP, signal.SIGINT, signal.SIGTERM))
    faulthandler.enable(STDERR)  # the watchdog ends a hang with SIGABRT: say where each thread was
    gc.disable()  # until the loop runs: imports make little garbage, and looking for it slows the start
    _skip_pyroute2s_top_module()
    from ospfsigd.daemon.service import run
    from ospfsigd.linux.process import set_process_name

    set_process_name("ospfsigd")  # not "python", whatever launched it
    status = run(path, instance)
    gc.freeze()  # or the exit would wait for a last collection
    return status
