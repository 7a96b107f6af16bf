"""A hint is acted on, so it must never lead to a file that passes and means something else."""

import pytest

from tests.config.texts import BASE, faults, on_area, on_interface


def cause(text):
    return "\n".join(cause for _, cause in faults(text))


def redistributing(fields):
    return BASE + f"redistribute: [{{source: kernel, {fields}}}]"


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        (on_interface("type: non-broadcast"), "did you mean nbma?"),
        (on_interface("type: NonBroadcast"), "did you mean nbma?"),
        (on_interface("type: ptmp"), "did you mean point-to-multipoint?"),
        (on_interface("type: point-to-multipoint non-broadcast"), "`multicast: false`"),
        (BASE + "  - {id: 1, type: not-so-stubby}", "did you mean nssa?"),
        (BASE + "  - {id: 1, type: totally-nssa}", "`summaries: false`"),
        (on_area("no_summary: true"), "`summaries: false`"),
        (on_area("ranges: [{prefix: 10.0.0.0/8, not-advertise: true}]"), "`advertise: false`"),
        (on_interface("metric: 5"), "did you mean `cost`?"),
        (on_interface("neighbors: [{address: 10.0.0.2, priority: 0}]"), "`eligible: false`"),
        (redistributing("cost: 5"), "did you mean `metric`?"),
        (redistributing("type: 1"), "did you mean `metric_type`?"),
        (redistributing("filter: []"), "`rules`"),
    ],
    ids=lambda value: value.removeprefix(BASE).strip(),
)
def test_other_routers_words_are_translated(text, hint):
    assert hint in cause(text)


@pytest.mark.parametrize(
    "text",
    [
        redistributing("priority: 1"),
        on_area("filter: [{action: deny}]"),
        on_area("unsigned: true"),
        on_interface("numbered: true"),
        on_interface("nopassive: true"),
        on_interface("unicast: true"),
        on_interface("hello_interval_ms: 250"),
        on_interface("mtu: 1"),
        on_interface("type: no-broadcast"),
        on_interface("type: multipoint-to-point"),
        BASE + "signing: {algorithms: [ml-dsa-65]}",
        BASE + "signing: {algorithms: [rsa-sha1]}",
    ],
    ids=lambda text: text.removeprefix(BASE).strip(),
)
def test_what_only_looks_alike_is_not_suggested(text):
    assert "did you mean" not in cause(text) and "belongs in" not in cause(text)


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        (on_interface("type: braodcast"), "did you mean broadcast?"),
        (on_interface("pasive: true"), "did you mean `passive`?"),
        (on_interface("bfd: {interval: 50}"), "did you mean `interval_ms`?"),
        (on_interface("bfd: {cost: 5}"), "belongs in areas.interfaces"),
        (BASE + "table: 100", "belongs in kernel"),
    ],
    ids=lambda value: value.removeprefix(BASE).strip(),
)
def test_a_slip_is_pointed_out(text, hint):
    assert hint in cause(text)
