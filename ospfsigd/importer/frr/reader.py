"""Sorting FRR's lines into blocks. As in vtysh, any command of the top level ends the block before it."""

from glob import has_magic
from pathlib import Path

from ospfsigd.importer.frr import commands
from ospfsigd.importer.frr.configuration import (
    DEFAULT_VRF,
    Clause,
    Configuration,
    OtherBlock,
    Statement,
    Statements,
    daemon_of,
)
from ospfsigd.importer.frr.dialect import Dialect
from ospfsigd.importer.frr.lines import Line, lines_of
from ospfsigd.importer.frr.refusals import refusal
from ospfsigd.importer.frr.syntax import Command, Grammar
from ospfsigd.importer.remarks import Remarks

STAYS = "this is not OSPFv2, and stays with the old daemon"

_OF_ONE_VRF = (
    "route",
    "zebra_id",
    "install_map",
    "next_hop_map",
    "via_default",
    "other_of_vrf",
    "idle_of_vrf",
)
_NO_PATTERNS = "FRR takes this as one name, and ospfsigd would take it as a pattern"
_IDENTIFYING = ("name", "area", "prefix", "address", "id", "key_id", "seq", "table_id", "family")
_WHOLE_AREA_STATEMENTS = {*_IDENTIFYING, "ip", "ospf", "network", "stub", "nssa", "range", "virtual-link"}
# These are on by default, or the `no` makes an exception to a wider statement.
_MEANINGFUL_NO = (
    "passive",
    "mtu_ignore",
    "prefix_suppression",
    "link_detect",
    "strict_checking",
    "forwarding",
    "ipv4_by_default",
    "via_default",
)
_INNER_BLOCKS = ("key", "profile", "peer", "family", "inner_block")
_ONLY_IN_INNER_BLOCKS = (commands.KEY_CHAIN, commands.BFD)
_DEEP_BLOCKS = {"ldp", "l2vpn", "segment-routing", "pseudowire"}  # theirs is whatever is indented
_MOST_UNDONE = 2000  # each looks through its whole block


def _why_unknown(line: Line) -> str:
    if any(grammar.match(line.words) for grammar in (commands.OSPF, commands.INTERFACE, commands.ROUTE_MAP)):
        return "FRR refuses this outside its block, and any command of the top level ends a block"
    return "this is no command of FRR's that the importer knows here"


class Reader:
    def __init__(self, remarks: Remarks, dialect: Dialect, vrf: str = DEFAULT_VRF) -> None:
        self.configuration = Configuration(vrf)
        self._remarks = remarks
        self._dialect = dialect
        self._daemon = ""  # whose own file is being read
        self._is_configuring = True
        self._foreign = Statements()  # the latest block that does not apply to our process
        self._staying: set[object] = set()
        self._undone = 0
        self._enter(None, Statements())

    def read(self, text: str, path: Path) -> None:
        self._daemon, self._is_configuring = daemon_of(path), True
        self.configuration.daemons.add(self._daemon)
        self._enter(None, Statements())
        for line in lines_of(text, path):
            self._read(line)

    def _enter(self, grammar: Grammar | None, block: Statements, start: Statement | None = None) -> None:
        self._grammar, self._block = grammar, block
        self._start = start  # of a VRF's block, or another protocol's
        self._inner: Statement | None = None  # the start of a block inside this one
        self._may_be_deeper = False  # another protocol may have inner blocks that we do not know

    def _enter_foreign(self, grammar: Grammar, start: Statement | None = None) -> None:
        self._foreign = Statements()
        self._enter(grammar, self._foreign, start)

    def _read(self, line: Line) -> None:
        command, is_inside = self._match(line)
        place = line.place(command)
        self._is_configuring |= line.is_typed or (command is not None and command.name == "configure")
        if command is None:
            self._remarks.lost(place, _why_unknown(line))
        elif command.name == "typed" or (command.name == "do" and line.is_typed):
            pass
        elif not self._is_configuring:
            if command.name not in ("exit", "end", "idle"):
                self._remarks.lost(place, "FRR refuses this, since an earlier line ended the configuration")
        elif reason := refusal(command, self._dialect, self._daemon):
            self._remarks.lost(place, reason)
        else:
            self._obey(Statement(command.name, command.fields, place), line, is_inside)

    def _match(self, line: Line) -> tuple[Command | None, bool]:
        """The line's command, and whether it belongs to the present block."""
        top = commands.TOP.match(line.words, line.is_negated)
        own = self._grammar.match(line.words, line.is_negated) if self._grammar else None
        if (
            own
            and self._grammar in _ONLY_IN_INNER_BLOCKS
            and not self._inner
            and own.name not in _INNER_BLOCKS
        ):
            own = None
        if own and not (top and top.fit > own.fit):
            return own, True
        start = self._start.fields if self._start else {}
        if top and top.name in ("exit", "end"):
            return top, False
        if "vrf" in start and "router" not in start:
            return top, top is not None and top.name in _OF_ONE_VRF
        is_own_id = "ospf6" in start and top is not None and top.keys[0] == "router-id"
        is_deep = line.is_indented and start.keys() & _DEEP_BLOCKS
        if is_own_id or (is_deep and (top is None or top.name in ("zebra_id", "interface", "other_block"))):
            return Command("idle", {}, [], ()), True
        return top, False

    def _obey(self, statement: Statement, line: Line, is_inside: bool) -> None:
        if statement.name in ("exit", "end"):
            self._leave(statement, line)
        elif not is_inside:
            self._enter(None, Statements())
            if line.is_negated or not self._begin(statement):
                self._add(self.configuration.top, statement, line.is_negated)
        elif self._grammar is None and self._start:
            statement.fields["vrf_name"] = self._start.fields["name"]
            if self.configuration.is_ours(statement):
                self._add(self.configuration.top, statement, line.is_negated)
        else:
            if statement.name == "end_of_family":
                self._inner = None
            elif statement.name in _INNER_BLOCKS and not line.is_negated:
                self._inner = statement
            elif self._inner and self._inner.name == "family":
                statement.fields["family"] = self._inner.fields.keys() & {"ipv4", "ipv6", "l2vpn"}
            self._add(self._block, statement, line.is_negated)

    def _leave(self, statement: Statement, line: Line) -> None:
        is_others = self._grammar is commands.OTHER
        if "exit-vrf" in statement.fields:
            if self._start and not is_others:
                self._enter(None, Statements())
        elif statement.name == "end":
            if line.is_typed or self._daemon:  # vtysh passes over it in a file
                self._enter(None, Statements())
                self._is_configuring = False
        elif self._inner:
            self._inner = None
        elif self._grammar or self._start:
            if not (is_others and line.is_indented):
                self._enter(None, Statements())
                self._may_be_deeper = is_others
        elif not self._may_be_deeper:
            self._is_configuring = False

    def _begin(self, start: Statement) -> bool:
        """Whether the statement begins a block."""
        configuration, (kind, fields, place) = self.configuration, start
        vrf = self._vrf_of(start)
        elsewhere = vrf != configuration.vrf
        if elsewhere and kind in ("interface", "ospf"):
            configuration.in_vrfs.setdefault(vrf, place)
        match kind:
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
                self._begin_process(start, vrf)
            case "route_map":
                clauses = configuration.route_maps.setdefault((self._daemon, fields["name"]), {})
                clause = clauses.get(fields["seq"])
                if clause is None or clause.permits != ("permit" in fields):
                    clause = clauses[fields["seq"]] = Clause("permit" in fields)
                self._enter(commands.ROUTE_MAP, clause.statements)
            case "key_chain" if self._daemon not in ("", "ospfd"):
                self._enter_foreign(commands.KEY_CHAIN)
            case "key_chain":
                self._enter(commands.KEY_CHAIN, configuration.key_chains[fields["name"]])
            case "bfd":
                self._enter(commands.BFD, configuration.bfd)
            case "vrf":
                if fields["name"] != configuration.vrf:
                    configuration.in_vrfs.setdefault(fields["name"], place)
                    self._remarks.stays(place, STAYS)
                self._enter(None, Statements(), start)
            case "other_block":
                self._remarks.stays(place, STAYS)
                self._enter_foreign(commands.OTHER, start)
                configuration.others.append(OtherBlock(start, self._foreign))
            case "idle_block":
                self._enter_foreign(commands.IDLE)
            case _:
                return False
        return True

    def _vrf_of(self, start: Statement) -> str:
        """The kernel decides an interface's, so its line need not say."""
        ours, name = self.configuration.vrf, start.fields.get("name")
        may_be_ours = start.name == "interface" and name != "lo"
        return str(start.fields.get("vrf_name", ours if may_be_ours else DEFAULT_VRF))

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

    def _add(self, block: Statements, statement: Statement, negated: bool) -> None:
        name, fields, place = statement
        if name in ("passive", "match_interface") and has_magic(fields.get("name", "")):
            self._remarks.lost(place, _NO_PATTERNS)
            if name == "match_interface":  # or the clause would match every route
                block.append(statement._replace(name="lacking"))
        elif negated and name in _MEANINGFUL_NO:
            block.append(statement._replace(fields=fields | {"no": True}))
        elif name.startswith("other") and negated == ("suppress-ra" in fields):
            self._let_stay(statement)
        elif name.startswith(("idle", "other", "do", "configure")):
            pass
        elif negated:
            self._undo(block, statement)
        elif name == "label":
            self.configuration.labels.append(place)
        else:
            block.append(statement)
            is_ours = block is not self._foreign
            if is_ours and name in ("network", "area") and not self.configuration.first_area:
                self.configuration.first_area = statement

    def _let_stay(self, statement: Statement) -> None:
        if "bfd" in statement.fields:
            self.configuration.users_of_bfd.append(statement.place)
        if (kind := tuple(statement.fields)) not in self._staying:  # one line speaks for its kind
            self._staying.add(kind)
            self._remarks.stays(statement.place, STAYS)

    def _undo(self, block: Statements, undoing: Statement) -> None:
        """A `no` with nothing to undo only restates a default."""
        name, fields, place = undoing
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
        is_unclear = related and (not named or undoes_an_option or self._grammar in _ONLY_IN_INNER_BLOCKS)
        if is_a_block or is_unclear or self._undone >= _MOST_UNDONE:
            self._remarks.lost(place, "this undoes earlier lines; import what `show running-config` prints")
        else:
            gone = set(map(id, named))
            block[:] = [earlier for earlier in block if id(earlier) not in gone]
            if id(self.configuration.first_area) in gone:
                self.configuration.first_area = None
