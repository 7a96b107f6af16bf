"""No counter is born at 1. These read the source; tests/conftest.py watches what each test really counts."""

import ast
import errno
import re
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from ospfsigd.control.metrics.counters import COUNTERS
from ospfsigd.control.metrics.exposition import render
from tests.counters import undeclared

PACKAGE = Path(__file__).parents[2] / "ospfsigd"
# What takes a reason and counts it later: the counters that it may go to, and the reason's place.
PASSED_ON = {
    "BfdError": (["bfd_packets_dropped"], 0),
    "Dropped": (["packets_dropped", "warnings"], 0),
    "mismatch": (["packets_dropped"], 0),
    "_Ignored": (["packets_ignored"], 0),
    "ignore_packet": (["packets_ignored"], 0),
    "report_bug": (["internal_errors"], 1),
    "_survive": (["internal_errors"], 0),
}


def literals(node):
    if isinstance(node, ast.IfExp):
        return literals(node.body) + literals(node.orelse)
    return [node.value] if isinstance(node, ast.Constant) else []


def born_at_one(source):
    for call in (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call)):
        function = getattr(call.func, "attr", None) or getattr(call.func, "id", None)
        if function in ("fault", "should_log") or (
            function == "count" and "journal" in ast.unparse(call.func)
        ):
            reasons = literals(call.args[1]) if call.args[1:] else [""]
            for name in literals(call.args[0]):
                yield from undeclared((name, reason) for reason in reasons)
                yield from [(name, None)] if not reasons and name not in COUNTERS else []
        elif function in PASSED_ON:
            names, place = PASSED_ON[function]
            for reason in literals(call.args[place]):
                if len(undeclared((name, reason) for name in names)) == len(names):
                    yield names[0], reason


def test_all_that_the_source_counts_is_declared():
    sources = (path.read_text() for path in PACKAGE.rglob("*.py"))
    words = "journal.count(", ".fault(", ".should_log(", *(f"{each}(" for each in PASSED_ON)
    assert [
        each for text in sources if any(map(text.__contains__, words)) for each in born_at_one(text)
    ] == []


def test_a_forgotten_counter_or_reason_is_noticed():
    source = """
journal.count("new")
journal.count("newer", why)
self._engine.fault("warnings", "novel", message)
journal.count("reloads", "applied" if well else "bungled")
raise Dropped("too_blue", detail)
"""
    assert set(born_at_one(source)) == {
        ("new", ""),
        ("newer", None),
        ("warnings", "novel"),
        ("reloads", "bungled"),
        ("packets_dropped", "too_blue"),
    }


def test_each_is_served_at_zero_before_its_first_event():
    def served(counts):
        families = text_string_to_metric_families(render(counts, []).decode())
        samples = (each for family in families for each in family.samples if "reason" in each.labels)
        return {(each.name, each.labels["reason"]): each.value for each in samples}

    before, after = served({}), served({("lsas_refused", "bad_signature"): 1, ("spf_runs", ""): 1})
    assert set(before.values()) == {0}
    assert after == before | {
        ("ospfsigd_lsas_refused_total", "bad_signature"): 1,
        ("ospfsigd_spf_runs_total", ""): 1,
    }
    assert len(after) == len(before)


def test_no_alert_rests_on_a_counter_whose_reasons_are_the_kernels_errors():
    """A rare one is born at 1."""
    alerted = set(
        re.findall(r"ospfsigd_(\w+)_total", (PACKAGE.parent / "etc/prometheus/alerts.yml").read_text())
    )
    open_ended = {name for name, each in COUNTERS.items() if {*each.reasons} & {*errno.errorcode.values()}}
    assert "alarms" in alerted and "send_errors" in open_ended and not alerted & open_ended
