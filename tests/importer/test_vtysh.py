"""Our reading of FRR's files, beside that of FRR's own parser."""

import re
import subprocess
from pathlib import Path
from shutil import which

import pytest

from ospfsigd.importer.frr.dialect import Dialect, parse_version
from ospfsigd.importer.frr.reader import Reader
from ospfsigd.importer.remarks import Kind, Remarks
from tests.importer.samples import SAMPLES

ZEBRA = which("zebra", path="/usr/lib/frr:/usr/libexec/frr")

pytestmark = pytest.mark.skipif(not (which("vtysh") and ZEBRA), reason="FRR is not installed")

# The start of each block, and a line that only it takes.
BLOCKS = {
    "router ospf": "redistribute static metric 5",
    "interface eth0": "ip ospf cost 5",
    "route-map M permit 10": "match tag 5",
    "key chain K\nkey 1": "key-string s",
    "bfd\nprofile p": "detect-multiplier 5",
    "router bgp 1": "neighbor 10.0.0.2 remote-as 1",
    "router bgp 1\naddress-family ipv4 unicast": "redistribute ospf",
    "router rip": "redistribute kernel",
}
BETWEEN = """log syslog; no log syslog; hostname r1; ip forwarding; no ipv6 forwarding
    debug ospf event; line vty
    ip route 10.0.0.0/8 Null0; ipv6 route ::/0 Null0; ip prefix-list P permit any; access-list A permit any
    ip router-id 1.1.1.1; router-id 1.1.1.1; ip import-table 5; ip nht resolve-via-default; password p
    service integrated-vtysh-config; frr defaults traditional; bgp community-list standard C permit 1:1
    exit; quit; end; do show version; do write; write; nonsense; description d; !
    interface eth1; router ospf; bfd""".replace("\n", ";").split(";")
FORMS = """router ospf
 area 1 nssa no-summary translate-always
 area 1 nssa default-information-originate metric 5
 area 1 nssa range 10.0.0.0/8 cost 5
 area 1 range 10.0.0.0/8 cost 5 not-advertise
 area 1 range 10.0.0.0/8 advertise cost 5
 area 1 default-cost 5
 area 1 virtual-link 1.1.1.1 hello-interval 5 authentication
 area 1 virtual-link 1.1.1.1 authentication message-digest message-digest-key 5 md5 s
 area 1 virtual-link 1.1.1.1 dead-interval 5 transmit-delay 5
 auto-cost reference-bandwidth 5
 default-information originate metric 5 metric-type 1
 default-metric 5
 distance 5
 graceful-restart grace-period 5
 graceful-restart helper-only
 max-metric router-lsa on-startup 5
 max-metric router-lsa on-shutdown 5
 neighbor 10.0.0.2 priority 5 poll-interval 5
 network 010.0.0.0/8 area 0
 network 10.0.0.0/8 area 0 ! the backbone
 Network 10.0.0.0/8 area 0
 net 10.0.0.0/8 a 5
 redistribute table 5
 redistribute static metric 5 metric 5
 summary-address 10.0.0.0/8 tag 5
 timers lsa arrival 5
 timers throttle spf 5 5 5
interface eth0
 bandwidth 5
 ip address 10.0.0.1/24 secondary
 ip ospf authentication key-chain K
 ip ospf cost 5
 IP OSPF cost 5
 ip ospf priority 5
 ip ospf hello-interval 5
 ip ospf dead-interval minimal hello-multiplier 5
 ip ospf message-digest-key 5 md5 s
 ip ospf network point-to-multipoint non-broadcast
 ip ospf prefix-suppression
route-map M permit 10
 match tag 5
 set tag 5
 set metric 5
 on-match goto 5
 continue
bfd
 receive-interval 300
line vty
 ip route 10.0.0.0/8 10.0.0.1 tag 5 5
 ip prefix-list P seq 5 permit 0.0.0.0/0 le 5
 ip import-table 5 distance 5"""
NUMBERS = (0, 5, 11, 33, 101, 256, 1801, 65536, 16777215, 16777216, 4294967296)


def refused_by_vtysh(files, folder):
    """The lines of each, from one run."""
    start = ["hostname r1", "exit", "configure terminal"]  # from anywhere to the top level
    lines, places = [], {}
    for index, file in enumerate(files):
        lines += start
        for number, line in enumerate(file.split("\n"), 1):
            lines.append(line)
            places[len(lines)] = index, number
    (folder / "frr.conf").write_text("\n".join(lines) + "\n")
    command = ["vtysh", "--dryrun", "--config_dir", folder, "--inputfile", folder / "frr.conf"]
    errors = subprocess.run(command, capture_output=True, text=True, check=False).stderr
    refused = [set() for _ in files]
    for line in map(int, re.findall(r"^line (\d+): %", errors, re.MULTILINE)):
        if line in places:
            refused[places[line][0]].add(places[line][1])
    return refused


@pytest.fixture(scope="module")
def read():
    banner = subprocess.run([ZEBRA, "--version"], capture_output=True, text=True, check=True).stdout
    dialect = Dialect(False, True, parse_version(banner.split()[2]))

    def obeyed_and_reported(file):
        remarks = Remarks()
        reader = Reader(remarks, dialect)
        reader.read(file, Path("frr.conf"))
        it = reader.configuration
        blocks = [it.top, it.ospf, it.bfd, *it.interfaces.values(), *it.key_chains.values()]
        blocks += [clause.statements for each in it.route_maps.values() for clause in each.values()]
        blocks += [each.statements for each in it.others]
        obeyed = {each.place.line for block in blocks for each in block if each.name != "lacking"}
        return obeyed, {each.place.line for each in remarks if each.kind is Kind.LOST}

    return obeyed_and_reported


def test_a_line_lands_in_the_block_that_it_has_in_vtysh(read, tmp_path):
    files = [f"{start}\n{between.strip()}\n{probe}" for start, probe in BLOCKS.items() for between in BETWEEN]
    seen = {
        file: (file.count("\n") + 1 not in refused, file.count("\n") + 1 in read(file)[0])
        for file, refused in zip(files, refused_by_vtysh(files, tmp_path), strict=True)
    }
    assert {theirs for theirs, _ in seen.values()} == {True, False}
    # Other protocols share one grammar, and to obey their line is only to look at what it would do.
    wrong = [file for file, (theirs, ours) in seen.items() if theirs != ours]
    assert [file for file in wrong if seen[file][0] or not re.match("router (bgp|rip)", file)] == []


def test_a_route_lands_in_the_vrf_that_it_has_in_vtysh(read, tmp_path):
    """`exit-vrf` shows where vtysh is. We obey a route only outside this VRF."""
    starts = [f"vrf red\n{between.strip()}" for between in BETWEEN]
    refusals = refused_by_vtysh([f"{start}\nexit-vrf" for start in starts], tmp_path)
    for start, refused in zip(starts, refusals, strict=True):
        assert (3 in refused) == (3 in read(f"{start}\nip route 10.9.0.0/16 Null0")[0]), start


def test_what_vtysh_refuses_is_not_obeyed(read, tmp_path):
    files = []
    for line in FORMS.split("\n"):
        if not line.startswith(" "):
            start = line
            continue
        variants = {line} | {
            f"{line[: found.start()]}{number}{line[found.end() :]}"
            for found in re.finditer(r"(?<= )5\b", line)
            for number in NUMBERS
        }
        files += [f"{start}\n{each}" for each in sorted(variants)]
    refusals = refused_by_vtysh(files, tmp_path)
    assert 100 < sum(map(bool, refusals)) < len(files) - 100
    assert [file for file, refused in zip(files, refusals, strict=True) if refused & read(file)[0]] == []
    assert [
        file for file, refused in zip(files, refusals, strict=True) if not refused and read(file)[1]
    ] == []


def test_vtysh_takes_every_sample(tmp_path):
    files = [each.read_text() for each in SAMPLES if each.parent.name == "frr"]
    files = [each for each in files if "needs_frr" not in each]
    assert not any(refused_by_vtysh(files, tmp_path))
