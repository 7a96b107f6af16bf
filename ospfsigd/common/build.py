"""Which release and build this is. The core is either compiled by mypyc (setup.py) or pure Python."""

from importlib.machinery import ExtensionFileLoader
from importlib.util import find_spec

VERSION = "0.3.0"

_A_CORE_MODULE = find_spec("ospfsigd.common.timers")

COMPILED = _A_CORE_MODULE is not None and isinstance(_A_CORE_MODULE.loader, ExtensionFileLoader)
BUILD = "compiled" if COMPILED else "pure"
