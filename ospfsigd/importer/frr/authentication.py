"""Passwords, MD5 keys and key chains."""

from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta

from ospfsigd.importer.draft import Block
from ospfsigd.importer.frr.configuration import Statement, Statements
from ospfsigd.importer.remarks import Remarks, UntranslatableError
from ospfsigd.importer.secrets import LOCAL_TIME, secret_in_use, timestamp

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


class Authentications:
    def __init__(self, key_chains: Mapping[str, Statements], remarks: Remarks) -> None:
        self._key_chains = key_chains
        self._remarks = remarks

    def add(self, link: Block, name: str, statements: Iterable[Statement], of_area: Statement | None) -> None:
        """The link's own choice of a kind wins over its area's. A secret of another kind is not used."""
        choice, password, keys = of_area, None, {}
        for statement in statements:
            if "authentication" in statement.fields:
                choice = statement
            if "authentication-key" in statement.fields:
                password = statement
            if "message-digest-key" in statement.fields:
                keys[statement.fields["key_id"]] = statement
        if choice is None or "null" in choice.fields:
            return
        with self._remarks.translating(choice.place, "the link is left without authentication"):
            if "key-chain" in choice.fields:
                block = Block(keys=self._chain(choice.fields["chain"]))
            elif "message-digest" in choice.fields:
                block = Block(keys=[_key(number, "md5", statement) for number, statement in keys.items()])
            else:
                block = Block(password=password and secret_in_use(password.fields["secret"], "password"))
            if not any(block.values()):
                raise UntranslatableError(f"{name} has no secret, and ospfsigd does not take an empty one")
            link.put("authentication", block, choice.place)

    def _chain(self, name: str) -> list[Block]:
        by_id: dict[int, Statements] = {}
        current = Statements()
        for statement in self._key_chains.get(name, ()):
            if statement.name == "key":
                current = by_id.setdefault(statement.fields["key_id"], Statements())
            current.append(statement)
        return [self._chained_key(number, by_id[number]) for number in sorted(by_id)]

    def _chained_key(self, number: int, statements: Statements) -> Block:
        secret, algorithm = statements.last("secret"), statements.last("algorithm")
        if not secret or not algorithm:
            raise UntranslatableError("this key lacks its string or its algorithm", statements[0].place)
        key = _key(number, list(algorithm.fields)[-1].replace("sha-", "sha"), secret)
        for statement in statements.named("lifetime"):
            use = "send" if "send-lifetime" in statement.fields else "accept"
            start, end = _lifetime(statement)
            key.put(f"{use}_from", timestamp(start), statement.place)
            if end:
                key.put(f"{use}_until", timestamp(end), statement.place)
            self._remarks.note(statement.place, LOCAL_TIME)
        return key


def _key(number: int, algorithm: str, statement: Statement) -> Block:
    secret = secret_in_use(statement.fields["secret"], algorithm)
    return Block(statement.place, id=number, algorithm=algorithm, secret=secret)


def _lifetime(statement: Statement) -> tuple[datetime, datetime | None]:
    words = statement.fields.get("...", ())
    try:
        start = _moment(*words[:4])
        match words[4:]:
            case [word] if "infinite".startswith(word):
                return start, None
            case [word, seconds] if "duration".startswith(word):
                return start, start + timedelta(seconds=int(seconds))
        return start, _moment(*words[4:])
    except (TypeError, ValueError, OverflowError):
        raise UntranslatableError("this is not a lifetime as FRR writes one", statement.place) from None


def _moment(time: str, day: str, month: str, year: str) -> datetime:
    if month.isdigit():
        day, month = month, day
    hour, minute, second = map(int, time.split(":"))
    return datetime(int(year), _MONTHS.index(month[:3].lower()) + 1, int(day), hour, minute, second)
