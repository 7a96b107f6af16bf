"""Prints the package's copyright file, from what the bundled libraries say of themselves."""

import re
from collections.abc import Iterator
from importlib.metadata import Distribution, distributions

INTRODUCTION = """\
ospfsigd is the work of the ospfsigd project. Its source names no copyright
holder and states no licence, and this package grants none.

The package bundles the Python libraries below, under /usr/lib/ospfsigd/lib.
Each is under its own licence, and its notices are in the files named. Some
have other code linked in, such as OpenSSL in cryptography and libsodium in
PyNaCl; an "sboms" folder, where a library has one, lists that code.

If ospfsigd's modules are compiled, they hold the run-time support of mypyc:
copyright Jukka Lehtosalo and contributors, and Dropbox, Inc., under the MIT
licence, with parts from CPython under the Python Software Foundation's.

Debian has the texts of the Apache licence and the GPL in
/usr/share/common-licenses/Apache-2.0 and /usr/share/common-licenses/GPL-2.
"""
NOTICE = re.compile(r"\.dist-info/.*(LICEN[CS]E|COPYING|NOTICE)[^/]*$")


def credit(library: Distribution) -> Iterator[str]:
    about = library.metadata
    licences = about.get_all("License-Expression") or about.get_all("License")
    notices = sorted(str(file) for file in library.files or () if NOTICE.search(str(file)))
    if not licences or not notices:
        raise SystemExit(f"{library.name} does not state its licence, or does not come with its text")
    yield f"{library.name} {library.version}"
    yield f"  Licence: {licences[0].splitlines()[0]}"
    yield from (f"  {notice}" for notice in notices)


if __name__ == "__main__":
    print(INTRODUCTION, end="")
    for each in sorted(distributions(), key=lambda library: library.name.lower()):
        if each.name != "ospfsigd":
            print("", *credit(each), sep="\n")
