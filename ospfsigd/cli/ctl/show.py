"""`ospfsigctl show`: how the rows of control/show.py are printed."""

import re
from collections.abc import Callable, Iterator
from typing import Any

import click

from ospfsigd.cli.ctl import config, status
from ospfsigd.cli.ctl.client import ask
from ospfsigd.cli.names import Verbatim, heard
from ospfsigd.cli.output import Row, cell, columns, duration, json_option, pairs, print_reply, say
from ospfsigd.wire.lsa import KIND_NAMES

Printer = Callable[[list[Row]], Iterator[str]]

_detail_option = click.option("--detail", is_flag=True, help="Print every field.")


@click.group(commands=[config.config, status.status])
def show() -> None:
    """Print a table, or JSON with every field.

    \b
    Examples:
      ospfsigctl show neighbors eth0 --detail
      ospfsigctl show routes 192.0.2.7 --json
    """


def _subject(printer: Printer, *filters: click.Parameter) -> Printer:
    """Makes a command of a function from rows to lines. Its docstring is the help and the man page."""
    name = printer.__name__.replace("_", "-")

    @show.command(name, help=printer.__doc__, params=list(filters))
    @_detail_option
    @json_option
    @click.pass_obj
    def command(socket: str, /, detail: bool, as_json: bool, **typed: Any) -> None:
        fields = _places(typed.pop("places")) if "places" in typed else typed
        print_reply(ask(socket, "show", what=name, **fields), as_json, _every_field if detail else printer)

    return printer


def _subject_by_interface(printer: Printer) -> Printer:
    return _subject(printer, click.Argument(["interface"], required=False))


def _subject_by_neighbor(printer: Printer) -> Printer:
    return _subject(printer, click.Argument(["places"], metavar="[INTERFACE] [ROUTER]", nargs=-1))


def _places(words: tuple[str, ...]) -> dict[str, str]:
    """The daemon knows whether a lone word is an interface or a router's name."""
    fields = {"router_id" if re.fullmatch(r"\d+(\.\d+){3}", word) else "interface": word for word in words}
    if len(words) == 2 and fields.keys() == {"interface"}:
        return {"interface": words[0], "router_id": words[1]}
    if len(fields) < len(words):
        raise click.UsageError(f"name one interface and one neighbor at most, and not: {' '.join(words)}")
    return fields


def _every_field(rows: list[Row]) -> Iterator[str]:
    """Each row's first field is its heading."""
    for row in rows:
        heading, *others = row
        yield cell(row[heading]) if heading == "router_id" else Verbatim(cell(row[heading]))
        for name in others:
            is_table = isinstance(row[name], list) and row[name] and isinstance(row[name][0], dict)
            yield from (
                f"  {name.replace('_', ' ')}: {cell(each)}"
                for each in (row[name] if is_table else [row[name]])
            )


@_subject_by_neighbor
def neighbors(rows: list[Row]) -> Iterator[str]:
    """Neighbors, and the state of each adjacency.

    ROUTER is a neighbor's router ID, name or address.
    """
    for row in rows:
        row["up"], row["name"] = duration(row["up_for"]), heard().get(row["router_id"])
    when_in_trouble = "requests retransmissions held restarting problem"
    # The name comes late, so that scripts find the other columns where they were.
    return columns(rows, "router_id address interface area state role up dead_in", f"name {when_in_trouble}")


def _subject_by_router(printer: Printer) -> Printer:
    return _subject(printer, click.Argument(["router_id"], metavar="[ROUTER]", required=False))


@_subject_by_router
def routers(rows: list[Row]) -> Iterator[str]:
    """Every router that this one knows of, and what each has staged.

    ROUTER is an ID or a name.
    """
    for row in rows:
        row["role"] = [each.upper() for each in ("abr", "asbr") if row[each]]
        row["state"] = list(_conditions(row)) or "ok"
        if row["signing"] == "staged" and row["ready"] is not None:
            row["signing"] = "staged, ready" if row["ready"] else "staged, not ready"
        row["why_not"] = row["why_not"] or row["te_why_not"]
        staged = (each for each in row["te_keys"] if each["staged"])
        row["staged_te_keys"] = [f"{each['id']}/{each['key_id']}" for each in staged]
    return columns(rows, "router_id name version areas role state signing", "staged_te_keys why_not")


def _conditions(router: Row) -> Iterator[str]:
    if not router["reachable"]:
        yield "unreachable"
    if router["drained"]:
        yield "drained"
    if router["key"] not in (None, "current"):
        yield f"no valid key ({router['key']})"


@_subject_by_interface
def interfaces(rows: list[Row]) -> Iterator[str]:
    """The interfaces that run OSPF."""
    always = "name area type state address cost signed authentication neighbors full"
    return columns(rows, always, "dr bdr drained drained_by")


@_subject
def areas(rows: list[Row]) -> Iterator[str]:
    """The areas that this router is attached to."""
    for row in rows:
        row["trusted_entities"] = list(map(_trusted_key, row["trusted_entities"]))
        if row.get("staged"):
            row["signed"] = status.staged_state(row)
            row["awaited"] = status.some_of(row["awaited"])
    roles = "transit translator stub_router trusted_entities awaited"
    return columns(rows, "id type signed interfaces routers lsas", roles)


def _trusted_key(key: Row) -> str:
    staged = "" if key["takes_over_in"] is None else f" (takes over in {key['takes_over_in']} s)"
    return f"TE {key['id']} key {key['key_id']}{staged}"


@show.command()
@click.argument("destination", metavar="[PREFIX]", required=False)
@click.option(
    "--match",
    type=click.Choice(["exact", "longest", "longer"]),
    help="The route to PREFIX itself, the one that would carry it, or all inside it.",
)
@_detail_option
@json_option
@click.pass_obj
def routes(socket: str, destination: str | None, match: str | None, detail: bool, as_json: bool) -> None:
    """The routing table.

    A prefix gives its own route, and an address the longest match.

    \b
    Examples:
      ospfsigctl show routes 192.0.2.7
      ospfsigctl show routes 10.0.0.0/8 --match longer
    """
    if match and destination is None:
        raise click.UsageError("name the prefix to match")
    if destination and destination[0].isalpha() and destination != "default":
        raise click.UsageError(
            f"`{destination}` is no IPv4 prefix or address; all the routes here are OSPF's"
        )
    if destination is not None and not match:
        match = "exact" if "/" in destination else "longest"
    rows = ask(socket, "show", what="routes", destination=destination, match=match)
    print_reply(rows, as_json, _every_field if detail else _route_table)
    if destination and not rows and not as_json:
        say(f"No route matches. For the reason: ospfsigctl explain {destination}", err=True)


def _route_table(rows: list[Row]) -> Iterator[str]:
    for row in rows:
        row["next_hops"] = [
            f"{hop['address']} on {hop['interface']}" if hop["address"] else hop["interface"]
            for hop in row["next_hops"]
        ]
    return columns(rows, "prefix type metric area signed next_hops")


@_subject
def static_routes(rows: list[Row]) -> Iterator[str]:
    """The configured static routes, and which are in use."""
    return columns(rows, "prefix gateway interface distance in_use", "discard why_not")


@_subject
def keys(rows: list[Row]) -> Iterator[str]:
    """Each router's key, and LSAs held or refused."""
    for row in rows:
        row["te"] = row["te_id"] and f"{row['te_id']}/{row['te_key_id']}"
    if_any = "bound summaries externals default_route held"
    yield from columns(rows, "area router_id state key_id algorithm role te age fingerprint ranges", if_any)
    refused = [
        {"refused_lsas_of": row["router_id"], "delivered_by": each["neighbor"], **each}
        for row in rows
        for each in row["refused"]
    ]
    if refused:
        yield ""
        yield from columns(refused, "refused_lsas_of delivered_by interface reason count seconds_ago last")


@_subject
def revocations(rows: list[Row]) -> Iterator[str]:
    """The revocation lists, and whom they revoke."""
    lines = [
        row | {"te": f"{row['te_id']}/{row['te_key_id']}", "list": row["number"], **entry}
        for row in rows
        for entry in [each | {"up_to": each["up_to"] or "all"} for each in row["revoked"]] or [{}]
    ]
    return columns(lines, "area te list state created router_id up_to")


@_subject
def sysctls(rows: list[Row]) -> Iterator[str]:
    """The interface sysctls that the daemon has changed, and will put back."""
    return columns(rows, "interface sysctl value former reason")


@_subject
def counters(rows: list[Row]) -> Iterator[str]:
    """Packets, refusals and faults, by reason."""
    return columns(rows, "name reason value")


@_subject_by_neighbor
def bfd(rows: list[Row]) -> Iterator[str]:
    """BFD sessions.

    ROUTER is a peer's address or name.
    """
    timing = "transmit_interval_ms detection_time_ms seconds_in_state"
    return columns(rows, f"address interface state remote_state diagnostic {timing}")


class _LsaType(click.Choice[str]):
    """A type's name, or its number in the RFCs."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> str:
        by_number = {str(number): name for number, name in KIND_NAMES.items()}
        return super().convert(by_number.get(value, value), param, ctx)


@show.command()
@click.option("--area", metavar="ID", help="Only this area's LSAs.")
@click.option(
    "--type",
    "kind",
    type=_LsaType(list(KIND_NAMES.values()), case_sensitive=False),
    help="Only this type. Its number will do: 5 is external.",
)
@click.option("--id", "ls_id", metavar="ADDRESS", help="Only this Link State ID.")
@click.option("--router", "router_id", metavar="ROUTER", help="Only this router's LSAs; `self` for our own.")
@click.option("--detail", is_flag=True, help="Print each LSA's whole body.")
@json_option
@click.pass_obj
def database(socket: str, /, detail: bool, as_json: bool, **filters: str | None) -> None:
    """The link-state database.

    \b
    Examples:
      ospfsigctl show database --area 1 --type router
      ospfsigctl show database --router 10.255.0.2 --detail
    """
    if filters["router_id"] == "self":
        filters["router_id"] = ask(socket, "show", what="status")[0]["router_id"]
    print_reply(
        ask(socket, "show", what="database", **filters), as_json, _whole_lsas if detail else _lsa_table
    )


def _lsa_table(rows: list[Row]) -> Iterator[str]:
    for row in rows:
        row |= {
            "area": row["area"] or "AS",
            "router": row["advertising_router"],
            "contents": lsa_contents(row),
        }
    return columns(rows, "area type ls_id router sequence age signed contents", "interface aged_by_force")


def _whole_lsas(rows: list[Row]) -> Iterator[str]:
    for row in rows:
        area = f" in area {row['area']}" if row["area"] else ""
        yield lsa_name(row) + (f" on {row['interface']}" if row["interface"] else area)
        told = ("type", "ls_id", "advertising_router", "area", "interface", "body")
        yield f"  {pairs({name: value for name, value in row.items() if name not in told})}"
        yield from lsa_body(row["body"])


def lsa_name(lsa: Row) -> str:
    return f"{lsa['type']} LSA {lsa['ls_id']} of {lsa['advertising_router']}"


def lsa_contents(lsa: Row) -> str:
    """In a few words."""
    match lsa["body"]:
        case None:
            return f"malformed: {lsa['error']}"
        case {"links": links, "flags": flags}:
            return pairs({"links": len(links), **({"flags": " ".join(flags)} if flags else {})})
        case {"prefix": prefix, "routers": routers}:
            return f"{prefix}, routers {len(routers)}"
        case {"prefix": prefix, "metric": metric, "metric_type": metric_type}:
            return f"{prefix}, type {metric_type} metric {metric}"
        case {"prefix": destination, "metric": metric} | {"asbr": destination, "metric": metric}:
            return f"{destination}, metric {metric}"
        case {"revocation_list": number, "revoked": revoked}:
            return f"revocation list {number}, routers {len(revoked)}"
        case {"algorithm": algorithm, "key_id": key_id, "role": role}:
            return f"{algorithm} key {key_id}, {role}"
        case {"opaque_type": opaque_type}:
            return f"opaque type {opaque_type}"
    return ""


def lsa_body(body: Row | None) -> Iterator[str]:
    for name, value in (body or {}).items():
        for each in value if name in ("links", "tlvs") else [value]:
            label = name.removesuffix("s") if name in ("links", "tlvs") else name.replace("_", " ")
            yield f"  {label}: {cell(each)}"
