"""`reload --dry-run`, once the file has passed the daemon's own checks."""

from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import trio

from ospfsigd.common.addresses import Prefix
from ospfsigd.common.host_routes import HostRoutes
from ospfsigd.common.journal import Journal
from ospfsigd.config.settings import Settings
from ospfsigd.daemon.engine import Engine
from ospfsigd.daemon.forking import CopyFailed, in_a_copy
from ospfsigd.daemon.undo import changes_between
from ospfsigd.diagnose.keys import uncertified_links
from ospfsigd.diagnose.neighbors import unmatched_names
from ospfsigd.diagnose.rehearsal import rehearse
from ospfsigd.diagnose.rows import Row
from ospfsigd.linux.host_routes.foreign_routes import Interest, import_filters
from ospfsigd.linux.host_routes.table_dump import TableDump
from ospfsigd.linux.netlink.route_queries import RouteReader
from ospfsigd.linux.netlink.sockets import Overrun
from ospfsigd.linux.route_monitor import MOST_KEPT
from ospfsigd.signing.loading import Configuration

READING_PATIENCE = 20.0
POLL = 0.05


async def preview(engine: Engine, running: Configuration, new: Configuration, path: Path) -> Iterator[Row]:
    """Each row has one key: the part of the preview that it belongs to. Raises Rejected."""
    router = engine.router
    with trio.move_on_after(READING_PATIENCE):  # or the copy would have only some of the host's routes
        while engine.is_reading_routes():
            await trio.sleep(POLL)
    dump = await _routes_to_import(engine, new.settings)

    def rows() -> Iterator[Row]:
        yield from ({"changes": each.row()} for each in changes_between(running, new, path))
        routes: dict[Prefix, HostRoutes] = {}
        if dump:
            routes = {prefix: dump.interest.view(each) for prefix, each in dump.foreign.items()}
        yield from ({part: each} for part, each in rehearse(router, new.settings, new.credentials, routes))
        if engine.is_reading_routes():
            yield {"unknown": "The daemon is still reading the kernel's routes, so some may be missing."}
        yield from ({"unmatched": name} for name in unmatched_names(router, running.settings))
        yield from ({"warnings": each} for each in (*new.warnings, *uncertified_links(router)))

    engine.wake()
    return await in_a_copy(rows)


async def _routes_to_import(engine: Engine, settings: Settings) -> TableDump | None:
    """The router knows only those of the host's routes that its present settings could redistribute."""
    router, place = engine.router, engine.kernel.place
    wanted = place._replace(table=router.vrf.settings_in_force(settings).kernel.table)
    interest = Interest.of(wanted, import_filters(settings))
    if interest == Interest.of(place, import_filters(router.settings)):
        return None
    try:
        with closing(RouteReader(Journal(router.clock))) as reader:
            dump = TableDump(reader, interest, router.host.subnets, MOST_KEPT)
            await dump.read_all(())
    except (OSError, Overrun) as error:
        raise CopyFailed(f"cannot read the routing table: {error!r}") from None
    return dump
