"""Why a staged network cannot be signed yet, or can no longer go back."""

from collections.abc import Iterator, Sequence

from ospfsigd.common.addresses import dotted
from ospfsigd.config.settings import AreaType
from ospfsigd.protocol.origination.originator import Originators
from ospfsigd.protocol.staging.information import signing_of, te_keys
from ospfsigd.protocol.structures.area import Area
from ospfsigd.protocol.structures.top_level import Structures
from ospfsigd.signing.credentials import te_key_name
from ospfsigd.wire.information import KeyUse, RouterInformation, Stage, TeKey
from ospfsigd.wire.lsa import describe_key


def own_objections(staged: Sequence[Area], structures: Structures, originators: Originators) -> Iterator[str]:
    """`staged` are our areas that would be signed."""
    for area in staged:
        security = signing_of(area)
        if security and (problem := security.identity_problem()):
            yield problem
        for scope in filter(None, (area.scope, area.as_scope)):
            uncertified = originators.of(scope).uncertified
            if first := next(iter(uncertified), None):
                more = f", and {len(uncertified) - 1} more" if len(uncertified) > 1 else ""
                yield f"its certificate does not allow {describe_key(first)}{more}: {uncertified[first]}"
    yield from externals_cut_off(staged, structures)


def externals_cut_off(staged: Sequence[Area], structures: Structures) -> Iterator[str]:
    """They do not pass between signed and unsigned areas. `staged` are those that would switch."""
    kinds = {each.security.signed for each in staged if each.type is not AreaType.STUB}
    for area in structures.areas.values():
        signed = area.security.signed
        is_left_behind = signed in kinds and area not in staged and area.type is not AreaType.STUB
        if is_left_behind and area.routes.attached and structures.as_scopes[signed].database.lsas:
            yield f"its area {dotted(area.id)} is not staged, and external routes would no longer cross"


def objection_to_signing(area: Area, information: RouterInformation | None) -> str:
    if information is None or not information.version:
        return "it does not run ospfsigd 0.3.0 or later"
    if information.stage is Stage.UNSIGNED:
        return f"it lacks `signed: staged` in area {dotted(area.id)}"
    security, us = signing_of(area), dotted(area.context.id)
    ours = te_keys(security.keyring.credentials) if security else ()
    if key := _untrusted_certifier(information.te_keys, ours):
        return f"its certificate is from {key}, which {us} does not trust"
    if key := _untrusted_certifier(ours, information.te_keys):
        return f"it does not trust {key}, which certifies {us}"
    return ""


def objection_to_going_back(area: Area, information: RouterInformation | None) -> str:
    if information is None or information.stage is not Stage.SWITCHED:
        return f"it has `signed: true` in area {dotted(area.id)}"
    return ""


def _untrusted_certifier(certified: Sequence[TeKey], trusting: Sequence[TeKey]) -> str:
    trusted = {(each.te_id, each.key_id, each.digest) for each in trusting}
    for each in certified:
        if each.use & KeyUse.CERTIFIES and (each.te_id, each.key_id, each.digest) not in trusted:
            return te_key_name(each.te_id, each.key_id)
    return ""
