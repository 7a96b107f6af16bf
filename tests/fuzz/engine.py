"""One target under atheris, which takes over its process. The arguments after TARGET are libFuzzer's."""

import sys

import atheris

from ospfsigd.common.build import COMPILED

if __name__ == "__main__":
    if sys.argv[1] == "--compiled":
        del sys.argv[1]
        if not COMPILED:
            sys.exit("--compiled: the ospfsigd that this Python imports is not compiled")
    with atheris.instrument_imports(include=["ospfsigd", "yaml"]):
        from tests.fuzz.targets import TARGETS
    atheris.Setup([sys.argv[0], *sys.argv[2:]], TARGETS[sys.argv[1]])
    atheris.Fuzz()
