"""What the page may ask. Each answer is what the command of that name prints with `--json`, cut short."""

import threading
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial
from http import HTTPStatus

from ospfsigd.analysis.audit import audit
from ospfsigd.analysis.changes import Changes, changes_meant
from ospfsigd.analysis.network import Network, QuestionError
from ospfsigd.analysis.paths import paths_between
from ospfsigd.analysis.what_if import Progress, what_if
from ospfsigd.common.addresses import dotted
from ospfsigd.common.names import with_names
from ospfsigd.history.query import select
from ospfsigd.history.wording import with_sentences
from ospfsigd.netmap import Row
from ospfsigd.netmap.server import Query, Question, Refusal
from ospfsigd.netmap.watch import DaemonGone, Watch

MOST_CHANGES = 32
MOST_LISTED = 12  # prefixes or paths
MOST_ROWS = 1000
PATIENCE = 60  # seconds, behind another question of the same kind


class _Meter:
    """How far the question of one kind has come."""

    def __init__(self) -> None:
        self.reading: Row | None = None

    def __call__(self, routers: Sequence[int], label: str) -> Iterator[int]:
        try:
            for done, router in enumerate(routers):
                self.reading = {"label": label, "done": done, "total": len(routers)}
                yield router
        finally:
            self.reading = None


def questions(watch: Watch) -> dict[str, Question]:
    meters = {"what-if": _Meter(), "audit": _Meter()}

    def of_the_network(answer: Callable[[Network, Query], Row]) -> Question:
        def ask(query: Query) -> Row:
            network, freshness = watch.network()
            return answer(network, query) | freshness

        return ask

    return {
        "map": _guarded(lambda query: watch.state(query.get("version", [""])[0]), "version"),
        "path": _guarded(of_the_network(_path), "from", "to", "down", "cost"),
        "what-if": _guarded(of_the_network(partial(_what_if, progress=meters["what-if"])), "down", "cost"),
        "audit": _guarded(of_the_network(lambda network, _: _audit(network, meters["audit"]))),
        "progress": _guarded(lambda _: {name: meter.reading for name, meter in meters.items()}),
        "history": _guarded(lambda _: _history(watch.history())),
    }


def _guarded(question: Question, *fields: str) -> Question:
    """One of a kind is worked on at a time."""
    turn = threading.Lock()

    def ask(query: Query) -> Row:
        if unknown := query.keys() - {*fields}:
            takes = ", ".join(fields) or "nothing"
            raise Refusal(HTTPStatus.BAD_REQUEST, f"`{min(unknown)}` is not known here; it takes {takes}")
        if not turn.acquire(timeout=PATIENCE):
            raise Refusal(HTTPStatus.SERVICE_UNAVAILABLE, "an earlier question is still being worked on")
        try:
            return question(query)
        except QuestionError as error:
            raise Refusal(HTTPStatus.BAD_REQUEST, str(error)) from None
        except DaemonGone as error:
            raise Refusal(HTTPStatus.SERVICE_UNAVAILABLE, str(error)) from None
        finally:
            turn.release()

    return ask


def _changes(network: Network, query: Query) -> Changes:
    downs, costs = query.get("down", []), query.get("cost", [])
    if len(downs) + len(costs) > MOST_CHANGES:
        raise QuestionError(f"at most {MOST_CHANGES} changes can be asked about at once")
    return changes_meant(network, downs, costs)


def _path(network: Network, query: Query) -> Row:
    sources, targets = query.get("from", []), query.get("to", [])
    if len(sources) != 1 or len(targets) != 1:
        raise QuestionError("a path needs one `from` and one `to`")
    answer = paths_between(network, sources[0], targets[0], _changes(network, query))
    for direction in answer, answer["back"]:
        direction |= {"paths": direction["paths"][:MOST_LISTED], "lost": direction["lost"][:MOST_LISTED]}
    return answer


def _what_if(network: Network, query: Query, progress: Progress) -> Row:
    if not (changes := _changes(network, query)):
        raise QuestionError("give a change: `down` or `cost`")
    answer = what_if(network, changes, progress)
    return answer | {name: [*map(_cut, answer[name])] for name in ("unreachable", "moved")}


@lru_cache(maxsize=1)
def _audit(network: Network, progress: Progress) -> Row:
    answer, names = audit(network, progress), {dotted(router): name for router, name in network.names.items()}
    findings = [*answer.pop("findings"), *answer.pop("notes")]
    rows = [_cut(row) | {"text": with_names(row["sentence"], names.get)} for row in findings[:MOST_ROWS]]
    return answer | {"findings": rows, "count": len(findings)}


def _history(sent: list[Row]) -> Row:
    return {"rows": [*map(_cut, with_sentences(select(sent[-MOST_ROWS:], None, None, list)))]}


def _cut(row: Row) -> Row:
    prefixes = row["prefixes"]
    return row | {"prefixes": prefixes[:MOST_LISTED], "prefix_count": len(prefixes)}
