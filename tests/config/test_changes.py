"""The words for a change of configuration."""

from pathlib import Path

import pytest

from ospfsigd.config.changes import in_settings
from ospfsigd.config.differences import differences
from ospfsigd.config.loader import parse_settings

ETH0 = "areas[0.0.0.1].interfaces[eth0]"


def changes(old, new):
    def settings(interfaces):
        text = f"router_id: 10.0.0.1\nareas: [{{id: 1, interfaces: [{interfaces}]}}]"
        return parse_settings(text.encode(), Path("x.yaml"))

    return list(in_settings(differences(settings(old), settings(new))))


def with_key(secret):
    return f"{{name: eth0, authentication: {{keys: [{{id: 1, algorithm: md5, secret: {secret}}}]}}}}"


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("eth0", "{name: eth0, cost: 5}", f"{ETH0}.cost: 10 -> 5"),
        ("eth0", "{name: eth0, cost: 10}", f"{ETH0}.cost: 10 in both, but only one file spells it out"),
        ("eth0", "{name: eth0, expected_routers: [10.0.0.2]}", f"{ETH0}.expected_routers: [] -> [10.0.0.2]"),
        ("eth0, lo", "lo", f"{ETH0}: removed {{name: eth0}}"),
        ("eth0, lo", "lo, eth0", "areas[0.0.0.1].interfaces: its entries are written or ordered otherwise"),
        (
            "lo",
            "lo, {name: eth0, authentication: {password: sesame}}",
            f"{ETH0}: added {{name: eth0, authentication: {{password: <hidden>}}}}",
        ),
        (
            with_key("sesame"),
            with_key("barley"),
            f"{ETH0}.authentication.keys: another secret in {{id: 1, algorithm: md5, secret: <hidden>}}",
        ),
    ],
)
def test_a_change_is_told_in_the_files_words_with_no_secret(old, new, said):
    (change,) = changes(old, new)
    assert str(change) == said
    assert "sesame" not in str(change.row())


def test_a_corrected_secret_is_another_change():
    marks = [changes(with_key("one"), with_key(each))[0].mark for each in ("two", "two", "three")]
    assert marks[0] == marks[1] != marks[2]
