"""What happens to a running network. Each event gives its kind and its story, or None if it does not fit.

Choices rest on the design alone, so that a replay with another daemon meets the same events.
"""

import time
from ipaddress import IPv4Network

from netlab.routers.ospfsigd import Ospfsigd
from netlab.wiring import switch_port
from tests.mixed.design import DEFAULT, OURS, OUTSIDE
from tests.mixed.outages import Event


def route_line(static):
    return f"route replace {static.prefix} proto static {static.how}"


class Events:
    def __init__(self, design, net):
        self.design, self.net, self.rng = design, net, design.rng
        self.drained = set()
        self.silent = set()  # the ports that are so at this instant

    def happen(self):
        events = [self.flap, self.break_port, self.repair, self.restart] * 2
        events += [self.stop, self.restart_gracefully, self.drain, self.toggle_route, self.halve_route]
        began = time.monotonic()
        while not (done := self.rng.choice(events)()):
            pass
        kind, story = done
        return Event(kind, began, time.monotonic()), story

    # Links.

    def _some_port(self):
        design = self.design
        ports = [
            (name, wire)
            for wire, options in design.wires.items()
            for name in options["ends"]
            if name != OUTSIDE and design.is_live(name, wire)
            if wire in design.lans or OUTSIDE not in options["ends"]
        ]
        name, wire = self.rng.choice(ports)
        ways = ["down"]
        # A static route's gateway, or a LAN with no Hellos, can be lost with nobody the wiser.
        if not any(each.wire == wire for each in design.statics):
            ways += ["silent"] * bool(design.speakers(wire))
            ways += ["unplugged"] * (wire in design.lans and design.skips_dead_links)
        return (name, wire), self.rng.choice(ways)

    def _set_port(self, port, how, works):
        name, wire = port
        if how == "silent":
            (self.net.unsilence if works else self.net.silence)(name, wire)
            (self.silent.discard if works else self.silent.add)(port)
        elif how == "unplugged":
            self.net.switch.ip(
                f"link set dev {switch_port(self.net[name].port(wire))} {'up' if works else 'down'}"
            )
        elif works:
            self.net.mend(name, wire)
            lost = [each for each in self.design.statics if (each.router, each.wire) == port and each.present]
            self.net[name].ip(*map(route_line, lost))
        else:
            self.net.cut(name, wire)

    def flap(self):
        port, how = self._some_port()
        pauses = [self.rng.choice((0, 0.2, 1.5)) for _ in range(self.rng.randint(1, 3))]
        for pause in pauses:
            for works in False, True:
                self._set_port(port, how, works)
                time.sleep(pause)
        return "flap", f"{port[0]}'s {port[1]} is {how} for {pauses} s"

    def break_port(self):
        port, how = self._some_port()
        self.design.broken[port] = how
        if not self.design.is_whole():
            del self.design.broken[port]
            return None
        self._set_port(port, how, works=False)
        return "silence" if how == "silent" else "cut", f"{port[0]}'s {port[1]} stays {how}"

    def repair(self):
        """All at once: one repair alone might bring back a router whose links are broken."""
        design = self.design
        repaired = [*sorted(design.stopped), *(f"{name}'s {wire}" for name, wire in design.broken)]
        while design.broken:
            self._set_port(*design.broken.popitem(), works=True)
        while design.stopped:
            self.net[design.stopped.pop()].start()
        return repaired and ("repair", f"back: {', '.join(repaired)}")

    # Routers.

    def _end(self, name):
        how = self.rng.choice(("stop", "kill"))
        getattr(self.net[name], how)()
        return "crash" if how == "kill" else how

    def restart(self):
        name = self.rng.choice(self.design.running())
        how = self._end(name)
        self.net[name].start()
        return f"{how} and start", f"{how} and start {name}"

    def stop(self):
        name = self.rng.choice(self.design.running())
        self.design.stopped.add(name)
        if not self.design.is_whole():
            self.design.stopped.remove(name)
            return None
        how = self._end(name)
        return how, f"{how} {name}"

    def _one_of_ours(self):
        name = self.rng.choice(self.design.of_kind(OURS))
        return None if name in self.design.stopped else self.net[name]

    def restart_gracefully(self):
        if router := self._one_of_ours():
            if isinstance(router, Ospfsigd):  # and not the peer that stands in for it
                self.net.wait_until(lambda: not router.json("status")["restarting"], "the last restart", 130)
            router.leave_gracefully()
            router.start()
        return router and ("graceful restart", f"restart {router.name} gracefully")

    def drain(self):
        if not (router := self._one_of_ours()):
            return None
        self.drained ^= {router.name}
        how = "drain" if router.name in self.drained else "undrain"
        getattr(router, how)()
        return how, f"{how} {router.name}"

    # Redistributed routes.

    def _some_static(self):
        static = self.rng.choice(self.design.statics)
        return static if (static.router, static.wire) not in self.design.broken else None

    def toggle_route(self):
        if not (static := self._some_static()):
            return None
        static.present = not static.present
        self.net[static.router].ip(
            route_line(static) if static.present else f"route del {static.prefix} proto static"
        )
        return "route", f"{static.router} {'gains' if static.present else 'loses'} {static.prefix}"

    def halve_route(self):
        """In one batch, so that both prefixes want the same Link State ID."""
        static = self._some_static()
        if not static or not static.present or static.prefix == DEFAULT:
            return None
        whole, half = static.prefix, str(next(IPv4Network(static.prefix).subnets()))
        static.prefix = half
        self.net[static.router].ip(f"route del {whole} proto static", route_line(static))
        return "route", f"{static.router} swaps {whole} for {half}"
