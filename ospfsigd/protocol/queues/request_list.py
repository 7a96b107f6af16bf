"""The link state request list, and sending Link State Requests (RFC 2328 §10.9)."""

from collections import Counter, deque
from collections.abc import Callable, Iterable

from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.protocol.base.port import Port
from ospfsigd.protocol.queues.path_mtu import PathMtu
from ospfsigd.protocol.queues.window import Window
from ospfsigd.wire.lsa import HEADER_SIZE, PKLSA_TYPE, LsaKey
from ospfsigd.wire.packets import REQUEST, REQUEST_ENTRY_SIZE, UPDATE_FIXED_SIZE, encode_request

# The RFC keeps one request packet outstanding. A few keep both routers busy.
OUTSTANDING_PACKETS = 4
MOST_OUTSTANDING = 512
# A refetch asks for what the neighbor once offered, and may no longer have; so it gives up in the end.
REFETCH_TRIES = 6
# All of a router's LSAs wait for its key. So those tries are repeated, until the key's refresh is due.
KEY_REFETCH_ROUNDS = 12
KEY_REFETCH_PAUSE = 120.0
_MOST_PAUSED_KEYS = 10_000
_MOST_FETCHES = 16  # junk can name any number of routers
_USUAL_SIZE = 200  # of a signed LSA, for a refetch, which has no header


class RequestList:
    def __init__(
        self, port: Port, destination: Callable[[], int], emptied: Callable[[], None], path: PathMtu
    ) -> None:
        self._path = path
        self._window = Window(port)  # of the answers
        self._port = port
        self._destination = destination
        self._emptied = emptied
        self._clock = port.context.clock
        self._timer = self._clock.timer(self._ask_again)
        self.headers: dict[LsaKey, bytes] = {}  # what it described, and we want
        self.refetching: dict[LsaKey, int] = {}  # with the tries that are left
        self._paused: dict[LsaKey, int] = {}  # the same
        self._pause = self._clock.timer(self._resume)
        self._unasked: deque[LsaKey] = deque()
        self._asked: dict[LsaKey, float] = {}  # with the time to ask again
        self.misses: Counter[LsaKey] = Counter()  # its requests, for what we lack

    def clear(self) -> None:
        self._timer.stop()
        self._pause.stop()
        self._window.forget()
        for container in self.headers, self.refetching, self._paused, self._unasked, self._asked, self.misses:
            container.clear()

    def add(self, key: LsaKey, header: bytes) -> None:
        if key not in self.headers:
            self._enqueue(key)
        self.headers[key] = header

    def refetch(self, keys: Iterable[LsaKey]) -> None:
        """Ask again, in any state from Exchange on, for LSAs that could not be verified before."""
        for key in keys:
            if key not in self.refetching:
                self._enqueue(key)
            self.refetching[key] = REFETCH_TRIES * (KEY_REFETCH_ROUNDS if key[0] == PKLSA_TYPE else 1)
        self.ask()

    def fetch(self, key: LsaKey) -> None:
        """One that the neighbor has not offered, so for one round of tries only."""
        if key not in self.headers and key not in self.refetching and len(self.refetching) < _MOST_FETCHES:
            self._enqueue(key)
            self.refetching[key] = REFETCH_TRIES
            self.ask()

    def _spend_a_try(self, key: LsaKey) -> None:
        tries = self.refetching[key] = self.refetching[key] - 1
        if tries % REFETCH_TRIES == 0:
            self.strike(key)
            if tries and len(self._paused) < _MOST_PAUSED_KEYS:
                self._paused[key] = tries
                self._pause.fire_within(KEY_REFETCH_PAUSE)

    def _resume(self) -> None:
        paused, self._paused = self._paused, {}
        self.refetch(paused)
        self.refetching.update(paused)

    def _enqueue(self, key: LsaKey) -> None:
        if key[0] == PKLSA_TYPE:  # keys first
            self._unasked.appendleft(key)
        else:
            self._unasked.append(key)

    def strike(self, key: LsaKey) -> None:
        """Cross a request off. `proceed` must follow before long."""
        # Not `pop`, which compiled code has to look up by name.
        if key in self.headers:
            del self.headers[key]
        if key in self.refetching:
            del self.refetching[key]
        if key in self._asked:
            del self._asked[key]

    def note_reply(self, lsa: Lsa, headers_decide: bool) -> bool:
        """Whether we asked for this LSA. The very instance that was described clears the request.

        In a signed area any instance does, or one that we cannot use would stall the exchange.
        """
        described = self.headers.get(lsa.key)
        if described is None and lsa.key not in self.refetching:
            return False
        if lsa.key in self._window.marks:
            self._window.answered(lsa.key)
        if described is None or not headers_decide or lsa.raw[2:HEADER_SIZE] == described[2:]:
            self.strike(lsa.key)
        return True

    def strike_soon(self, key: LsaKey) -> None:
        """For flooding, which must not change a neighbor's state as it goes."""
        self.strike(key)
        self._timer.fire_within(0)

    def proceed(self) -> None:
        if not self.headers:
            self.headers.clear()  # gives its memory back
            self._emptied()
        if len(self._unasked) > 2 * (len(self.headers) + len(self.refetching)) + MOST_OUTSTANDING:
            self._unasked = deque(self._still_wanted(list(dict.fromkeys(self._unasked))))
        self.ask()

    def ask(self, eagerly: bool = False) -> None:
        per_packet = self._per_packet()
        window = min(OUTSTANDING_PACKETS * per_packet, MOST_OUTSTANDING)
        # While replies are on their way, wait until a whole packet can be filled.
        enough = 1 if eagerly else per_packet
        if not self._asked:
            self._window.forget()
        while self._unasked and (
            not self._asked or (len(self._asked) + per_packet <= window and len(self._unasked) >= enough)
        ):
            room = self._window.room()
            if self._asked and (room <= 0 or self._path.limit):
                break
            # On a narrow path the answer must fit too, since the neighbor may not know of it.
            self._send(
                self._take(
                    per_packet, min(room, self._port.room - UPDATE_FIXED_SIZE) if self._path.limit else room
                )
            )

    def _take(self, count: int, room: int) -> list[tuple[LsaKey, int]]:
        """The next keys that are still wanted, with the sizes of their LSAs. One may overdraw the room."""
        taken: list[tuple[LsaKey, int]] = []
        while self._unasked and len(taken) < count:
            key = self._unasked[0]
            if key in self.headers or key in self.refetching:
                size = self._size_of(key)
                if taken and size > room:
                    break
                room -= size
                taken.append((key, size))
            self._unasked.popleft()
        return taken

    def _size_of(self, key: LsaKey) -> int:
        header = self.headers.get(key)
        return _USUAL_SIZE if header is None else header[18] << 8 | header[19]

    def _still_wanted(self, keys: list[LsaKey]) -> list[LsaKey]:
        return [key for key in keys if key in self.headers or key in self.refetching]

    def _ask_again(self) -> None:
        overdue = [key for key, due in self._asked.items() if due <= self._clock.now]
        for key in overdue:
            if key in self.refetching and key not in self.headers:
                self._spend_a_try(key)
        overdue = sorted((key for key in overdue if key in self._asked), key=lambda key: key[0] != PKLSA_TYPE)
        if overdue:
            self._port.context.journal.count(
                "retransmissions", "request", -(-len(overdue) // self._per_packet())
            )
            asked_at = self._asked[overdue[0]] - self._port.settings.retransmit_interval
            self._path.lost(
                sum([self._size_of(key) for key in overdue if key in self.headers]), asked_at + 1e-6
            )
            self._window.room()  # which closes it, if nothing at all has come
            for key in overdue:
                del self._asked[key]
            self._unasked.extendleft(reversed(overdue))
            self.ask(eagerly=True)
        if self._asked:
            self._timer.fire_by(min(self._asked.values()))
        self.proceed()

    def _per_packet(self) -> int:
        return max(1, min(self._port.room // REQUEST_ENTRY_SIZE, MOST_OUTSTANDING // 2))

    def _send(self, sizes: list[tuple[LsaKey, int]]) -> None:
        if keys := [key for key, _ in sizes]:
            self._window.sent(sizes)
            due = self._clock.now + self._port.settings.retransmit_interval
            self._asked.update(dict.fromkeys(keys, due))
            self._timer.fire_by(due)
            self._port.send(REQUEST, encode_request(keys), self._destination())
