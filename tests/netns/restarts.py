"""Networks for graceful restart, in which the only way from `left` to `right` is through `middle`."""

PERIOD = 90
WIRES = {
    "point-to-point": {"links": ["left middle", "middle right"]},
    # It is Designated Router on one LAN, and cannot be on the other.
    "lan": {
        "lans": [
            {"ends": {"left": {}, "middle": {"priority": 9}}},
            {"ends": {"middle": {"priority": 0}, "right": {}}},
        ]
    },
}
