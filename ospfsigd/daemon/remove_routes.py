"""`ospfsigd --remove-routes`: clearing up after a daemon that will not start again."""

import errno
from contextlib import ExitStack, closing
from pathlib import Path

import trio

from ospfsigd.common.files import cause_of
from ospfsigd.common.instances import Instance
from ospfsigd.config.document import Document
from ospfsigd.config.loader import read_settings
from ospfsigd.config.settings import Kernel, Settings
from ospfsigd.daemon.locks import lock_state_folder
from ospfsigd.daemon.route_claim import RouteClaim
from ospfsigd.linux.fib import on_link_routes
from ospfsigd.linux.fib.next_hop_objects import find_objects
from ospfsigd.linux.fib.other_daemons import ZEBRA_SOCKET, daemon_claiming, is_running, ospfd_runs
from ospfsigd.linux.fib.protocol_numbers import in_force, is_automatic, numbers_of, our_routes
from ospfsigd.linux.links.monitor import LinkMonitor
from ospfsigd.linux.links.sysctl_changes import SysctlChanges
from ospfsigd.linux.netlink.next_hop_messages import delete_object
from ospfsigd.linux.netlink.route_messages import Place, any_route_in
from ospfsigd.linux.netlink.sockets import NetlinkSocket, Overrun
from ospfsigd.protocol.base.errors import Rejected
from ospfsigd.protocol.host.vrf import vrf_device


def remove_routes(path: Path, instance: Instance) -> str:
    """Says what it did. Raises ConfigError or Rejected."""
    settings = _settings(path, instance)
    kernel = settings.kernel
    contested = daemon_claiming(kernel.protocol) and ospfd_runs()
    doubt = f"FRR's ospfd runs here, so routes of protocol {kernel.protocol} may be its own"
    if contested and not is_automatic(kernel):
        raise Rejected(doubt)
    with ExitStack() as held:
        try:
            if settings.state_dir.exists():  # a running daemon holds it
                held.enter_context(lock_state_folder(settings.state_dir))
            held.enter_context(closing(RouteClaim(settings)))
            with NetlinkSocket() as netlink:
                put_back = SysctlChanges(netlink, settings.control_socket).put_back()
            if (table := _table(settings)) is None:
                rest = (
                    f"`ip route show table all proto {kernel.protocol}` lists any discard routes that stayed"
                )
                return f"the VRF {settings.vrf} is gone, and its routes went with its interfaces; {rest}"
            kernel = kernel.model_copy(update={"table": table})
            count = _remove(kernel)
            on_link_routes.sweep(table, kernel.protocol)
        except OSError as error:
            raise Rejected(cause_of(error)) from None
        except Overrun:
            raise Rejected("the table keeps changing; try again") from None
    if contested and not count and not put_back:
        raise Rejected(doubt)
    protocol = in_force(kernel, is_running(ZEBRA_SOCKET)).protocol
    also = f", and put back {put_back} sysctl{'s' * (put_back > 1)}" if put_back else ""
    routes = "1 route" if count == 1 else f"{count} routes"
    return f"removed {routes} of protocol {protocol} from table {kernel.table}{also}"


def _table(settings: Settings) -> int | None:
    if settings.vrf is None:
        return settings.kernel.table
    device = vrf_device(settings, trio.run(LinkMonitor.read_once))
    return device.vrf_table if device else None


def _settings(path: Path, instance: Instance) -> Settings:
    """A faulty file may be why the daemon is down. It will do while it says which routes are ours."""
    document = Document.read(path)
    settings = read_settings(document, instance)
    # A key that is not understood may have been meant for `kernel`.
    in_doubt = any("unknown key" in each.cause or "indent" in each.cause for each in document.problems)
    if in_doubt or not all(document.is_intact((key,)) for key in ("kernel", "state_dir", "vrf")):
        document.raise_problems()
    return settings


def _remove(ours: Kernel) -> int:
    """The routes, and then their next-hop objects. A group that loses its last member goes too."""
    with NetlinkSocket() as kernel:
        kernel.await_changes_in_progress()
        routes = [route for number in numbers_of(ours) for route in our_routes(kernel, ours, number)]
        deletions = [any_route_in(shape.place).delete(prefix) for prefix, shape in routes]
        objects = filter(None, find_objects(Place(ours.table, ours.protocol, ours.metric)))
        for deletion in *deletions, *(delete_object(each.id) for each in objects):
            for refusal in kernel.request(deletion):
                if refusal.code not in (errno.ESRCH, errno.ENOENT):
                    raise OSError(refusal.code, refusal.explanation)
    return len(deletions)
