"""Running a filter on a whole kind of routes at once. Where it tells them apart, the cases part."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

from lark import Tree

from ospfsigd.common.addresses import Prefix
from ospfsigd.importer.bird.definitions import Definitions, Routine
from ospfsigd.importer.bird.filter_syntax import Code, Node
from ospfsigd.importer.bird.keywords import shown
from ospfsigd.importer.bird.tokens import Token
from ospfsigd.importer.bird.values import (
    Constant,
    Ip,
    Set,
    Span,
    Unknown,
    Value,
    calculate,
    compare,
    literal,
    pattern,
)
from ospfsigd.importer.policy import Cases, Reasoner, always
from ospfsigd.importer.remarks import UntranslatableError

Facts = Mapping[str, Value]  # a route's attributes, as far as they are known or our rules can ask
Assigned = frozenset[tuple[str, Value]]

CARRIED = ("ospf_metric1", "ospf_metric2", "ospf_tag", "krt_prefsrc", "krt_metric")

_DEEPEST = 80
_TYPES = {"int", "bool", "ip", "prefix", "rd", "pair", "quad", "ec", "lc", "string", "bytestring", "enum"}
_TYPES |= {"bgpmask", "bgppath", "clist", "eclist", "lclist"}
_PLAIN_SOURCES = [Constant(f"RTS_{each}") for each in ("STATIC", "STATIC_DEVICE", "DEVICE", "INHERIT")]
_ENUMERATIONS = ("RTS_", "RTD_", "NET_", "SCOPE_", "RTC_", "ROA_", "ORIGIN_")
_OTHERS_ATTRIBUTES = ("bgp_", "babel_", "rip_")  # setting one changes nothing for OSPF
_UNCARRIED = ("preference", "gw", "dest", "ifname", "ifindex", "scope", "from", "weight", "onlink")
_UNCARRIED_FAMILIES = ("krt_", "ospf_", "igp_", "gw_", "mpls_")


class State(NamedTuple):
    assigned: Assigned = frozenset()  # attributes and variables
    value: Value = None  # of the latest expression
    ending: str = ""  # accept, reject or return; or branch, once one of an `if` or a `case` has run

    @property
    def carried(self) -> Assigned:
        """The route's attributes, without the variables."""
        return frozenset(each for each in self.assigned if each[0] in CARRIED)

    def setting(self, name: str, value: Value) -> "State":
        return self._replace(assigned=frozenset((dict(self.assigned) | {name: value}).items()))


States = Cases[State]
Step = Callable[[State], States]


class Evaluator:
    def __init__(self, definitions: Definitions) -> None:
        self.reasoner = Reasoner()
        self._definitions = definitions
        self._constants: dict[str, Value] = {}
        self._sets: dict[int, tuple[Node, Set]] = {}
        self._facts: Facts = {}
        self._code: Code | None = None
        self._depth = 0

    def constant(self, tokens: list[Token]) -> Value:
        if len(tokens) == 1 and tokens[0].kind not in ("NAME", "SIGN"):
            return literal(tokens[0].kind, tokens[0].text)
        code = Code(tokens, "expression")
        with self._running(code, {}):
            return self._evaluate(code.tree, State())[0][1].value

    def judge(self, code: Code, facts: Facts, assigned: Assigned) -> Cases[Assigned | None]:
        """By a filter's block or the expression after `where`: an accepted route's attributes, or None."""

        def outcome(state: State) -> Assigned | None:
            is_true = not is_block and not state.ending and state.value is True
            return state.carried if is_true or state.ending == "accept" else None

        is_block = isinstance(code.tree, Tree) and code.tree.data == "block"
        with self._running(code, facts):
            states = (self._run if is_block else self._evaluate)(code.tree, State(assigned))
        return self.reasoner.mapped(states, outcome)

    def attributes_set_by(self, code: Code, facts: Facts) -> Assigned:
        with self._running(code, facts):
            return self._run(code.tree, State())[0][1].carried

    @contextmanager
    def _running(self, code: Code, facts: Facts) -> Iterator[None]:
        before = self._code, self._facts
        self._code, self._facts = code, facts
        try:
            yield
        finally:
            self._code, self._facts = before

    @contextmanager
    def _within(self, node: Node) -> Iterator[None]:
        self._depth += 1
        try:
            if self._depth > _DEEPEST:
                raise UntranslatableError("this is nested too deeply, or refers to itself")
            yield
        except RecursionError:
            raise UntranslatableError("this is nested too deeply, or refers to itself") from None
        except UntranslatableError as error:
            error.place = error.place or (self._code.place(node) if self._code else None)
            raise
        finally:
            self._depth -= 1

    def _then(self, states: States, step: Step) -> States:
        return self.reasoner.then(states, lambda state: always(state) if state.ending else step(state))

    def _in_turn(self, state: State, steps: Iterable[Step]) -> States:
        def unless_ended(step: Step, now: State) -> States:
            return always(now) if now.ending else step(now)

        return self.reasoner.in_turn(state, [partial(unless_ended, step) for step in steps])

    # Commands.

    def _run(self, node: Node, state: State) -> States:
        state = state._replace(value=None)
        with self._within(node):
            match node.data, node.children:
                case "block", commands:
                    return self._run_all(commands, state)
                case "if", _:
                    return self._first_branch(self._branches_of_if(node), state)
                case "case", [subject, *rest]:
                    return self._then(self._evaluate(subject, state), lambda now: self._choose(rest, now))
                case "verdict", [word, *_]:
                    return always(State(state.assigned if word == "accept" else frozenset(), None, str(word)))
                case "return", [_, value, _]:
                    return self._then(
                        self._evaluate(value, state), lambda now: always(now._replace(ending="return"))
                    )
                case "assign", [name, value]:
                    return self._assign(str(name), value, state)
                case "declare", [kind, *_] if kind not in _TYPES:
                    pass
                case "declare", [_, second, third, value] if value is not None:
                    return self._assign(str(third or second), value, state)
                case "invoke", [name, *arguments] if not name.startswith(_OTHERS_ATTRIBUTES):
                    return self._call(str(name), arguments, state)
                case "declare" | "invoke" | "print" | "empty", _:
                    return always(state)
            raise UntranslatableError("the importer cannot read this")

    def _run_all(self, commands: list[Node], state: State) -> States:
        return self._in_turn(state._replace(value=None), (partial(self._run, each) for each in commands))

    def _branches_of_if(self, node: Node) -> list[tuple[Step, list[Node]]]:
        """A chain of `else if` may be hundreds long."""
        branches: list[tuple[Step, list[Node]]] = []
        rest = [node]
        while rest and rest[0].data == "if":
            _, condition, _, if_so, *otherwise = rest[0].children
            branches.append((partial(self._evaluate, condition), [if_so]))
            rest = otherwise[1:]
        return [*branches, (_holds, rest)] if rest else branches

    def _first_branch(self, branches: list[tuple[Step, list[Node]]], state: State) -> States:
        def attempt(test: Step, commands: list[Node], before: State) -> States:
            def after_test(now: State) -> States:
                if not _truth(now.value):
                    return always(now._replace(value=None))
                return self._then(
                    self._run_all(commands, now), lambda end: always(State(end.assigned, None, "branch"))
                )

            return self._then(test(before), after_test)

        states = self._in_turn(state._replace(value=None), (partial(attempt, *each) for each in branches))
        return self.reasoner.mapped(
            states, lambda end: State(end.assigned) if end.ending == "branch" else end
        )

    def _choose(self, parts: list[Node], state: State) -> States:
        def is_among(label: Node, now: State) -> States:
            return self._compare("~", now._replace(value=(state.value, self._set(label))))

        branches: list[tuple[Step, list[Node]]] = []
        for part in parts:
            if part.data in ("label", "otherwise"):
                branches.append((partial(is_among, part) if part.children else _holds, []))
            elif branches:
                branches[-1][1].append(part)
        return self._first_branch(branches, state)

    def _assign(self, name: str, value: Node, state: State) -> States:
        if name.startswith(_OTHERS_ATTRIBUTES):
            return always(state)
        if name not in CARRIED and (name in _UNCARRIED or name.startswith(_UNCARRIED_FAMILIES)):
            raise UntranslatableError(f"our rules cannot set {shown(name)}")
        return self._then(self._evaluate(value, state), lambda now: always(now.setting(name, now.value)))

    def _call(self, name: str, arguments: list[Node], state: State) -> States:
        function: Routine | None = self._definitions.functions.get(name)
        if function is None:
            raise UntranslatableError("these files do not define a function that is called here")
        if len(arguments) != len(function.parameters):
            raise UntranslatableError(
                f"a function that is called here takes {len(function.parameters)} arguments"
            )

        def enter(caller: State) -> States:
            assert isinstance(caller.value, tuple)
            inner = State(caller.carried.union(zip(function.parameters, caller.value, strict=True)))
            with self._running(function.code, self._facts):
                return self.reasoner.mapped(
                    self._run(function.code.tree, inner), lambda end: leave(caller, end)
                )

        def leave(caller: State, end: State) -> State:
            assigned = caller.assigned - caller.carried | end.carried
            return State(assigned, end.value, "" if end.ending == "return" else end.ending)

        return self._then(self._evaluate_all(arguments, state), enter)

    # Expressions.

    def _evaluate(self, node: Node, state: State) -> States:
        self.reasoner.spend(1 + len(state.assigned) // 8)
        with self._within(node):
            if not isinstance(node, Tree):
                return always(state._replace(value=self._leaf(node, state)))
            match node.data, node.children:
                case "logic", [first, *rest]:
                    return self._logic(first, rest, state)
                case "comparison", [left, sign, right]:
                    return self._then(
                        self._evaluate_all([left, right], state), lambda now: self._compare(sign, now)
                    )
                case "sum" | "product", parts:
                    return self._with_value(
                        self._evaluate_all(parts[::2], state), lambda each: _fold(each, parts[1::2])
                    )
                case "not", [operand]:
                    return self._with_value(self._evaluate(operand, state), lambda value: not _truth(value))
                case "member", [owner, name, *_]:
                    return self._with_value(self._evaluate(owner, state), lambda value: _member(value, name))
                case "call", ["defined", name] if not isinstance(name, Tree):
                    return always(state._replace(value=self._is_defined(name, state)))
                case "call", [name, *arguments]:
                    return self._call(str(name), arguments, state)
                case "set", _:
                    return always(state._replace(value=self._set(node)))
            raise UntranslatableError("the importer cannot work this out")

    def _evaluate_all(self, nodes: list[Node], state: State) -> States:
        """The value is the tuple of theirs."""

        def add(node: Node, before: State) -> States:
            earlier = before.value
            assert isinstance(earlier, tuple)
            return self._with_value(self._evaluate(node, before), lambda value: (*earlier, value))

        states = always(state._replace(value=()))
        for node in nodes:
            self.reasoner.spend(len(nodes) // 64)
            states = self._then(states, partial(add, node))
        return states

    def _with_value(self, states: States, change: Callable[[Node], Value]) -> States:
        return self._then(states, lambda now: always(now._replace(value=change(now.value))))

    def _logic(self, first: Node, rest: list[Node], state: State) -> States:
        """`&&` and `||` bind equally, from the left."""

        def step(sign: str, operand: Node, now: State) -> States:
            return self._evaluate(operand, now) if _truth(now.value) == (sign == "&&") else always(now)

        steps = (partial(step, sign, operand) for sign, operand in zip(rest[::2], rest[1::2], strict=True))
        return self._in_turn(state, [partial(self._evaluate, first), *steps])

    def _compare(self, sign: Node, state: State) -> States:
        assert isinstance(state.value, tuple)
        left, right = state.value
        self.reasoner.spend(len(right.items) // 4 if isinstance(right, Set) else 0)
        cases = compare(left, sign.removeprefix("!"), right)
        return self.reasoner.mapped(cases, lambda holds: state._replace(value=holds != sign.startswith("!")))

    def _leaf(self, token: Node, state: State) -> Value:
        name = str(token)
        if token.type != "NAME":
            return literal(token.type, name)
        for known in dict(state.assigned), self._facts, {"true": True, "false": False}, self._constants:
            if name in known:
                return known[name]
        if definition := self._definitions.constants.get(name):
            return self._constants.setdefault(name, self.constant(definition.head[3:]))
        if name.startswith(_ENUMERATIONS):
            return Constant.named(name)
        raise UntranslatableError(
            f"{shown(name)} is not defined, or is something that our rules cannot ask of a route"
        )

    def _is_defined(self, name: str, state: State) -> bool:
        if name in dict(state.assigned) or name in self._facts:
            return True
        if name.startswith(("bgp_", "ospf_")) and self._facts.get("source") in _PLAIN_SOURCES:
            return False
        raise UntranslatableError(f"our rules cannot ask whether a route has {shown(name)}")

    def _set(self, node: Node) -> Set:
        if id(node) not in self._sets:
            items = (value for item in filter(None, node.children) for value in self._item(item))
            self._sets[id(node)] = node, Set(tuple(items))  # the node is kept so that its id stays its own
        return self._sets[id(node)][1]

    def _item(self, item: Node) -> list[Value]:
        bound, *rest = (part for part in item.children if part is not None)
        value = self._bound(bound)
        if rest[:1] == [".."]:
            return [Span(value, self._bound(rest[1]))]
        if not isinstance(value, Prefix):
            return [value]
        shortest = longest = value.length
        if rest[:1] == ["{"]:
            shortest, longest = (
                min(int(each[:9], 0 if "x" in each else 10), 32) for each in (rest[1], rest[3])
            )
        elif rest:
            shortest, longest = (value.length, 32) if rest == ["+"] else (0, value.length)
        return [*pattern(value, shortest, longest)]

    def _bound(self, node: Node) -> Value:
        return self._evaluate(node.children[0] if isinstance(node, Tree) else node, State())[0][1].value


def _holds(state: State) -> States:
    return always(state._replace(value=True))


def _truth(value: Value) -> bool:
    if not isinstance(value, bool):
        raise UntranslatableError("this is neither true nor false")
    return value


def _fold(values: tuple[Value, ...], signs: list[Node]) -> Value:
    result = values[0]
    for sign, value in zip(signs, values[1:], strict=True):
        result = calculate(result, str(sign), value)
    return result


def _member(owner: Value, name: Node) -> Value:
    members: dict[str, Value] = {}
    if owner is Unknown.NET:
        members = {"len": Unknown.LENGTH, "ip": Unknown.FIRST_ADDRESS, "type": Constant("NET_IP4")}
    elif isinstance(owner, Prefix):
        members = {"len": owner.length, "ip": Ip(owner.network), "type": Constant("NET_IP4")}
    elif owner is Unknown.FIRST_ADDRESS or isinstance(owner, Ip):
        members = {"is_v4": True}
    if name not in members:
        raise UntranslatableError(f"the importer cannot work out {shown(name)} after a dot")
    return members[name]
