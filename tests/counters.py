"""Counters whose series would be born at 1."""

import errno

from ospfsigd.control.metrics.counters import COUNTERS

ERRORS = {*errno.errorcode.values(), "unknown"}


def undeclared(counted):
    """Of names and reasons. Where the reasons are the kernel's errors, not all can be foreseen."""

    def is_declared(name, reason):
        reasons = COUNTERS[name].reasons if name in COUNTERS else ()
        return reason in reasons or (reason in ERRORS and not ERRORS.isdisjoint(reasons))

    return sorted(each for each in counted if not is_declared(*each))
