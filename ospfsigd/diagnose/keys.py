"""Keys that are missing or cannot be used, and LSAs that are refused."""

from collections.abc import Iterator

from ospfsigd.common.addresses import dotted
from ospfsigd.diagnose.catalog import CATALOG, Finding, Problem, area_name, first_few
from ospfsigd.diagnose.neighbors import DroppedPacket
from ospfsigd.protocol.base.states import NeighborState
from ospfsigd.protocol.origination.area_links import configured_stubs, possible_links
from ospfsigd.protocol.router import Router
from ospfsigd.protocol.structures.area import Area
from ospfsigd.protocol.structures.neighbor import Neighbor
from ospfsigd.signing.credentials import Credentials, te_key_name
from ospfsigd.signing.keyring import Keyring
from ospfsigd.signing.refusals import Reason, Refused
from ospfsigd.wire.lsa import LS_REFRESH_TIME, describe_key, key_router
from ospfsigd.wire.revocation import is_list

RECENT_REFUSAL = 300
_KEY_PATIENCE = 2.0  # a healthy neighbor's PKLSA comes in the database exchange
# An ordinary key change causes these too, so they matter only while that router has no key in use.
_FOR_WANT_OF_A_KEY = {
    Reason.OUTRANKED_CERTIFICATE,
    Reason.FORMER_KEY,
    Reason.NO_KEY,
    Reason.HELD_LIMIT,
}


class Key(Problem):
    """Keys and certificates"""

    own_key_unusable = """Our own key cannot be used in a signed area, so we advertise nothing there.
        Remedy: Install a new key and certificate from a trusted TE, and reload."""
    link_withheld = """One of our links is left out of our router-LSA, as when our certificate forbids it.
        Remedy: Get a certificate whose ranges and role cover the link, and reload."""
    waiting_for_key = """LSAs are held until their originator's key arrives in a PKLSA.
        Remedy: If it lasts, see in `show keys` whether that PKLSA was refused, and why."""
    untrusted_neighbor = """A neighbor has no key that is valid here, so no route leads to it or through it.
        Remedy: Give it a certificate from a TE key that is trusted here, and have it trust that key."""
    te_switch_overdue = """A staged TE key is due, but waits so that no router is cut off.
        Remedy: Stage the key and a certificate on the routers named, or revoke them, or force the switch."""
    plain_keys = """A warning only: we are in several signed areas, and some keys are not bound to areas.
        Remedy: Bind them with `ospfsig-te rotate --bind-areas`, so that no LSA is replayed across areas."""


# These are the members of `Reason`, but for three that packets are dropped for too.
class RefusedLsa(Problem):
    """LSAs that are refused"""

    unknown_te = """The originator's certificate is from a Trusted Entity key that is not trusted here.
        Remedy: Trust that TE key, or give the originator a certificate from one that is trusted."""
    algorithm_not_allowed = """The originator's key uses an algorithm that is not allowed here.
        Remedy: Allow it in `signing`, or give the originator a key of another algorithm."""
    bad_certification = """The Trusted Entity's signature on the certificate is false, or its key unusable.
        Remedy: Compare the TE's fingerprint in `show areas` on both routers. If they agree, it is forged."""
    bad_signature = """The LSA's signature is false, or was made for another area.
        Remedy: Honest routers do not pass such LSAs on, so examine the neighbor and the link to it."""
    id_mismatch = """The IDs in the LSA or its certificate do not fit its originator, or this area.
        Remedy: Check the originator's certificate. If that is right, examine the neighbor."""
    revoked = """The originator's certificate is revoked. This is counted, but `diagnose` does not list it.
        Remedy: None is needed."""
    outranked_certificate = """A PKLSA has a replaced or retired certificate, and its router has no key here.
        Remedy: Give it a new certificate. `forget-key` lets an older one in again."""
    former_key = """The LSA is signed with a replaced or retired key, and its router has no key here.
        Remedy: Give that router a new key and certificate."""
    no_key = """The originator's key did not arrive in time.
        Remedy: See in `show keys` whether its PKLSA was refused, and run `diagnose` on that router."""
    out_of_range = """The LSA advertises an address outside the originator's certified ranges.
        Remedy: If the address is rightly its own, widen its certificate. If not, revoke the router."""
    missing_role = """The LSA needs the role of an ABR or an ASBR, which the certificate does not give.
        Remedy: Issue a certificate with that role, or stop the router from acting in it."""
    unknown_type = """The LSA's type is unknown.
        Remedy: Turn off the feature that makes such LSAs at their originator."""
    wrong_area_type = """LSAs of this type do not belong here, as with an external LSA in a stub area.
        Remedy: Give the area the same `type` on all its routers."""
    too_large = """The LSA is too large to cross an authenticated link.
        Remedy: Have its originator advertise fewer links."""
    database_limit = """The LSDB is full, so it differs from our neighbors' and traffic may loop.
        Remedy: Find the source of the LSAs, or raise `limits.lsas` or `limits.database_megabytes`."""
    router_limit = """One router has filled its share of the LSDB.
        Remedy: Mend that router, or raise `limits.lsas_per_router` or `database_megabytes_per_router`."""
    external_limit = """The LSDB has as many external LSAs as `limits.external_lsas` allows.
        Remedy: Find the ASBR that redistributes too much, or raise the limit on all routers."""
    held_limit = """Too many LSAs wait for keys. Those dropped are fetched again when their key comes.
        Remedy: Find out why the key is missing, or raise `limits.held_lsas` or `limits.held_megabytes`."""
    signature_check_limit = """The neighbor has sent so many bad signatures that its LSAs go unchecked.
        Remedy: Examine that neighbor. The allowance is `limits.wasted_signature_checks`."""


def area_findings(router: Router, area: Area) -> Iterator[Finding]:
    subject = area_name(area)
    if area.id in router.fight_back.contested_areas:
        message = "our router-LSA keeps being replaced: another router has our ID, or forges our LSAs"
        yield Finding(
            DroppedPacket.duplicate_router_id, subject, message, dotted(router.id), dotted(router.id)
        )
    for name, why in area.withheld.items():
        yield Finding(Key.link_withheld, f"{name} in {subject}", f"a link is not advertised: {why}")
    security = router.keys.areas.get(area)
    if security is None:
        return
    if problem := security.identity_problem():
        yield Finding(Key.own_key_unusable, subject, f"this router advertises nothing, because {problem}")
    for neighbor in area.scope.neighbors():
        if why := _why_untrusted(neighbor, security.keyring):
            message = f"it is {neighbor.state.label}, but we do not trust its key or use its LSAs: {why}"
            yield Finding(Key.untrusted_neighbor, str(neighbor), message)
        if held := neighbor.held_lsas.held:
            origins = sorted({key_router(key) for key in held})
            names = first_few([dotted(each) for each in origins])
            waiting = "1 LSA from it waits" if len(held) == 1 else f"{len(held)} LSAs from it wait"
            keys = "key" if len(origins) == 1 else "keys"
            yield Finding(Key.waiting_for_key, str(neighbor), f"{waiting} for the {keys} of {names}")


def _why_untrusted(neighbor: Neighbor, keyring: Keyring) -> str:
    """An adjacency outlasts the key: for good with a shared secret, and for a while if it is certified."""
    if neighbor.router_id in keyring.live or neighbor.state < NeighborState.INIT:
        return ""
    proof = neighbor.proof
    if proof and (why := keyring.standing_of(proof.certificate, proof.te_fingerprint)):
        return why
    if neighbor.state is not NeighborState.FULL:
        return ""
    if objection := keyring.objection_to(neighbor.router_id):
        return objection.detail
    is_overdue = neighbor.context.clock.now - neighbor.state_since > _KEY_PATIENCE
    return f"it is {keyring.state_of(neighbor.router_id)} in `show keys`" if is_overdue else ""


def refusal_findings(router: Router) -> Iterator[Finding]:
    for delivery, tally in router.refusals.tallies.items():
        area = router.areas.get(delivery.area)
        security = router.keys.areas.get(area) if area else None
        keyring = security.keyring if security else None
        accepted = _accepted(keyring.credentials, delivery.reason) if keyring else []
        if accepted:
            mended, memory = tally.theirs in accepted or tally.overtaken, LS_REFRESH_TIME
        elif delivery.reason in _FOR_WANT_OF_A_KEY:
            has_key = keyring is None or delivery.origin in keyring.live
            mended, memory = has_key or tally.overtaken, LS_REFRESH_TIME
        else:
            mended, memory = delivery.reason is Reason.REVOKED, RECENT_REFUSAL
        if not mended and router.clock.now - tally.last_at < memory:
            ours = ", ".join(accepted) or None
            message = f"it delivered {describe_key(tally.last_key)}, refused because {tally.last_detail}"
            message += f"; we accept {ours}" if ours else ""
            subject = f"{dotted(delivery.neighbor)} on {delivery.interface}"
            yield Finding(CATALOG[delivery.reason], subject, message, ours, tally.theirs)


def _accepted(credentials: Credentials, reason: Reason) -> list[str]:
    """Our side of a refusal that comes from the configuration."""
    if reason is Reason.UNKNOWN_TE:
        return [te_key_name(key.te_id, key.key_id) for key in credentials.trusted]
    return sorted(credentials.algorithms) if reason is Reason.ALGORITHM_NOT_ALLOWED else []


def plain_key_warnings(router: Router) -> Iterator[Finding]:
    areas = sorted(router.keys.areas.items(), key=lambda each: each[0].id)
    plain = dict.fromkeys(
        dotted(router_id)
        for _, security in areas
        for router_id, record in sorted(security.keyring.records.items())
        if not (record.certificate.bound or is_list(record.certificate))
        and security.keyring.state_of(router_id) == "current"
    )
    if plain and len(areas) > 1:
        message = (
            "these are plain, so a router in two signed areas can replay their LSAs from one into the other; "
            "bind them with `ospfsig-te rotate --bind-areas`"
        )
        yield Finding(Key.plain_keys, f"keys of {first_few(list(plain))}", message)


def uncertified_links(router: Router) -> Iterator[str]:
    """What our certificate keeps us from advertising, now or when a link comes up. A reload says it."""
    for area, security in router.keys.areas.items():
        place = area_name(area)
        if problem := security.identity_problem():
            yield f"{place}: this router advertises nothing, because {problem}"
            continue
        links = [
            (each.name, link)
            for each in area.interfaces
            for link in possible_links(each, router.areas.values())
        ]
        for name, link in *links, *(("stub_networks", link) for link in configured_stubs(area).values()):
            try:
                security.check_own_link(link)
            except Refused as refusal:
                yield f"{place}: a link of {name} is withheld: {refusal}"
