"""The control socket. A reply is lines of JSON: any number of `{"rows": […]}`, then `done` or `error`."""

import json
from collections.abc import Awaitable, Iterator
from contextlib import AbstractContextManager, suppress

import trio

from ospfsigd.common.journal import report_bug
from ospfsigd.common.names import names_in
from ospfsigd.control import Daemon
from ospfsigd.control.callers import Caller
from ospfsigd.control.commands import (
    COMMANDS,
    LONGEST_REQUEST,
    Command,
    Request,
    parse_attachment,
    parse_request,
)
from ospfsigd.control.show import Rows
from ospfsigd.control.sockets import Client, Server
from ospfsigd.control.streams import Stream, Subscription, Trace
from ospfsigd.diagnose.rows import Row
from ospfsigd.linux.pacing import Slice, SpareTime
from ospfsigd.protocol.base.errors import Rejected
from ospfsigd.wire.revocation import MAX_LIST_SIZE

PART_SIZE = 1 << 16
HEARTBEAT = 1.0
FATE_POLL = 0.02

_to_json = json.JSONEncoder(separators=(",", ":"), default=str).encode


def reply_line(**fields: object) -> bytes:
    return f"{_to_json(fields)}\n".encode()


def _some_rows(rows: Iterator[Row | None]) -> bytes:
    """One slice's worth; nothing once they are used up."""
    pace, encoded, size = Slice(), [], 0
    for row in rows:
        if row is not None:
            encoded.append(_to_json(row))
            size += len(encoded[-1])
        if size > PART_SIZE or pace.spent():
            break
    else:
        if not encoded:
            return b""
    return f'{{"rows":[{",".join(encoded)}]}}\n'.encode()


class ControlServer(Server):
    name = "control"
    busy = reply_line(error="too many clients are connected (limits.control_clients); try again")
    rests_per_slice = 0
    may_change = True

    def __init__(self, daemon: Daemon) -> None:
        super().__init__(daemon.engine)
        self._daemon = daemon
        # Or many clients' slices would add up to a long pause.
        self._one_slice_at_a_time = SpareTime(self.rests_per_slice).turn
        self.answering = 0

    def _refusal(self, name: str) -> str | None:
        """Whoever can open the control socket may ask anything."""
        return None

    async def _serve(self, client: Client) -> None:
        line = await client.read_until(b"\n", LONGEST_REQUEST)
        try:
            request = parse_request(line)
            if refusal := self._refusal(request.name):
                await client.send(reply_line(error=refusal))
                return
            if COMMANDS[request.name].takes_caller:
                process, user, _ = client.credentials()
                request.fields["caller"] = Caller(process, user, self.may_change)
            if COMMANDS[request.name].takes_attachment:
                request.fields["attachment"] = parse_attachment(await client.read_until(b"\n", MAX_LIST_SIZE))
        except Rejected as error:
            self._engine.journal.count(self._errors, "bad_request")
            await client.send(reply_line(error=str(error)))
            return
        self._engine.journal.count("control_requests", request.name.split()[0])
        self.answering += 1
        try:
            ending = await self._answer(client, request)
            if isinstance(ending, bytes):
                await client.send(self._with_names(ending))
                return
        finally:
            self.answering -= 1
        await self._stream(client, ending)

    async def _answer(self, client: Client, request: Request) -> bytes | Stream:
        """Sends the rows, and returns the last line. A stream is returned as it is."""
        command = COMMANDS[request.name]
        try:
            answer = await self._run(command, request.fields)
            if isinstance(answer, AbstractContextManager):
                return answer
            await self._send_rows(client, answer)
            if command.warnings:
                async with self._one_slice_at_a_time():
                    found = [each.row() | {"warning": True} for each in command.warnings(self._engine.router)]
                if found:
                    return reply_line(done=True, warnings=found)
        except Rejected as error:
            return reply_line(error=str(error))
        except (trio.TooSlowError, trio.BrokenResourceError):
            raise
        except Exception as error:
            self._engine.wake()
            report_bug(self._engine.journal, "control", error)
            return reply_line(error=f"internal error ({error!r}); the daemon's log has the details")
        return reply_line(done=True)

    async def _run(self, command: Command, fields: Row) -> Rows | Stream:
        async with self._one_slice_at_a_time():
            answer = command.run(self._daemon, fields)
        return await answer if isinstance(answer, Awaitable) else answer

    async def _send_rows(self, client: Client, rows: Rows) -> None:
        remaining = iter(rows)
        while True:
            async with self._one_slice_at_a_time():
                part = self._with_names(_some_rows(remaining))
            if not part:
                return
            await client.send(part)

    def _with_names(self, line: bytes) -> bytes:
        """Of the routers that it mentions."""
        names = names_in(line.decode(), self._engine.router.names.of_dotted)
        return line[:-2] + b"," + reply_line(names=names)[1:] if names else line

    async def _stream(self, client: Client, stream: Stream) -> None:
        with stream as source:
            async with trio.open_nursery() as tasks:
                tasks.start_soon(self._end_when_closed, client, tasks.cancel_scope)
                with suppress(trio.BrokenResourceError):
                    if isinstance(source, Trace):
                        await self._relay_packets(client, source)
                    else:
                        await self._relay_events(client, source)
                tasks.cancel_scope.cancel()

    async def _relay_events(self, client: Client, subscription: Subscription) -> None:
        with suppress(trio.TooSlowError):
            await client.send(reply_line(rows=[]))  # from here on the client misses nothing
            while not subscription.overflowed:
                await subscription.news.wait()
                await self._send_rows(client, subscription.rows())
            await client.send(reply_line(error="events came faster than they were read, and some were lost"))
        self._engine.fault(self._errors, "slow_event_reader", "dropped a client that fell behind with events")

    async def _relay_packets(self, client: Client, trace: Trace) -> None:
        client.wait_for_ever()
        names, revision = self._engine.router.names, None
        while True:
            # Only the client decodes the packets, so it needs every name.
            known = {} if revision == names.revision else names.by_dotted_id()
            revision = names.revision
            # In a silence, a client can then see its pipe close.
            await client.send(reply_line(rows=[], names=known) if known else reply_line(rows=[]))
            until = trio.current_time() + HEARTBEAT
            while trio.current_time() < until:
                with trio.move_on_after(FATE_POLL if trace.awaits_a_fate else HEARTBEAT):
                    await trace.news.wait()
                await self._send_rows(client, trace.rows())

    @staticmethod
    async def _end_when_closed(client: Client, scope: trio.CancelScope) -> None:
        with suppress(trio.BrokenResourceError):
            await client.wait_closed()
        scope.cancel()
