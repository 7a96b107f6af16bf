class Rejected(Exception):
    """A command, a reload or a start that is refused. Its text tells the operator why."""


class Dropped(Exception):
    """A packet that goes no further. `ours` and `theirs` are set where two settings disagree."""

    def __init__(self, reason: str, detail: str, ours: object = None, theirs: object = None) -> None:
        super().__init__(detail)
        self.reason = reason
        self.ours = ours
        self.theirs = theirs


def mismatch(reason: str, what: str, ours: object, theirs: object) -> Dropped:
    return Dropped(reason, f"{what} is {ours} here and {theirs} there", ours, theirs)
