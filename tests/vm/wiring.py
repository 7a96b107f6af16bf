"""The guest's links. systemd-networkd makes the router's own, and a script their far ends.

client --- lan0 [ the guest itself ] wire0: wg0, gre1, vlan10 --- [ far ]
                    service0         port0 + port1: bond0     ---
"""

# Each joins the two routers, under the same name at both ends. The near end is .1 and the far one .2.
LINKS = {"wg0": "10.0.1", "gre1": "10.0.2", "bond0": "10.0.3", "vlan10": "10.0.4"}
CLIENT = "10.1.0.2"
NEAR, FAR = "10.255.0.1", "10.255.0.2"
SERVICE = "10.255.1.1"
EXTERNALS = "172.16.0.0/16"  # the far router answers on all of it

_NETWORKD = {
    "lo.network": f"[Match]\nName=lo\n[Network]\nAddress={NEAR}/32",
    "lan0.network": "[Match]\nName=lan0\n[Network]\nAddress=10.1.0.1/24\nIPForward=ipv4",
    "wire0.network": "[Match]\nName=wire0\n[Network]\nAddress=192.0.2.1/30\nVLAN=vlan10\nTunnel=gre1",
    "port.network": "[Match]\nName=port*\n[Network]\nBond=bond0",
    "service0.netdev": "[NetDev]\nName=service0\nKind=dummy",
    "service0.network": f"[Match]\nName=service0\n[Network]\nAddress={SERVICE}/32",
    "wg0.netdev": "[NetDev]\nName=wg0\nKind=wireguard\n[WireGuard]\nPrivateKey=$near_key\nListenPort=51820\n"
    "[WireGuardPeer]\nPublicKey=$(wg pubkey <far.key)\nEndpoint=192.0.2.2:51820\nAllowedIPs=0.0.0.0/0",
    "gre1.netdev": "[NetDev]\nName=gre1\nKind=gre\n[Tunnel]\nLocal=192.0.2.1\nRemote=192.0.2.2\nTTL=64",
    "bond0.netdev": "[NetDev]\nName=bond0\nKind=bond\n[Bond]\nMode=active-backup\nMIIMonitorSec=500ms",
    "vlan10.netdev": "[NetDev]\nName=vlan10\nKind=vlan\n[VLAN]\nId=10",
    **{
        f"{name}.network": f"[Match]\nName={name}\n[Network]\nAddress={subnet}.1/24"
        for name, subnet in LINKS.items()
    },
}

# At the far end, bond0 is the switch that both ports are plugged into.
_FAR_ENDS = f"""
ip netns add far
ip netns add client
ip -batch - <<END
link add lan0 type veth peer name eth0 netns client
link add wire0 type veth peer name wire0 netns far
link add port0 type veth peer name port0 netns far
link add port1 type veth peer name port1 netns far
END
ip -n client -batch - <<END
link set eth0 up
address add {CLIENT}/24 dev eth0
route add default via 10.1.0.1
END
ip -n far -batch - <<END
link set lo up
address add {FAR}/32 dev lo
route add local {EXTERNALS} dev lo
link set wire0 up
address add 192.0.2.2/30 dev wire0
link add wg0 type wireguard
link add gre1 type gre local 192.0.2.2 remote 192.0.2.1 ttl 64
link add link wire0 name vlan10 type vlan id 10
link add bond0 type bridge
link set port0 master bond0 up
link set port1 master bond0 up
END
ip netns exec far wg set wg0 listen-port 51820 private-key far.key \\
    peer "$(wg pubkey <near.key)" endpoint 192.0.2.1:51820 allowed-ips 0.0.0.0/0
ip netns exec far sysctl -q net.ipv4.ip_forward=1
"""


def wire(guest):
    """Make what is missing. A reboot leaves networkd's files, but nothing that the script made."""
    if not guest.succeeds("test -e /root/far.key"):
        files = "".join(
            f"cat >/etc/systemd/network/10-{name} <<END\n{text}\nEND\n" for name, text in _NETWORKD.items()
        )
        keys = "cd /root; wg genkey >near.key; wg genkey >far.key; near_key=$(cat near.key)"
        guest.run(f"{keys}\n{files}networkctl reload")
    if not guest.succeeds("test -e /run/netns/far"):
        addresses = (f"ip -n far address add {subnet}.2/24 dev {name}\n" for name, subnet in LINKS.items())
        guest.run(f"cd /root{_FAR_ENDS}{''.join(addresses)}")
