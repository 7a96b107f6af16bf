"""Keeps out of memory what our libraries import and the daemon has no use for.

Nothing of ours is put off: an upgrade replaces our files under a daemon that still has to stop well.
"""

import sys
from importlib import import_module
from importlib.util import find_spec, module_from_spec
from threading import RLock

UNUSED = (
    "pyroute2",  # its __init__ imports the whole library; we take a few submodules
    "ssl",  # trio
    "idna",  # trio
    "tempfile",  # trio
    "shutil",  # ctypes.util
    "zipfile",  # importlib.metadata, for pydantic's plugins
    "csv",  # likewise
    # These load a second OpenSSL, beside cryptography's. Packet authentication wakes them.
    "hashlib",
    "hmac",
    "secrets",
)


def put_off_the_unused() -> None:
    for name in UNUSED:
        put_off(name)
    import_module("pyroute2.config")  # or `from pyroute2 import config` would wake the package


def put_off(name: str) -> None:
    """A top-level module's code runs only once one of its names is used. Submodules need not wait.

    importlib's LazyLoader will not do: any `import` statement wakes it.
    """
    spec = None if name in sys.modules else find_spec(name)
    if spec is None or (loader := spec.loader) is None:
        return
    module = sys.modules[name] = module_from_spec(spec)
    waking, awake = RLock(), False

    def wake(attribute: str) -> object:
        nonlocal awake
        if attribute != "__path__":  # `from ... import` asks that of every module
            with waking:
                if not awake:
                    awake = True  # first, since its code may use its own names
                    try:
                        loader.exec_module(module)
                    except BaseException:  # such as no descriptor to spare, which passes
                        awake = False
                        raise
        try:
            return vars(module)[attribute]
        except KeyError:
            raise AttributeError(f"module {name!r} has no attribute {attribute!r}") from None

    vars(module)["__getattr__"] = wake
