"""`router_id: auto`: the certificate's, or else the one remembered, or else one of the host's addresses.

It has a file of its own, so that removing it makes the daemon choose again and forgets nothing else.
"""

import signal
from collections.abc import AsyncIterator, Iterable
from contextlib import closing
from logging import ERROR, INFO, WARNING
from pathlib import Path

import trio

from ospfsigd.common.addresses import Prefix, dotted, is_routable
from ospfsigd.common.files import cause_of, decode_text, read_bounded, set_aside, write_atomically
from ospfsigd.config.host_settings import AutoRouterId
from ospfsigd.config.settings import Settings
from ospfsigd.config.values import read_router_id
from ospfsigd.daemon.log import Log
from ospfsigd.daemon.systemd import ServiceManager
from ospfsigd.linux.links.monitor import LinkMonitor
from ospfsigd.protocol.base.host import Link
from ospfsigd.protocol.host.vrf import own_links, vrf_device
from ospfsigd.signing.loading import Configuration

FILE = "router_id"
LARGEST_FILE = 256
ADDRESS_POLL = 0.5


def choose(links: Iterable[Link], rule: AutoRouterId) -> int | None:
    candidates = [
        (link.loopback, address.local)
        for link in links
        if link.up and (not rule.interfaces or link.is_among(rule.interfaces))
        for address in link.addresses
        if is_routable(Prefix(address.local, 32))
    ]
    if not candidates:
        return None
    return max(candidates)[1] if rule.prefer == "highest" else min(address for _, address in candidates)


def certified(configuration: Configuration) -> int | None:
    """Loading has checked that all the certificates agree."""
    return next((each.identity.certificate.router_id for each in configuration.credentials.values()), None)


def with_id(settings: Settings, router_id: int) -> Settings:
    return settings.model_copy(update={"router_id": router_id})


def remembered(folder: Path) -> int | None:
    """Raises OSError, or ValueError if the file is damaged."""
    try:
        return read_router_id(decode_text(read_bounded(folder / FILE, LARGEST_FILE)))
    except FileNotFoundError:
        return None


def remember(folder: Path, router_id: int) -> None:
    """Raises OSError."""
    try:
        if remembered(folder) == router_id:
            return
    except (OSError, ValueError):
        set_aside(folder / FILE)
    write_atomically(folder / FILE, f"{dotted(router_id)}\n".encode(), as_folders_owner=True)


def _recall(folder: Path, log: Log) -> int | None:
    try:
        return remembered(folder)
    except OSError as error:
        cause = f"cannot read {folder / FILE}: {cause_of(error)}"
    except ValueError as error:
        cause = f"the router ID in {folder / FILE} {error}"
    log.write(ERROR, f"{cause}. Choosing one anew")
    return None


async def settle(configuration: Configuration, log: Log, signals: AsyncIterator[int]) -> Settings | None:
    """The settings, with a router ID. None if we were told to stop while the host had no address."""
    settings = configuration.settings
    if settings.router_id:
        return settings
    if router_id := certified(configuration):
        origin = "the certificate's"
    elif router_id := _recall(settings.state_dir, log):
        origin = f"remembered in {settings.state_dir / FILE}"
    elif router_id := await _first_choice(settings, log, signals):
        origin = "chosen from the host's addresses"
    else:
        return None
    log.write(INFO, f"the router ID is {dotted(router_id)}, {origin}")
    return with_id(settings, router_id)


async def _first_choice(settings: Settings, log: Log, signals: AsyncIterator[int]) -> int | None:
    rule, warned = settings.auto_router_id, False
    while True:
        links = await LinkMonitor.read_once()
        if router_id := choose(own_links(settings, links, vrf_device(settings, links)), rule):
            return router_id
        if not warned:
            among = f"none of {', '.join(rule.interfaces)}" if rule.interfaces else "no interface"
            among += f" in the VRF {settings.vrf}" if settings.vrf else ""
            log.write(WARNING, f"router_id is auto, but {among} is up with an address; waiting for one")
            warned = True
        with closing(ServiceManager()) as manager:
            manager.waiting("waiting for an address to take as the router ID")
        with trio.move_on_after(ADDRESS_POLL):
            if await anext(signals) != signal.SIGHUP:
                return None
