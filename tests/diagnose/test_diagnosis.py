"""A router's findings: their subjects, the symptoms that a known cause hides, and warnings."""

from ospfsigd.diagnose.catalog import Finding
from ospfsigd.diagnose.daemon_faults import Daemon
from ospfsigd.diagnose.diagnosis import router_findings, without_symptoms
from ospfsigd.diagnose.keys import plain_key_warnings
from ospfsigd.diagnose.neighbors import Adjacency, silence_on
from tests.simulator import Network
from tests.simulator.node import diagnose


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
    net = Network(signed=True, bound=False)
    border, inside, outside = net.add("border"), net.add("inside"), net.add("outside", area=1)
    net.link(border, inside)
    net.link(border, outside, area=1)
    net.start()
    (warning,) = border.look(plain_key_warnings)
    assert warning.subject == "keys of 10.255.0.1, 10.255.0.2, 10.255.0.3"
    assert not border.problems() and not inside.look(plain_key_warnings)


def test_withheld_lsas_are_told_apart_by_their_area():
    net = Network(signed=True)
    border, inside, outside = net.add("border"), net.add("inside"), net.add("outside", area=1)
    net.link(border, inside)
    net.link(border, outside, area=1)
    border.certify(role="router")
    net.start()
    subjects = [row["subject"] for row in border.look(diagnose) if row["problem"] == "lsa_withheld"]
    assert sorted(subject.split(" in ")[1] for subject in subjects) == ["area 0.0.0.0", "area 0.0.0.1"]
