"""A known cause takes the place of its symptoms, and a warning stands apart from the findings."""

from ospfsigd.diagnose.catalog import Finding
from ospfsigd.diagnose.daemon_faults import Daemon
from ospfsigd.diagnose.diagnosis import router_findings, without_symptoms
from ospfsigd.diagnose.keys import plain_key_warnings
from ospfsigd.diagnose.neighbors import Adjacency, silence_on
from tests.simulator import Network


def test_a_cause_of_silence_hides_the_symptom_on_its_own_interface_only():
    net = Network()
    hub, *spokes = net.routers("hub left right")
    for spoke in spokes:
        net.link(hub, spoke)
    net.start()
    for spoke in spokes:
        spoke.crash()
    net.run(60)
    explained, unexplained = hub.look(router_findings)
    assert explained.problem is unexplained.problem is Adjacency.no_neighbor
    cause = Finding(Daemon.send_failed, explained.subject, "", explains=silence_on(explained.subject))
    assert without_symptoms([explained, unexplained, cause]) == [unexplained, cause]


def test_plain_keys_are_a_warning_only_in_several_signed_areas():
    net = Network(signed=True)
    border, inside, outside = net.add("border"), net.add("inside"), net.add("outside", area=1)
    net.link(border, inside)
    net.link(border, outside, area=1)
    net.start()
    (warning,) = border.look(plain_key_warnings)
    assert warning.subject == "keys of 10.255.0.1, 10.255.0.2, 10.255.0.3"
    assert not border.problems() and not inside.look(plain_key_warnings)
