"""Pings from the client, which cross the router under test."""

import re
from contextlib import contextmanager

from tests.vm.guest import wait_until


def answers(guest, destination, namespace="client"):
    return guest.succeeds(f"ip netns exec {namespace} ping -c 1 -W 5 {destination}")


def wait_for_answer(guest, destination, namespace="client"):
    wait_until(lambda: answers(guest, destination, namespace), f"{destination} to answer {namespace}")


@contextmanager
def no_ping_lost(guest, *destinations):
    """Each destination gets five pings a second, from before the block until after it."""

    def answered(destination):
        return [
            int(each) for each in re.findall(r"icmp_seq=(\d+) ttl", guest.run(f"cat /run/ping-{destination}"))
        ]

    def wait_for_more(destination):
        so_far = max(answered(destination), default=0)
        wait_until(lambda: max(answered(destination), default=0) > so_far + 2, f"answers from {destination}")

    try:
        for each in destinations:
            wait_for_answer(guest, each)
            output = f"-p StandardOutput=truncate:/run/ping-{each}"
            guest.run(
                f"systemd-run -G -u test-ping-{each} {output} ip netns exec client ping -n -i 0.2 {each}"
            )
            wait_for_more(each)
        yield
        for each in destinations:
            wait_for_more(each)
            numbers = answered(each)
            lost = sorted(set(range(1, max(numbers))) - set(numbers))
            assert not lost, f"{len(lost)} of {max(numbers)} pings to {each} were lost: {lost}"
            print(f"{each} answered all {max(numbers)} pings")
    finally:
        guest.run("systemctl stop 'test-ping-*'")
