"""With OSPFSIGD_COMPILE=1, mypyc compiles the core. All else about the package is in pyproject.toml."""

import os
import shlex
import shutil
from concurrent.futures import ThreadPoolExecutor
from fnmatch import fnmatchcase
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CCompilerError, OptionError, PlatformError

MYPY = "mypy>=2.5,<3"
LIBRARY = "ospfsigd.core"
# What runs for every LSA or route. More would only slow the build. docs/architecture.md has their rules.
COMPILED = """
    common/addresses common/indexes common/prefix_index common/timers common/work
    config/filters wire/bodies wire/checksums wire/lsa wire/packets wire/signed
    signing/jobs signing/keyring signing/permissions
    linux/netlink/route_messages linux/fib/writer linux/fib/next_hop_groups
    lsdb/* routing/incremental/* routing/backoff routing/defaults routing/detours routing/graph
    routing/ranges routing/ranks routing/route routing/spf routing/summaries
    protocol/base/auth_sequences protocol/base/authentication protocol/base/key_chain
    protocol/base/packet_signer protocol/certified/proofs
    protocol/base/context protocol/base/port protocol/queues/*
    protocol/structures/area protocol/structures/interface protocol/structures/neighbor
    protocol/structures/scope
    protocol/prefetch/* protocol/flooding/* protocol/neighbors/* protocol/interfaces/reception
    protocol/calculation protocol/host/export
    protocol/origination/decision protocol/origination/external_lsas protocol/origination/originator
    protocol/origination/pacing protocol/origination/prefix_lsas protocol/origination/summary_lsas
    protocol/origination/fight_back protocol/signed/replays
"""
C_FLAGS = "-fwrapv", "-DNDEBUG", "-Wno-error"  # a newer compiler's warnings are no reason to fail
CORES = len(os.sched_getaffinity(0))
INSTEAD = "Or leave OSPFSIGD_COMPILE unset, to install pure Python"


def compiled_files():
    package = Path("ospfsigd")
    files = sorted(path for path in package.rglob("*.py") if path.stem != "__init__")
    patterns = [f"{package}/{name}.py" for name in COMPILED.split()]
    return [str(path) for path in files if any(fnmatchcase(str(path), each) for each in patterns)]


def join_sources(sources, folder):
    """One C file for each core. A file for each module would spend most of its time on the same headers."""
    modules = sorted((each for each in sources if "__native" in each), key=os.path.getsize)
    units = [folder / f"unit{number}.c" for number in range(min(CORES, len(modules)))]
    for number, unit in enumerate(units):
        share = modules[number :: len(units)]
        unit.write_text("".join(f'#include "{os.path.abspath(each)}"\n' for each in share))
    return [*map(str, units), *(each for each in sources if each not in modules)]


class CompileCore(build_ext):
    def run(self):
        if self.inplace or self.editable_mode:
            raise OptionError("OSPFSIGD_COMPILE=1 cannot be editable: compiled files would hide your edits")
        shutil.rmtree(self.build_temp, ignore_errors=True)
        for stale in Path(self.build_lib).rglob("*.so"):
            stale.unlink()
        super().run()

    def build_extensions(self):
        folder = Path(self.build_temp, "generated")
        folder.mkdir(parents=True)
        self.require_compiler(folder)
        # Only now, since pip runs this file once to learn that it needs mypy.
        self.extensions = self.distribution.ext_modules = self.generate_c(folder)
        self.swig_opts = None  # or the options cannot be settled a second time
        self.finalize_options()
        self.compile_in_parallel()
        self.parallel = CORES
        super().build_extensions()

    def require_compiler(self, folder):
        probe = folder / "probe.c"
        probe.write_text("#include <Python.h>\n")
        try:
            self.compiler.compile([str(probe)], output_dir=self.build_temp)
        except CCompilerError:
            raise PlatformError(
                f"OSPFSIGD_COMPILE=1 needs a C compiler ({self.compiler.compiler_so[0]}) and Python's "
                f"headers: on Debian, the packages gcc and python3-dev. {INSTEAD}"
            ) from None

    def generate_c(self, folder):
        from mypyc.build import mypycify

        # Blind to other packages, as in pip's isolated build, so that every build makes the same code.
        options = [
            "--config-file=",
            "--no-site-packages",
            "--ignore-missing-imports",
            "--follow-imports=silent",
        ]
        extensions = mypycify(
            [*options, f"--cache-dir={os.devnull}", *compiled_files()],
            opt_level="2",
            debug_level="0",
            multi_file=True,
            group_name=LIBRARY,
            target_dir=str(folder),
        )
        for extension in extensions:
            # CFLAGS go last, so that -O0 counts.
            flags = [*extension.extra_compile_args, *C_FLAGS, *shlex.split(os.environ.get("CFLAGS", ""))]
            extension.extra_compile_args = flags
            if extension.name.startswith(LIBRARY):
                extension.sources = join_sources(extension.sources, folder)
                extension.include_dirs.append(str(folder / "ospfsigd"))  # where mypyc leaves its headers
        return extensions

    def compile_in_parallel(self):
        """setuptools takes the files of one extension in turn."""
        compile_files = self.compiler.compile

        def compile_each(sources, **options):
            with ThreadPoolExecutor(CORES) as pool:
                return list(pool.map(lambda source: compile_files([source], **options)[0], sources))

        self.compiler.compile = compile_each


match os.environ.get("OSPFSIGD_COMPILE", ""):
    case "" | "0":
        setup()
    case "1":
        setup(
            setup_requires=[MYPY], ext_modules=[Extension(LIBRARY, [])], cmdclass={"build_ext": CompileCore}
        )
    case other:
        raise SystemExit(f"OSPFSIGD_COMPILE is {other!r}, and has to be 1 or 0")
