"""LSAs as text, for `show database` and `trace`."""

from collections.abc import Iterator

from ospfsigd.cli.ctl_client import Row
from ospfsigd.cli.ctl_output import cell, pairs


def name_of(lsa: Row) -> str:
    return f"{lsa['type']} LSA {lsa['ls_id']} of {lsa['advertising_router']}"


def contents(lsa: Row) -> str:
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


def body_lines(body: Row | None) -> Iterator[str]:
    for name, value in (body or {}).items():
        for each in value if name in ("links", "tlvs") else [value]:
            label = name.removesuffix("s") if name in ("links", "tlvs") else name.replace("_", " ")
            yield f"  {label}: {cell(each)}"
