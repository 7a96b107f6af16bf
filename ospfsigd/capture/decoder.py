"""`ospfsigctl decode`: a capture file in, one JSON-ready dict for each OSPF packet out."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

from ospfsigd.capture.contents import describe_packet, lsas_in
from ospfsigd.capture.datagrams import Datagram, ospf_datagrams
from ospfsigd.capture.files import CaptureError, read_frames
from ospfsigd.capture.packet_signatures import CapturedSenders
from ospfsigd.capture.signatures import CapturedKeys
from ospfsigd.common.addresses import dotted
from ospfsigd.common.files import cause_of
from ospfsigd.signing.algorithms import PublicKey, UnusableKeyError
from ospfsigd.signing.pem import PemError, read_public_key
from ospfsigd.wire.describe import Fields

_AREA_ID = slice(8, 12)  # in the packet header


def decode_capture(path: Path, te_keys: list[Path]) -> Iterator[Fields]:
    """CaptureError means that a file cannot be read at all. Damage inside the capture gives an "error"."""
    trusted = [key for key_path in te_keys for key in _read_te_key(key_path)]
    datagrams: Iterable[Datagram] = _read_datagrams(path)
    keys, senders = CapturedKeys([], ()), CapturedSenders([], ())
    if trusted:
        datagrams = list(datagrams)  # a key may come after what it has signed
        keys = CapturedKeys(trusted, (raw for d in datagrams for raw in lsas_in(d.payload)))
        senders = CapturedSenders(trusted, datagrams)
    for datagram in datagrams:
        yield _describe(datagram, keys) | senders.judge(datagram)


def _read_te_key(path: Path) -> list[PublicKey]:
    """An RSA key's file does not say which hash it is for, so it stands for both."""
    try:
        keys = [read_public_key(path, rsa_default="rsa-sha256")]
    except PemError as error:
        raise CaptureError(str(error)) from None
    with suppress(UnusableKeyError):
        keys.append(PublicKey(keys[0].native, "rsa-md5"))
    return keys


def _read_datagrams(path: Path) -> Iterator[Datagram]:
    try:
        with path.open("rb") as file:
            yield from ospf_datagrams(read_frames(file))
    except OSError as error:
        raise CaptureError(f"cannot read {path}: {cause_of(error)}") from None
    except CaptureError as error:
        raise CaptureError(f"{path}: {error}") from None


def _describe(datagram: Datagram, keys: CapturedKeys) -> Fields:
    envelope: Fields = {
        "frame": datagram.frame,
        "time": datagram.time,
        "source": None if datagram.source is None else dotted(datagram.source),
        "destination": None if datagram.destination is None else dotted(datagram.destination),
        "fragments": list(datagram.fragments),
    }
    if datagram.tunnels:
        envelope["tunnels"] = list(datagram.tunnels)
    if datagram.error is not None:
        return envelope | {"error": datagram.error}
    judge = partial(keys.judge, area_id=int.from_bytes(datagram.payload[_AREA_ID]))
    return envelope | describe_packet(datagram.payload, judge)
