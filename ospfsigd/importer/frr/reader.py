"""Sorting FRR's lines into blocks. As in vtysh, a line that its block does not know may end the block."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from glob import has_magic
from pathlib import Path
from typing import Any, NamedTuple

from ospfsigd.importer.frr import commands
from ospfsigd.importer.frr.syntax import Command, Grammar
from ospfsigd.importer.remarks import Place, Remarks
from ospfsigd.importer.secrets import HIDDEN

NO_EQUIVALENT = "ospfsigd has no equivalent"
STAYS = "this is not OSPFv2, and stays with the old daemon"
DEFAULT_VRF = "default"

_OF_ONE_VRF = ("route", "router_id", "install_map")  # what a `vrf` block can hold
_NO_PATTERNS = "FRR takes this as one name, and ospfsigd would take it as a pattern"
_IDENTIFYING = ("name", "area", "prefix", "address", "id", "key_id", "seq")
_WHOLE_AREA_STATEMENTS = {*_IDENTIFYING, "ip", "ospf", "network", "stub", "nssa", "range", "virtual-link"}
_MEANINGFUL_NO = ("passive",)  # it makes an exception to `passive-interface default`
_TOP_LEVEL_STARTS = ("ip route ", "ip prefix-list ", "access-list ", "route-map ", "key chain ", "router ")
_DAEMONS_FILE = re.compile(r"(zebra|(ospf6?|bgp|rip|ripng|isis|eigrp|babel|fabric|pim|ldp|static)d)\.conf")
_MOST_UNDONE = 2000  # each looks through its whole block
_CONFIGURING = re.compile(r"[^\s#!(]{1,100}\((config|conf)[\w-]{0,40}\)#")
_NOT_A_COMMAND = re.compile(
    r"""[!#]
    | [\w.-]{1,100}[#>](\s|$|sh|wr|conf|en)  # vtysh's own prompt
    | \[?[\w.-]{1,100}@[^#$]{1,200}[#$] | \$\s | ```  # a shell's, or a fence
    | Building\ configuration | Current\ configuration | Hello,\ this\ is | Copyright\ \d | \[OK\]
    | \w{1,100}=  # /etc/frr/daemons""",
    re.VERBOSE,
)
# Wide enough for a line that is abbreviated or mistyped.
_SECRET = re.compile(
    r"\b(md5?|authentication-\w*|\w*-key|mes[\w-]*(?=\s+\d)|key-\w*|pass\w*d|secret)\s.*", re.I
)


class Line(NamedTuple):
    words: list[str]
    place: Place
    is_indented: bool


def _lines_of(text: str, path: Path) -> Iterator[Line]:
    """Those that hold commands, in a file or in what was copied from a terminal."""
    for number, whole in enumerate(text.split("\n"), 1):
        line = whole.replace("\N{BYTE ORDER MARK}", "").replace("\N{ZERO WIDTH SPACE}", "").strip()
        if prompt := _CONFIGURING.match(line):
            line = line[prompt.end() :].strip()
        if line and not _NOT_A_COMMAND.match(line):
            words = line.split()
            shown = _SECRET.sub(rf"\1 {HIDDEN}", " ".join(words)[:300])
            yield Line(words, Place(path, number, shown), whole[0].isspace())


def daemon_of(place: Place) -> str:
    """The daemon whose own file this is, if any. It does not see the lists and route-maps in another's."""
    own = _DAEMONS_FILE.fullmatch(place.path.name)
    return own[1] if own else ""


class Statement(NamedTuple):
    name: str
    fields: dict[str, Any]
    place: Place


class Statements(list[Statement]):
    def named(self, *names: str) -> Iterator[Statement]:
        return (statement for statement in self if statement.name in names)

    def last(self, name: str) -> Statement | None:
        return next((statement for statement in reversed(self) if statement.name == name), None)


@dataclass
class Clause:
    """One numbered part of a route-map."""

    permits: bool
    statements: Statements = field(default_factory=Statements)


@dataclass
class Configuration:
    vrf: str = DEFAULT_VRF  # the one that is imported
    top: Statements = field(default_factory=Statements)
    process: Statement | None = None  # the line `router ospf`
    ospf: Statements = field(default_factory=Statements)
    interfaces: dict[str, Statements] = field(default_factory=lambda: defaultdict(Statements))
    route_maps: dict[tuple[str, str], dict[int, Clause]] = field(default_factory=dict)  # by daemon and name
    key_chains: dict[str, Statements] = field(default_factory=lambda: defaultdict(Statements))
    bfd: Statements = field(default_factory=Statements)
    others: list[Line] = field(default_factory=list)  # other protocols' lines
    in_vrfs: dict[str, Place] = field(default_factory=dict)  # their devices, and the interfaces that say so
    first_area: Statement | None = None  # the first `network` or `ip ospf area`
    other_processes: list[str] = field(default_factory=list)  # their VRFs
    unplaced: dict[str, Place] = field(default_factory=dict)  # interfaces whose line names no VRF

    @property
    def loopback(self) -> str:
        return "lo" if self.vrf == DEFAULT_VRF else self.vrf

    def is_ours(self, statement: Statement) -> bool:
        """For one of the top level."""
        return bool(statement.fields.get("vrf_name", DEFAULT_VRF) == self.vrf)


class Reader:
    def __init__(self, remarks: Remarks, vrf: str = DEFAULT_VRF) -> None:
        self.configuration = Configuration(vrf)
        self._in_our_vrfs_block = False
        self._remarks = remarks
        self._grammar: Grammar | None = None
        self._block = Statements()
        self._skipping: Command | None = None  # the start of a block that is not ours
        self._foreign = Statements()  # the latest block that does not apply to our process
        self._staying: set[object] = set()
        self._undone = 0

    def read(self, text: str, path: Path) -> None:
        self._enter(None, Statements())
        for line in _lines_of(text, path):
            self._read(line)

    def _enter(self, grammar: Grammar | None, block: Statements, skipping: Command | None = None) -> None:
        self._grammar, self._block, self._skipping = grammar, block, skipping
        self._in_our_vrfs_block = False

    def _enter_foreign(self, grammar: Grammar) -> None:
        self._foreign = Statements()
        self._enter(grammar, self._foreign)

    def _read(self, line: Line) -> None:
        negated = line.words[0].lower() == "no"
        words = line.words[negated:]
        command = commands.TOP.match(words, negated)
        own = self._grammar.match(words, negated) if self._grammar else None
        if own and not (command and command.fit > own.fit):
            self._add(self._block, own, line, negated)
            return
        if self._skipping and not self._ends_skipping(self._skipping, command, line):
            self.configuration.others.append(line)
            return
        self._skipping = None
        if command is None:
            self._remarks.lost(line.place, "this is no command of FRR's that the importer knows here")
        elif negated or not self._begin(command, line.place):
            if self._in_our_vrfs_block and command.name in _OF_ONE_VRF:
                command = command._replace(fields=command.fields | {"vrf_name": self.configuration.vrf})
            self._add(self.configuration.top, command, line, negated)

    def _ends_skipping(self, start: Command, command: Command | None, line: Line) -> bool:
        """Some blocks have commands that look like those of the top level."""
        if command is None:
            text = " ".join(line.words[:3])
            is_ours = text.startswith("ip ospf ") or (start.name == "idle_block" and "ospf" in line.words)
            return is_ours or (text.startswith(_TOP_LEVEL_STARTS) and not line.is_indented)
        own = {"idle", "other"} | ({"exit"} if line.is_indented else set())
        if start.name == "vrf":
            own.update(_OF_ONE_VRF)
        elif "ospf6" in start.fields and "ip" not in command.fields:
            own |= {"router_id"}
        elif start.fields.keys() & {"ldp", "l2vpn", "segment-routing"} and line.is_indented:
            own |= {"router_id", "interface", "other_block"}
        return command.name not in own

    def _begin(self, command: Command, place: Place) -> bool:
        """Whether the command begins or ends a block."""
        configuration, fields = self.configuration, command.fields
        vrf = self._vrf_of(command)
        elsewhere = vrf != configuration.vrf
        if elsewhere and command.name in ("interface", "ospf"):
            configuration.in_vrfs.setdefault(vrf, place)
        match command.name:
            case "interface" if elsewhere:
                configuration.in_vrfs.setdefault(fields["name"], place)
                self._enter_foreign(commands.INTERFACE)
            case "interface" if has_magic(fields["name"]):
                self._remarks.lost(place, _NO_PATTERNS)
                self._enter_foreign(commands.INTERFACE)
            case "interface":
                if "vrf_name" not in fields and fields["name"] != configuration.loopback:
                    configuration.unplaced.setdefault(fields["name"], place)
                self._enter(commands.INTERFACE, configuration.interfaces[fields["name"]])
            case "ospf":
                self._begin_process(Statement(command.name, fields, place), vrf)
            case "route_map":
                clauses = configuration.route_maps.setdefault((daemon_of(place), fields["name"]), {})
                clause = clauses.get(fields["seq"])
                if clause is None or clause.permits != ("permit" in fields):
                    clause = clauses[fields["seq"]] = Clause("permit" in fields)
                self._enter(commands.ROUTE_MAP, clause.statements)
            case "key_chain":
                self._enter(commands.KEY_CHAIN, configuration.key_chains[fields["name"]])
            case "bfd":
                self._enter(commands.BFD, configuration.bfd)
            case "vrf" if fields["name"] == configuration.vrf:
                self._enter(None, Statements())
                self._in_our_vrfs_block = configuration.vrf != DEFAULT_VRF
            case "other_block" | "vrf" | "idle_block":
                if command.name == "vrf":
                    configuration.in_vrfs.setdefault(fields["name"], place)
                if command.name != "idle_block":
                    self._remarks.stays(place, STAYS)
                self._enter(None, Statements(), command)
            case "exit" if self._grammar in (commands.KEY_CHAIN, commands.BFD):
                pass  # it may end only a key or a profile
            case "exit" | "end":
                self._enter(None, Statements())
            case _:
                return False
        return True

    def _vrf_of(self, command: Command) -> str:
        """The kernel decides an interface's, so its line need not say."""
        ours, name = self.configuration.vrf, command.fields.get("name")
        may_be_ours = command.name == "interface" and name != "lo"
        return str(command.fields.get("vrf_name", ours if may_be_ours else DEFAULT_VRF))

    def _begin_process(self, start: Statement, vrf: str) -> None:
        first, elsewhere = self.configuration.process or start, vrf != self.configuration.vrf
        if elsewhere or first.fields.get("instance") != start.fields.get("instance"):
            self.configuration.other_processes += [vrf] * elsewhere
            remedy = (
                f"import this one with --vrf {vrf}" if elsewhere else "this one stays with the old daemon"
            )
            self._remarks.lost(start.place, f"one ospfsigd runs one OSPF process; {remedy}")
            self._remarks.stays(start.place, "a further OSPFv2 process")
            self._enter_foreign(commands.OSPF)
        else:
            self.configuration.process = first
            self._enter(commands.OSPF, self.configuration.ospf)

    def _add(self, block: Statements, command: Command, line: Line, negated: bool) -> None:
        statement = Statement(command.name, command.fields, line.place)
        if command.name in ("passive", "match_interface") and has_magic(command.fields.get("name", "")):
            self._remarks.lost(line.place, _NO_PATTERNS)
            if command.name == "match_interface":  # or the clause would match every route
                block.append(statement._replace(name="lacking"))
        elif negated and command.name in _MEANINGFUL_NO:
            block.append(statement._replace(fields=command.fields | {"no": True}))
        elif negated:
            self._undo(block, statement)
        elif command.name == "other":
            self.configuration.others.append(line)
            if (kind := tuple(command.fields)) not in self._staying:  # one line speaks for its kind
                self._staying.add(kind)
                self._remarks.stays(line.place, STAYS)
        elif command.name != "idle":
            block.append(statement)
            is_ours = block is not self._foreign
            if is_ours and command.name in ("network", "area") and not self.configuration.first_area:
                self.configuration.first_area = statement

    def _undo(self, block: Statements, undoing: Statement) -> None:
        """A `no` with nothing to undo only restates a default."""
        name, fields, place = undoing
        if name in ("idle", "other", "forwarding"):
            return
        self._undone += 1
        given = {key: value for key, value in fields.items() if value is not True}
        related = [
            earlier
            for earlier in (block.named(name) if self._undone < _MOST_UNDONE else ())
            if all(given[key] == earlier.fields.get(key) for key in _IDENTIFYING if key in given)
        ]
        named = [
            earlier
            for earlier in related
            if fields.keys() <= earlier.fields.keys() and given.items() <= earlier.fields.items()
        ]
        is_a_block = (
            name in ("interface", "ospf", "route_map", "key_chain") and block is self.configuration.top
        )
        undoes_an_option = "area" in fields and not fields.keys() <= _WHOLE_AREA_STATEMENTS
        is_unclear = related and (not named or undoes_an_option or block is self.configuration.bfd)
        if is_a_block or is_unclear or self._undone >= _MOST_UNDONE:
            self._remarks.lost(place, "this undoes earlier lines; import what `show running-config` prints")
        else:
            gone = set(map(id, named))
            block[:] = [earlier for earlier in block if id(earlier) not in gone]
            if id(self.configuration.first_area) in gone:
                self.configuration.first_area = None
