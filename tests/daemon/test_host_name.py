"""The setting `name`, and its default."""

import socket
from pathlib import Path

import pytest

from ospfsigd.config.errors import ConfigError
from ospfsigd.config.loader import parse_settings
from ospfsigd.daemon.host_name import named
from ospfsigd.signing.loading import Configuration


def settings(line=""):
    text = f"router_id: 1.1.1.1\n{line}\nareas: [{{id: 0, interfaces: [eth0]}}]\n"
    return parse_settings(text.encode(), Path("ospfsigd.yaml"))


@pytest.mark.parametrize(
    ("line", "host", "name"),
    [
        ("", "core1.example.net", "core1.example.net"),
        ("name: edge", "core1", "edge"),
        ("", "localhost", None),
        ("", "10.0.0.1", "host-10-0-0-1"),
        ("", "a b\x1b\udcff" + "c" * 59, "a-b--" + "c" * 58),
    ],
)
def test_the_hosts_name_is_the_default_and_would_load_again(monkeypatch, line, host, name):
    monkeypatch.setattr(socket, "gethostname", lambda: host)
    assert named(Configuration(settings(line), {}, [], {})).settings.name == name
    assert name is None or settings(f"name: {name}").name == name


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("10.0.0.2", "look like"),
        ("r-10.0.0.2", "look like"),
        ("core 1", "letters"),
        ("x" * 64, "1 to 63"),
        ("[a]", "name"),
    ],
)
def test_a_bad_name_is_refused(value, cause):
    with pytest.raises(ConfigError, match=cause):
        settings(f"name: {value}")
