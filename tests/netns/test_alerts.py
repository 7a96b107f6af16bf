"""etc/prometheus and etc/grafana, against real daemons and a real Prometheus."""

import json
import re

import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from netlab.programs import run
from tests.netns.daemons import ask, ctl, network, problems
from tests.netns.prometheus import ETC, RULES, Prometheus, exposition

SERVES = {"ospfsigd": {"metrics": {"address": "0.0.0.0"}}}
# Patient enough for a starved machine.
GUARDED = {
    "authentication": "hmac-sha256",
    "bfd": {"interval_ms": 1000, "multiplier": 40},
    "dead_interval": 40,
}
STALLED = "process_stalled"  # a true finding on such a machine, which lasts for minutes
ALERTS = {
    rule["alert"]: rule for group in yaml.safe_load(RULES.read_text())["groups"] for rule in group["rules"]
}


@pytest.mark.parametrize("state", ["pending", pytest.param("firing", marks=pytest.mark.soak)])
def test_a_real_prometheus_sees_each_fault_and_nothing_else(lab, state):
    """An alert with a `for` of minutes is awaited to the end only in the soak."""
    net = lab(
        network(
            "a b c faulty",
            [
                {"ends": "a b", **GUARDED},
                {"ends": "a b", "name": "watch", "ospf": False},
                {"ends": "a c", "dead_interval": 40},
                {"ends": "a faulty", "dead_interval": 40},
            ],
            lans=[{"ends": {"a": {"priority": 0}, "b": {}, "c": {"priority": 0}}, "dead_interval": 8}],
            areas={0: {"signed": True}},
            a=SERVES,
            b=SERVES,
            faulty={"kind": "faulty"},
        )
    )
    a, b, c, faulty = net
    prometheus = Prometheus(a, {"a": "127.0.0.1", "b": str(b.port("watch").address)})

    def wait_for_only(*names):
        def agrees():
            labels = [each["labels"] for each in prometheus.alerts()]
            assert {each["alertname"] for each in labels if each.get("problem") != STALLED} == set(names)
            return True

        net.wait_until(
            lambda: prometheus.broken_rules() == [] and agrees(), f"the alerts {names}", timeout=180
        )

    def wait_for(name, **labels):
        found = net.wait_until(lambda: prometheus.alert(name, state, **labels), name, timeout=300)
        return " ".join(found["annotations"]["summary"].split())

    net.wait_converged()
    two_way = f'ospfsigd_neighbor_state{{instance="a", interface="lan1", router_id="{c.router_id}"}}'
    net.wait_until(lambda: prometheus.values(two_way) == [3] and prometheus.values("up") == [1, 1], "scrapes")
    wait_for_only()

    b.leave_gracefully()
    wait_for_only("OspfDaemonDown")
    b.start()
    wait_for_only()
    assert prometheus.query(f'max_over_time(ALERTS{{alertstate="firing", problem!="{STALLED}"}}[1h])') == []

    assert prometheus.values('sum(max_over_time(ospfsigd_lsas_refused_total{instance="a"}[1h]))') == [0]
    faulty.forge("alter", "b")
    refused = wait_for("OspfLsaRefused", instance="a", reason="bad_signature")
    assert f"(bad_signature), from {faulty.router_id} on to-faulty. Run" in refused

    for step in (net.cut, net.mend) * 3:
        step("a", "to-c")
        is_down = step == net.cut
        net.wait_until(lambda: (a.lan_role("to-c") == "Down") == is_down, "the link")  # noqa: B023
    wait_for("OspfLinkFlapping", instance="a", interface="to-c")

    with b.edit_interface("to-a") as settings:
        settings["authentication"]["keys"][0]["secret"] = "another secret"
    b.reload()
    wait_for("OspfAuthenticationFailure", instance="a", interface="to-b", area="0.0.0.0")

    c.stop()
    a.namespace.sysctl({"net.ipv4.ip_forward": 0})
    b.kill()
    lost = wait_for("OspfNeighborDown", instance="a", interface="to-c")
    assert f"a has lost neighbor {c.router_id} (c) on to-c. Check" in lost
    wait_for("OspfFinding", instance="a", problem="forwarding_off")
    wait_for("OspfDaemonDown", instance="b")

    dashboard = json.loads((ETC / "grafana/ospfsigd.json").read_text())
    queries = [each["expr"] for panel in dashboard["panels"] for each in panel.get("targets", ())]
    filled = [each.replace("$instance", "(a|b)").replace("$__rate_interval", "10m") for each in queries]
    assert len(filled) > 30
    net.wait_until(lambda: all(map(prometheus.query, filled)), "data for every query of the dashboard")
    assert prometheus.broken_rules() == []


# For each alert: the series that differ from a healthy daemon's, with their values in promtool's notation.
ONCE, THRICE, ALWAYS, NEVER = "0x18 1x9", "0x15 1 2 3x9", "1x30", "0x30"
WITHIN_MINUTES = {
    "OspfDaemonDown": {"up": "1x9 0x20"},
    "OspfDaemonRestarting": {"process_start_time_seconds": THRICE},
    "OspfInternalError": {'internal_errors_total{reason="receive"}': ONCE},
    "OspfFinding": {'findings{problem="mtu_mismatch"}': ALWAYS},
    "OspfNeighborDown": {"neighbor_up": "1x9 0x20", "bfd_session_up": "1x9 0x20"},
    "OspfNeighborNotBack": {"neighbor_up": "1x9 stale", "process_start_time_seconds": "0x9 600x20"},
    "OspfInterfaceDown": {'interface_up{area="0.0.0.0",name="to-b"}': NEVER},
    "OspfLinkFlapping": {"interface_flaps_total": THRICE, "neighbor_flaps_total": THRICE},
    "OspfNeighborFlapping": {"neighbor_flaps_total": THRICE},
    "OspfBfdDown": {"bfd_session_up": NEVER},
    "OspfAuthenticationFailure": {"interface_packets_dropped_total": ONCE},
    "OspfLsaRefused": {'lsas_refused_total{reason="out_of_range"}': ONCE},
    "OspfAlarm": {'alarms_total{reason="lsa_replayed"}': ONCE},
    "OspfOwnKeyUnusable": {"own_key_unusable": ALWAYS, 'findings{problem="own_key_unusable"}': ALWAYS},
    "OspfAuthenticationKeysEnding": {"authentication_expiry_timestamp_seconds": "86400x30"},
    "OspfReloadFailed": {"reload_failed": ALWAYS, 'findings{problem="reload_refused"}': ALWAYS},
    "OspfReloadUnconfirmed": {"reload_unconfirmed": ALWAYS},
    "OspfTeSwitchOverdue": {"te_keys_due": ALWAYS},
    "OspfRoutesRefused": {"kernel_routes_refused": ALWAYS},
    "OspfSpfChurn": {"spf_runs_total": "0+20x30"},
    "OspfSpfSlow": {"spf_duration_seconds_sum": "0+1x30", "spf_duration_seconds_count": "0+2x30"},
    # And what none may fire for.
    "healthy": {},
    "a graceful restart": {
        "up": "1x20 0 0 1x9",
        "process_start_time_seconds": "0x22 1400x9",
        "neighbor_up": "1x20 stale _ 0 0 1x9",
        "restarting": "0x22 1 1 0x9",
    },
    "two flaps": {"neighbor_flaps_total": "0x18 1 2x9"},
    "a new key": {'lsas_refused_total{reason="former_key"}': ONCE},
    "an interface taken out": {"neighbor_up": "1x9 stale", "interface_flaps_total": "0x9 stale"},
}
WITHIN_A_DAY = {
    "OspfDrainForgotten": {"drained_interfaces": ALWAYS},
    "OspfSigningHeldUp": {"signing_holdouts": ALWAYS},
    "healthy": {},
}


def unit_test(healthy, cases, step):
    """Each case is a router. Over 25 steps it must have its own alert, and no other."""
    series = []
    for case, changes in cases.items():
        changed = set()
        for name, value in healthy.items():
            key = next(
                (each for each in changes if re.match(rf"(ospfsigd_)?{re.escape(each)}({{|$)", name)), None
            )
            changed.add(key)
            labelled = name.replace("{", f'{{job="ospfsigd",instance="{case}",')
            series.append({"series": labelled, "values": changes.get(key, f"{value:f}x30")})
        assert changed - {None} == set(changes), "the daemon exports no such series"
    expected = [
        {"labels": f'{{alertname="{each}", instance="{each}"}}', "value": 1}
        for each in cases
        if each in ALERTS
    ]
    fired = f'group by (alertname, instance) (last_over_time(ALERTS{{alertstate="firing"}}[{25 * step}m]))'
    check = {"expr": fired, "eval_time": f"{25 * step}m", "exp_samples": expected}
    test = {"interval": f"{step}m", "input_series": series, "promql_expr_test": [check]}
    return {"rule_files": [str(RULES)], "evaluation_interval": f"{step}m", "tests": [test]}


def test_each_alert_fires_on_the_series_of_a_real_daemon(lab, tmp_path):
    net = lab(network(links=[{"ends": "a b", **GUARDED}], areas={0: {"signed": True}}, a=SERVES), start=False)
    a = net["a"]
    with a.edit_interface("b") as settings:
        settings["authentication"]["keys"][0]["send_until"] = "2100-01-01T00:00:00Z"
    net.start().wait_converged()

    def healthy():
        text = re.sub(rf'(?m)^(ospfsigd_findings{{problem="{STALLED}"}}) .*', r"\1 0", exposition(a))
        assert not re.search(r"^ospfsigd_findings{.*} [1-9]", text, re.MULTILINE)
        return re.search(r"^ospfsigd_bfd_session_up{.*} 1", text, re.MULTILINE) and text

    text = net.wait_until(healthy, "health")
    run("promtool", "check", "metrics", stdin=text)
    manual = (ETC.parent / "docs/monitoring.md").read_text()
    samples = [each for family in text_string_to_metric_families(text) for each in family.samples]
    names = {re.sub("_(bucket|count|sum)$", "", each.name) for each in samples if "reason" not in each.labels}
    assert [name for name in (*names, *ALERTS) if f"`{name}`" not in manual and name[:7] != "process"] == []

    used = set(re.findall(r"\w+", " ".join(rule["expr"] for rule in ALERTS.values())))
    series = {"up{}": 1.0}
    for each in samples:
        if each.name in used:
            labels = ",".join(f'{label}="{value}"' for label, value in sorted(each.labels.items()))
            series[f"{each.name}{{{labels}}}"] = each.value
    assert set(ALERTS) <= {*WITHIN_MINUTES, *WITHIN_A_DAY}
    for cases, step in (WITHIN_MINUTES, 1), (WITHIN_A_DAY, 60):
        (tmp_path / "test.yml").write_text(json.dumps(unit_test(series, cases, step)))
        run("promtool", "test", "rules", tmp_path / "test.yml", timeout=300)
    follow_reloads_and_a_lost_link(net, a)


def follow_reloads_and_a_lost_link(net, a):
    """In the same lab, to save starting another."""

    def shows(*lines):
        net.wait_until(
            lambda: {f"ospfsigd_{each}.0" for each in lines} <= {*exposition(a).splitlines()}, str(lines)
        )

    shows("reload_failed 0", "reload_unconfirmed 0", 'findings{problem="reload_refused"} 0')
    ask(a, "reload", confirm="600")
    shows("reload_unconfirmed 1")
    ask(a, "confirm")
    a.config_file.write_text("nonsense: 1")
    ctl(a, "reload", status=1)
    assert "reload_refused" in problems(a)
    shows("reload_failed 1", "reload_unconfirmed 0", 'findings{problem="reload_refused"} 1')
    a.ip("link delete to-b")
    shows('interface_up{area="0.0.0.0",name="to-b"} 0', 'findings{problem="interface_missing"} 1')
    shows('neighbor_state{address="10.0.1.2",interface="to-b",router_id="10.255.0.2"} 0')
