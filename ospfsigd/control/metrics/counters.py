"""Every counter with its reasons, so that its series are 0 before the first event.

Prometheus sees no increase in a series that is born at 1. Any test that counts what is not here fails.
"""

from collections.abc import Iterable
from typing import NamedTuple

from ospfsigd.control.commands import VERBS
from ospfsigd.diagnose.host import Host
from ospfsigd.diagnose.neighbors import DroppedPacket
from ospfsigd.diagnose.stalls import Process
from ospfsigd.signing.refusals import Reason
from ospfsigd.wire.packets import PACKET_NAMES


class Counted(NamedTuple):
    summary: str
    reasons: tuple[str, ...]


def _by(summary: str, words: str = "", more: Iterable[str] = ()) -> Counted:
    return Counted(summary, (*words.split(), *map(str, more)) or ("",))


# A certificate can be refused in a handshake too, and then the packet is dropped for that reason.
CERTIFICATE_FAULTS = (
    Reason.UNKNOWN_TE,
    Reason.ALGORITHM_NOT_ALLOWED,
    Reason.BAD_CERTIFICATION,
    Reason.BAD_SIGNATURE,
    Reason.ID_MISMATCH,
)
# Of the kernel's 130 errors, those that each kind of call is known to give.
_OPENING = "EPERM EACCES EADDRINUSE EADDRNOTAVAIL EINVAL EMFILE ENFILE ENOBUFS ENODEV ENOMEM"
_SENDING = """no_socket EPERM EACCES EAGAIN EDESTADDRREQ EHOSTUNREACH EINVAL EMSGSIZE ENETDOWN ENETUNREACH
    ENOBUFS ENODEV ENOKEY ENOMEM ENXIO"""
_RECEIVING = "buffer_full ECONNREFUSED EHOSTUNREACH ENETDOWN ENOMEM"
_ROUTING = """EPERM EACCES EEXIST EHOSTUNREACH EINVAL ENETDOWN ENETUNREACH ENOBUFS ENODEV ENOENT ENOMEM
    ENOTSUP ESRCH"""
_WRITING = "EPERM EACCES EDQUOT EEXIST EFBIG EIO EISDIR EMFILE ENOENT ENOSPC ENOTDIR EROFS"
_SERVING = "bad_request too_many_clients stalled_client client_left ECONNABORTED EMFILE ENFILE ENOMEM"

COUNTERS = {
    "adjacencies_lost": _by("Neighbors that have left the state Full"),
    "alarms": _by(
        "Signs of an attack or a grave mistake",
        """dr_address_claimed dr_cannot_sign duplicate_router_id external_overflow key_sequence_exhausted
        link_unconfirmed lsa_replayed own_key_unusable own_lsa_replayed""",
    ),
    "bfd_failures": _by(
        "BFD sessions that fell from Up", "detection_time_expired neighbor_signaled_session_down"
    ),
    "bfd_farewells_cut_short": _by("Retired BFD sessions that were forgotten early, to make room"),
    "bfd_packets_dropped": _by(
        "BFD packets that were discarded",
        """admin_down authentication bad_length bad_ttl bad_version missing_discriminator multipoint
        no_session unknown_discriminator wrong_interface zero_discriminator zero_multiplier""",
    ),
    "bfd_packets_received": _by("BFD packets that were accepted"),
    "bfd_packets_sent": _by("BFD packets that were sent"),
    "bfd_receive_errors": _by("Failures to receive BFD packets", _RECEIVING),
    "bfd_send_errors": _by("Failures to send a BFD packet", _SENDING),
    "bfd_socket_errors": _by("Failures to open a BFD socket", _OPENING),
    "control_errors": _by("Trouble with the control socket's clients", f"{_SERVING} slow_event_reader"),
    "control_requests": _by("Commands on the control and monitor sockets", more=VERBS),
    "graceful_restarts": _by("Our graceful restarts", "completed failed"),
    "history_errors": _by("Failures to write the history", f"ESTALE {_WRITING}"),
    "history_writes": _by("Writes of the history"),
    "host_faults": _by(
        "Findings about the host that were logged", more=(each.name for each in (*Host, *Process))
    ),
    "internal_errors": _by(
        "Bugs that the daemon has survived",
        """advance backstops checkup control history kernel_routes link_message links metrics monitor receive
        receive_bfd reload route_message routes send shut_down sockets sysctls""",
    ),
    "keys_not_passed": _by("Keys that were not passed into another area", more=Reason),
    "log_lines_dropped": _by("Lines that were lost while stderr was blocked"),
    "lsa_ages_limited": _by("Signed LSAs whose age was not believed"),
    "lsas_aged_by_force": _by("LSAs that were put out of use with their key"),
    "lsas_expired": _by("LSAs that reached MaxAge here"),
    "lsas_flushed": _by("LSAs of ours that were flushed"),
    "lsas_held": _by("LSAs that were kept for later", "min_ls_arrival no_key"),
    "lsas_ignored": _by("LSAs that were passed over", "flushed min_ls_arrival"),
    "lsas_installed": _by("LSAs from neighbors that entered the database"),
    "lsas_originated": _by("LSAs of ours that were issued"),
    "lsas_refused": _by("LSAs that were refused", more=Reason),
    "metrics_errors": _by("Trouble with this port's clients", _SERVING),
    "monitor_errors": _by(
        "Trouble with the monitor socket's clients",
        f"{_SERVING} not_in_group not_permitted shut_out slow_event_reader",
    ),
    "netlink_errors": _by("Failures to read from the kernel", "checkup dump_interrupted links routes"),
    "netlink_overruns": _by("Times that the kernel's news came too fast", "links routes"),
    "next_hop_errors": _by("Failures to use a next-hop object", f"contested {_ROUTING}"),
    "own_links_withheld": _by("Links that were left out of our router-LSA", "too_many", Reason),
    "own_lsas_received": _by("LSAs in our name that came back newer than ours"),
    "own_lsas_withheld": _by("LSAs of ours that were not issued", "id_collision", Reason),
    "packets_dropped": _by(
        "OSPF packets that were dropped for a fault",
        more=(*(each.name for each in DroppedPacket), *CERTIFICATE_FAULTS),
    ),
    "packets_ignored": _by(
        "OSPF packets of no use, which a healthy network sends too",
        """interface_not_active needless_order no_source_address not_adjacent not_designated not_for_us
        other_address other_authentication overtaken own_packet stale_handshake unicast_hello
        unknown_neighbor unproven virtual_link_astray virtual_link_down""",
    ),
    "packets_received": _by("OSPF packets that were accepted", more=PACKET_NAMES.values()),
    "packets_sent": _by("OSPF packets that were sent", more=PACKET_NAMES.values()),
    "receive_errors": _by("Failures to receive OSPF packets", _RECEIVING),
    "reloads": _by("Reloads of the configuration", "applied refused undone"),
    "requests_unanswerable": _by("Requests for an LSA that we do not have"),
    "retransmissions": _by("What was sent again for want of an answer", "description request update"),
    "roster_faults": _by("What was not kept or told of other areas' routers", "malformed no_room too_many"),
    "route_errors": _by("Routes that the kernel refused", f"no_preferred_source {_ROUTING}"),
    "route_requests": _by("Changes that were asked of the kernel", "install move_group remove"),
    "routes_disturbed": _by("Changes to our routes by another program", "added deleted object replaced"),
    "routes_restored": _by("Routes of ours that were put back"),
    "routes_taken_over": _by("Routes that FRR or BIRD left to us"),
    "send_errors": _by("Failures to send an OSPF packet", _SENDING),
    "signature_jobs_done": _by("Signatures that workers made or checked"),
    "signature_jobs_redone": _by("Workers' jobs that the daemon did itself", "late not_sent worker_ended"),
    "signature_workers_failed": _by("Workers that failed", "ended not_started stuck"),
    "signature_workers_started": _by("Workers that were started"),
    "signing_switches": _by("Switches between signed and unsigned", "begun ended"),
    "socket_errors": _by("Failures to open an OSPF socket", _OPENING),
    "spf_runs": _by("Runs of SPF"),
    "state_errors": _by("Failures to write the state file", f"timeout untouchable {_WRITING}"),
    "state_writes": _by("Writes of the state file"),
    "sysctl_errors": _by("Failures to change an interface's sysctl", f"EINVAL ENODEV {_WRITING}"),
    "warnings": _by(
        "Lesser faults",
        """authentication_keys_ahead authentication_keys_expired foreign_type_described grace_declined
        malformed_extended_link mtu_mismatch neighbor_unproven network_type_mismatch parting_unacknowledged
        refetch_limit signed_mismatch too_many_drains undo_failed undo_not_stored""",
    ),
}
