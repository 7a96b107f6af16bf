"""The options of an interface or a virtual link, with BIRD's defaults."""

import re
from datetime import datetime

from ospfsigd.common.addresses import dotted
from ospfsigd.importer.bird.keywords import SECRET_WORDS
from ospfsigd.importer.bird.options import NO_EQUIVALENT, Values
from ospfsigd.importer.bird.structure import Statement
from ospfsigd.importer.bird.values import Ip
from ospfsigd.importer.draft import Block
from ospfsigd.importer.remarks import Remarks, UntranslatableError
from ospfsigd.importer.secrets import LOCAL_TIME, secret_in_use, timestamp

_NUMBERS = {
    "cost": "cost",
    "priority": "priority",
    "hello": "hello_interval",
    "dead": "dead_interval",
    "wait": "wait_interval",
    "poll": "poll_interval",
    "retransmit": "retransmit_interval",
}
_TYPES = {
    **dict.fromkeys(("broadcast", "bcast"), "broadcast"),
    **dict.fromkeys(("pointopoint", "ptp"), "point-to-point"),
    **dict.fromkeys(("pointomultipoint", "ptmp"), "point-to-multipoint"),
    **dict.fromkeys(("nonbroadcast", "nbma"), "nbma"),
}
_ALGORITHMS = {("keyed", "md5"): "md5"} | {
    ("hmac", f"sha{bits}"): f"hmac-sha{bits}" for bits in (1, 256, 384, 512)
}
_LIFETIME_WORDS = {"generate": "send", "accept": "accept", "from": "from", "to": "until"}
_POLL_INTERVAL = 20
_HINTS = {"authentication", "simple", "cryptographic", *SECRET_WORDS}
_LEAST = {"priority": 0, "dead": 2, "wait": 2, "retransmit": 2}
_OF_A_VIRTUAL_LINK = (
    "hello",
    "dead",
    "wait",
    "retransmit",
    "transmit",
    "authentication",
    "passwords",
    *SECRET_WORDS,
)


class Links:
    def __init__(self, values: Values, remarks: Remarks) -> None:
        self._values = values
        self._remarks = remarks

    def settings(self, statement: Statement) -> Block:
        """`bfd` is only True here, since its timers are another protocol's."""
        link = Block(statement.place)
        understood = 0
        for option in statement.options:
            with self._remarks.translating(option.place):
                if statement.words[0] == "virtual" and option.words[0] not in _OF_A_VIRTUAL_LINK:
                    raise UntranslatableError("BIRD refuses this on a virtual link")
                self._apply(link, option)
                understood += 1
        if (count := link.pop("dead_count", None)) or "dead_interval" in link:
            silence = (count or 4) * link.get("hello_interval", 10)
            link.setdefault("dead_interval", silence)
            link.setdefault("wait_interval", silence)  # whatever `dead` says
        if link.get("wait_interval") == link.get("dead_interval", 4 * link.get("hello_interval", 10)):
            del link["wait_interval"]
        if link.get("type") == "point-to-multipoint":
            link["multicast"] = False
        if link.get("type") == "nbma":
            link.setdefault("poll_interval", _POLL_INTERVAL)
        elif link.get("type") != "point-to-multipoint":
            link.pop("neighbors", None)  # BIRD sends Hellos to them on no other type
            link.pop("poll_interval", None)
        self._add_authentication(link, statement, is_whole=understood == len(statement.options))
        return link

    def _apply(self, link: Block, option: Statement) -> None:
        values, place = self._values, option.place
        match option.words:
            case ["dead", "count", *_]:
                link["dead_count"] = values.at_least(2, option, 2)
            case [word, *_] if word in _NUMBERS:
                link.put(_NUMBERS[word], values.at_least(_LEAST.get(word, 1), option, 1), place)
            case ["transmit", "delay", *_]:
                link.put("transmit_delay", values.number(option, 2), place)
            case ["type", word] if word in _TYPES:
                link.put("type", _TYPES[word], place)
            case ["stub", *_]:
                link.put("passive", values.switch(option.head[1:]), place)
            case ["bfd", *_]:
                link.put("bfd", values.switch(option.head[1:]), place)
            case ["ttl", "security", "tx", "only"]:
                link.put("ttl_security", "send-only", place)
            case ["ttl", "security", *_]:
                link.put("ttl_security", values.switch(option.head[2:]), place)
            case ["neighbors"]:
                for each in option.options:
                    is_eligible = each.words[-1:] == ["eligible"]
                    address = values.of(Ip, each.head[: -1 if is_eligible else None]).number
                    link.add("neighbors", Block(each.place, address=dotted(address), eligible=is_eligible))
            case ["check", "link", *_] if not values.switch(option.head[2:]):
                self._remarks.lost(place, "ospfsigd always takes a link without carrier for down")
            case ["strict", "nonbroadcast", *_] | ["real", "broadcast", *_]:
                if values.switch(option.head[2:]):
                    raise UntranslatableError(NO_EQUIVALENT)
            case ["tx", "length", *_]:
                raise UntranslatableError("ospfsigd fills its packets up to the link's MTU")
            case ["tx", "class" | "dscp" | "priority", *_] | ["ptp", "netmask" | "address", *_]:
                self._remarks.note(place, "ospfsigd has no such setting, and it changes no route")
            case ["check", "link", *_] | ["rx", "buffer", _]:
                pass
            case (
                ["authentication", "none" | "simple" | "cryptographic"]
                | ["password" | "key", _]
                | ["passwords"]
            ):
                pass
            case _ if option.words != ["ecmp", "weight", "1"]:
                raise UntranslatableError(NO_EQUIVALENT)

    def _add_authentication(self, link: Block, statement: Statement, is_whole: bool) -> None:
        """A link whose authentication is in doubt is made passive, so that it never runs without."""
        options = statement.options
        choices = [option for option in options if option.words[:1] == ["authentication"]]
        listed = [each for option in options if option.words == ["passwords"] for each in option.options]
        passwords = [each for each in options if each.words[0] in SECRET_WORDS] + listed
        if link.get("passive") or (choices and choices[-1].words[1:] == ["none"]):
            return
        if not choices and (is_whole or not _HINTS & {each.text for each in statement.block}):
            return
        link["passive"] = True
        with self._remarks.translating((choices or [statement])[-1].place, "the link gets no neighbors"):
            if not choices or choices[-1].words[1:] not in (["simple"], ["cryptographic"]):
                raise UntranslatableError("the importer cannot tell how this link is authenticated")
            if not passwords:
                raise UntranslatableError("there is no password")
            if choices[-1].words[1:] == ["simple"]:
                block = Block(password=secret_in_use(self._secret(passwords[0]), "password"))
                for unused in passwords[1:]:
                    self._remarks.lost(unused.place, "a link has one simple password; the first is used")
            else:
                keys: list[Block] = []
                for password in passwords:
                    keys.append(self._key(password, keys[-1]["id"] + 1 if keys else 1))
                block = Block(keys=keys)
            _check(block)
            link.put("authentication", block, choices[-1].place)
            del link["passive"]

    def _secret(self, password: Statement) -> str:
        if password.words[0] not in SECRET_WORDS or len(password.words) != 2:
            raise UntranslatableError("the importer cannot read this as a key", password.place)
        try:
            if password.head[1].kind == "OTHER":
                return bytes.fromhex(re.sub(r"^hex:|[:.-]", "", password.words[1])).decode()
            return self._values.of(str, password.head[1:])
        except (UntranslatableError, ValueError):
            raise UntranslatableError("ospfsigd takes a secret only as text", password.place) from None

    def _key(self, password: Statement, number: int) -> Block:
        key = Block(password.place, id=number, algorithm="md5")
        for option in password.options:
            match option.words:
                case ["id", *_]:
                    key["id"] = self._values.number(option, 1)
                case ["algorithm", *words] if tuple(words) in _ALGORITHMS:
                    key["algorithm"] = _ALGORITHMS[words[0], words[1]]
                case [*uses, "from" | "to" as end, _] if uses in ([], ["generate"], ["accept"]):
                    time = timestamp(_moment(self._values.of(str, option.head[-1:])))
                    for use in uses or ("generate", "accept"):
                        key.put(f"{_LIFETIME_WORDS[use]}_{_LIFETIME_WORDS[end]}", time, option.place)
                    self._remarks.note(option.place, LOCAL_TIME)
                case _:
                    raise UntranslatableError(NO_EQUIVALENT, option.place)
        key["secret"] = secret_in_use(self._secret(password), key["algorithm"])
        return key


def _check(authentication: Block) -> None:
    """Were it refused later, it would be dropped, and the link left open."""
    keys = authentication.get("keys", ())
    secrets = [key["secret"] for key in keys] or [authentication["password"]]
    if not all(each and each.isprintable() for each in secrets):
        raise UntranslatableError("ospfsigd takes a secret only as text that can be printed")
    if len({key["id"] for key in keys if key["id"] < 256}) < len(keys):
        raise UntranslatableError("each key needs an ID of its own, up to 255")


def _moment(text: str) -> datetime:
    """BIRD 1 has the day first, and its successors the year."""
    parts = [int(part) for part in re.findall(r"[0-9]{1,6}", text)][:6]
    if len(parts) > 2 and parts[2] > 31:
        parts[:3] = reversed(parts[:3])
    try:
        year, month, day, hour, minute, second = [*parts, 0, 0, 0, 0, 0, 0][:6]
        return datetime(year, month, day, hour, minute, second)
    except ValueError:
        raise UntranslatableError("this is not a time as BIRD writes one") from None
