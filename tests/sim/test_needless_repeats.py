"""On a link that loses nothing, a neighbor that answers promptly gets nothing twice."""

from ospfsigd.wire.packets import UPDATE, Packet, decode_update
from tests.simulator import Network
from tests.simulator.puppets import amid_puppets, numbered_prefixes


def lsas_sent_by(node):
    """A list that grows, of each LSA with its link."""
    sent = []

    def note(sender, datagram):
        if sender is node and (packet := Packet.decode(datagram.payload)).type == UPDATE:
            sent.extend((datagram.ifindex, each[2:]) for each in decode_update(packet.body))

    node.network.watchers.append(note)
    return sent


def test_a_closed_window_costs_a_prompt_neighbor_no_repeat():
    net = Network(bfd={})  # so that the window starts at one packet
    real, (backbone, _) = amid_puppets(net, range(2))
    sent = lsas_sent_by(real)
    backbone.add_stubs(numbered_prefixes(200))
    backbone.announce()
    net.run(2)
    assert len(sent) == len(set(sent)) == 200


def test_an_instance_on_its_way_is_not_repeated_when_min_ls_arrival_ends():
    net = Network(delay=0.04)
    real, _ = amid_puppets(net, [0])
    net.run(60)
    sent = lsas_sent_by(real)
    for address in "172.16.0.1/24", "172.16.1.1/24":
        real.add_stub(address)
        real.reload()
        net.run(1.035)
    net.run(2)
    assert len(sent) == len(set(sent)) == 2


def test_an_answer_that_we_have_yet_to_read_is_no_sign_of_a_black_hole():
    net = Network()
    real, _ = amid_puppets(net, [0])
    (neighbor,) = real.router.areas[0].scope.neighbors()
    neighbor.inbox.put(Packet(UPDATE, neighbor.router_id, 0, bytes(4)))
    neighbor.path.lost(1400, net.now)
    assert not neighbor.path.limit
    real.run()
    neighbor.path.lost(1400, net.now)
    assert neighbor.path.limit
