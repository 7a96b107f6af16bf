"""Who can read the configuration and the files that it names: too many, or not the service."""

import os
import pwd
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ospfsigd.common.files import is_open_to_all
from ospfsigd.common.instances import Instance
from ospfsigd.config.document import Document
from ospfsigd.config.loader import read_settings
from ospfsigd.config.section import Location
from ospfsigd.config.settings import Authentication, AuthenticationKey, Settings

SERVICE_USER = "ospfsigd"
_HIDDEN_BY_THE_UNIT = ("/home", "/root", "/run/user", "/tmp", "/var/tmp")  # ProtectHome, PrivateTmp
_SECRET_FILES = ("password_file", "secret_file")
_TOP: Location = ()


def exposed_secrets(path: Path) -> list[str]:
    """Private keys are judged where they are loaded, in signing/config_checks.py."""
    document = Document.read(path)
    settings = read_settings(document)
    found = [
        (at, f"the secret in {file} is readable by others; chmod it to 600")
        for file, at in _named_files(settings).items()
        if at[-1] in _SECRET_FILES and is_open_to_all(file)
    ]
    if is_open_to_all(path) and (at := next(_inline_secrets(settings), None)):
        cause = f"this file holds a secret, and is readable by others; chmod it to 640, or use {at[-1]}_file"
        found.append((at, cause))
    return document.warnings(found)


def unreadable_to_the_service(path: Path, instance: Instance) -> list[str]:
    """Root can read anything, so its own success proves nothing."""
    if os.geteuid() != 0:
        return []
    document = Document.read(path)
    settings = read_settings(document, instance)
    has_units_paths = path == instance.configuration or settings.state_dir == instance.state_dir
    user = _service_user(settings, has_units_paths or is_open_to_all(path))
    if user is None:
        return []
    files = {path.absolute(): _TOP} | _named_files(settings)
    causes = {}
    for file in files if user.pw_name == SERVICE_USER and not _is_hidden(path) else ():
        if _is_hidden(file):
            causes[file] = f"ospfsigd.service hides the folder of {file}; move it to {path.absolute().parent}"
    with suppress(OSError), _acting_as(user):  # a user namespace may have no user but root
        for file in filter(_is_closed, files):
            remedy = "give that user the file, and a way through its folders"
            causes[file] = f"the service's user, {user.pw_name}, cannot read {file}; {remedy}"
    return document.warnings((files[file], cause) for file, cause in causes.items())


def _named_files(settings: Settings) -> dict[Path, Location]:
    """Those that the daemon reads, each with the first place that names it."""
    files: dict[Path, Location] = {}
    for at, section in settings.walk():
        for key, value in section if section is not settings else ():  # its own paths are written
            if isinstance(value, Path) and os.path.exists(value):
                files.setdefault(value, (*at, key))
    return files


def _inline_secrets(settings: Settings) -> Iterator[Location]:
    for at, section in settings.walk():
        if isinstance(section, Authentication) and section.password and not section.password_file:
            yield (*at, "password")
        elif isinstance(section, AuthenticationKey) and not section.secret_file:
            yield (*at, "secret")


def _service_user(settings: Settings, may_be_the_units: bool) -> pwd.struct_passwd | None:
    """Whoever has the state folder, or else the unit's user. None if it seems that root runs the daemon."""
    with suppress(OSError):
        folder = settings.state_dir.stat()
        if folder.st_uid != 0:
            try:
                return pwd.getpwuid(folder.st_uid)
            except KeyError:
                return pwd.struct_passwd((str(folder.st_uid), "", folder.st_uid, folder.st_gid, "", "", ""))
    if may_be_the_units:
        with suppress(KeyError):
            return pwd.getpwnam(SERVICE_USER)
    return None


@contextmanager
def _acting_as(user: pwd.struct_passwd) -> Iterator[None]:
    """The kernel then judges groups, ACLs and links for us."""
    groups, group = os.getgroups(), os.getegid()
    os.setgroups(os.getgrouplist(user.pw_name, user.pw_gid))
    try:
        os.setegid(user.pw_gid)
        os.seteuid(user.pw_uid)
        yield
    finally:
        os.seteuid(0)
        os.setegid(group)
        os.setgroups(groups)


def _is_closed(path: Path) -> bool:
    return not os.access(path, os.R_OK, effective_ids=True)


def _is_hidden(path: Path) -> bool:
    return any(path.resolve().is_relative_to(folder) for folder in _HIDDEN_BY_THE_UNIT)
