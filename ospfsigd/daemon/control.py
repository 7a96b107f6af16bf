"""The control socket. A reply is lines of JSON: any number of `{"rows": […]}`, then `done` or `error`."""

import json
import socket
from collections.abc import Iterator
from contextlib import AbstractAsyncContextManager, suppress
from typing import Any

import trio

from ospfsigd.control.show import check_interface
from ospfsigd.daemon.commands import Commands, Rows
from ospfsigd.daemon.engine import Engine
from ospfsigd.daemon.errors import CommandError
from ospfsigd.daemon.events import Subscription
from ospfsigd.daemon.requests import LONGEST_REQUEST, Request, RequestError, parse_request, with_attachment
from ospfsigd.daemon.serving import Client, Server
from ospfsigd.daemon.tracing import Trace
from ospfsigd.linux.faults import report_bug
from ospfsigd.linux.pacing import Slice
from ospfsigd.protocol.base.errors import Rejected
from ospfsigd.wire.revocation import MAX_LIST_SIZE

PART_SIZE = 1 << 16
HEARTBEAT = 1.0
FATE_POLL = 0.02

_to_json = json.JSONEncoder(separators=(",", ":"), default=str).encode


def _line(**fields: object) -> bytes:
    return f"{_to_json(fields)}\n".encode()


def _some_rows(rows: Iterator[dict[str, Any] | None]) -> bytes:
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


class ControlServer:
    _errors = "control_errors"

    def __init__(self, engine: Engine, commands: Commands) -> None:
        self._engine = engine
        self._commands = commands
        self._one_slice_at_a_time = self._turns()  # or many clients' slices would add up to a long pause
        self.answering = 0

    async def run(self, listener: socket.socket) -> None:
        busy = _line(error="too many clients are connected (limits.control_clients); try again")
        await Server("control", self._engine, self.serve, busy).run(listener)

    def _turns(self) -> AbstractAsyncContextManager[None]:
        return trio.Lock()

    def _refusal(self, request: Request) -> str | None:
        """Whoever can open the control socket may ask anything."""
        return None

    async def serve(self, client: Client) -> None:
        line = await client.read_until(b"\n", LONGEST_REQUEST)
        try:
            request = parse_request(line)
            if refusal := self._refusal(request):
                await client.send(_line(error=refusal))
                return
            if request.command == "revoke":
                request = with_attachment(request, await client.read_until(b"\n", MAX_LIST_SIZE))
        except RequestError as error:
            self._engine.journal.count(self._errors, "bad_request")
            await client.send(_line(error=str(error)))
            return
        self._engine.journal.count("control_requests", request.command)
        if request.command == "events":
            await self._stream_events(client)
            return
        if request.command == "trace":
            await self._stream_packets(client, request.interface)
            return
        self.answering += 1
        try:
            await client.send(await self._answer(client, request))
        finally:
            self.answering -= 1

    async def _answer(self, client: Client, request: Request) -> bytes:
        """Sends the rows, and returns the last line."""
        try:
            async with self._one_slice_at_a_time:
                rows = self._commands.query(request)
            await self._send_rows(client, await self._act(request) if rows is None else rows)
        except (CommandError, Rejected) as error:
            return _line(error=str(error))
        except (trio.TooSlowError, trio.BrokenResourceError):
            raise
        except Exception as error:
            self._engine.wake()
            report_bug(self._engine.journal, "control", error)
            return _line(error=f"internal error ({error!r}); the daemon's log has the details")
        return _line(done=True)

    async def _act(self, request: Request) -> Rows:
        return await self._commands.act(request)

    async def _send_rows(self, client: Client, rows: Rows) -> None:
        remaining = iter(rows)
        while True:
            async with self._one_slice_at_a_time:
                part = _some_rows(remaining)
            if not part:
                return
            await client.send(part)

    async def _stream_events(self, client: Client) -> None:
        with self._engine.events.subscribe() as subscription:
            await client.send(_line(rows=[]))  # from here on the client misses nothing
            async with trio.open_nursery() as tasks:
                tasks.start_soon(self._end_when_closed, client, tasks.cancel_scope)
                await self._relay(client, subscription)
                tasks.cancel_scope.cancel()

    async def _relay(self, client: Client, subscription: Subscription) -> None:
        try:
            while not subscription.overflowed:
                await subscription.news.wait()
                await self._send_rows(client, subscription.rows())
            await client.send(_line(error="events came faster than they were read, and some were lost"))
        except trio.BrokenResourceError:
            return
        except trio.TooSlowError:
            pass
        self._engine.fault(self._errors, "slow_event_reader", "dropped a client that fell behind with events")

    async def _stream_packets(self, client: Client, interface: str | None) -> None:
        try:
            check_interface(self._engine.router, interface)
        except Rejected as error:
            await client.send(_line(error=str(error)))
            return
        client.wait_for_ever()
        with self._engine.tracer.subscribe(interface) as trace:
            async with trio.open_nursery() as tasks:
                tasks.start_soon(self._end_when_closed, client, tasks.cancel_scope)
                with suppress(trio.BrokenResourceError):
                    await self._relay_packets(client, trace)
                tasks.cancel_scope.cancel()

    async def _relay_packets(self, client: Client, trace: Trace) -> None:
        while True:
            await client.send(_line(rows=[]))  # in a silence, a client can then see that its pipe has closed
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
