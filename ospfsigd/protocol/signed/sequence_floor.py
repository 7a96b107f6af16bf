"""In a signed area, a sequence number must never be used twice for one LSA under one key.

Anyone can replay what we once signed. If we started again from the lowest number, after a flush or a
restart, that old instance would outrank the current one; and replayed at age 3599, it would replace
it and expire without ever reaching us.
"""

from ospfsigd.protocol.base.memory import Memory

BLOCK = 1024  # numbers are reserved in state_dir this many at a time
_CEILING = 0x40000000  # only a thief gets this far, and must not drag all our LSAs to the wrap


class SequenceFloor:
    def __init__(self, memory: Memory) -> None:
        self._memory = memory
        self.lowest_unused = memory.lsa_sequence

    def note_issued(self, sequence: int) -> None:
        if self._memory.lsa_sequence - BLOCK // 2 < sequence < _CEILING:
            self._memory.lsa_sequence = sequence + BLOCK
            self._memory.changed()

    def note_forgotten(self, sequence: int) -> None:
        if self.lowest_unused <= sequence < _CEILING:
            self.lowest_unused = sequence + 1
