"""A real Prometheus inside a router's namespace, with the shipped configuration and rules."""

import json
from contextlib import suppress
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlencode

import yaml

ETC = Path(__file__).parents[2] / "etc"
RULES = ETC / "prometheus/alerts.yml"
PORT = 9090


def get(router, port, path):
    with router.namespace.entered():
        connection = HTTPConnection("127.0.0.1", port, timeout=60)
        try:
            connection.request("GET", path)
            return connection.getresponse().read().decode()
        finally:
            connection.close()


def exposition(router):
    return get(router, 9889, "/metrics")


class Prometheus:
    """Only its pace and its targets differ from the example's."""

    def __init__(self, router, addresses):
        self._router = router
        settings = yaml.safe_load((ETC / "prometheus/prometheus.yml").read_text())
        settings["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
        settings["rule_files"] = [str(ETC / "prometheus" / name) for name in settings["rule_files"]]
        settings["scrape_configs"][0]["static_configs"] = [
            {"targets": [f"{address}:9889"], "labels": {"instance": name}}
            for name, address in addresses.items()
        ]
        file = router.folder / "prometheus.yml"
        file.write_text(yaml.safe_dump(settings))
        router.spawn(
            "prometheus",
            f"--config.file={file}",
            f"--storage.tsdb.path={router.folder / 'prometheus'}",
            f"--web.listen-address=127.0.0.1:{PORT}",
            log=router.folder / "prometheus.log",
        )

    def _ask(self, what, **fields):
        """An AssertionError, which a wait takes for "not yet", until it has started."""
        reply = "it does not listen"
        with suppress(ConnectionError):
            reply = get(self._router, PORT, f"/api/v1/{what}?{urlencode(fields)}")
        assert reply.startswith('{"status":"success"'), reply
        return json.loads(reply)["data"]

    def query(self, expression):
        return self._ask("query", query=expression)["result"]

    def values(self, expression):
        return [float(each["value"][1]) for each in self.query(expression)]

    def alerts(self):
        """Those that fire, or wait for their `for` to pass."""
        return self._ask("alerts")["alerts"]

    def alert(self, name, state, **labels):
        wanted = {"alertname": name, **labels}.items()
        found = (each for each in self.alerts() if wanted <= each["labels"].items())
        return next((each for each in found if each["state"] in (state, "firing")), None)

    def broken_rules(self):
        groups = self._ask("rules")["groups"]
        return [rule["name"] for group in groups for rule in group["rules"] if rule["health"] != "ok"]
