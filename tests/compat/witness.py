"""Loaded by every Python process that the release's tests start. It notes where `ospfsigd` was found."""

import sys
from contextlib import suppress


class Witness:
    noted = False

    def find_spec(self, name, path=None, target=None):
        if name.startswith("ospfsigd.") and not self.noted:
            self.noted = True
            with suppress(OSError), open(f"{sys.prefix}/imports", "a") as log:  # a test may forbid writing
                log.write(f"{path[0]}\t{sys.argv[0].rpartition('/')[2]}\n")


sys.meta_path.insert(0, Witness())
