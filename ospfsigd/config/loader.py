"""From a configuration file to Settings. The only error raised is ConfigError."""

from pathlib import Path
from typing import Any

from pydantic import SecretStr

from ospfsigd.common.files import UNDECODABLE, cause_of, decode_text
from ospfsigd.common.instances import PLAIN, Instance
from ospfsigd.common.sources import read_source
from ospfsigd.config.checks import conflicts, secret_fault
from ospfsigd.config.document import Conflict, Document
from ospfsigd.config.named_interfaces import spread_over_areas
from ospfsigd.config.section import Location, Section
from ospfsigd.config.settings import Authentication, AuthenticationKey, Settings

MAX_SECRET_FILE_SIZE = 4096

_STAND_INS: dict[str, object] = {"router_id": "255.255.255.255", "areas": ()}


def parse_settings(data: bytes, path: Path) -> Settings:
    """It opens no file: a secret that is kept in one stays unset."""
    document = Document(data, path)
    settings = _checked_settings(document)
    document.raise_problems()
    return spread_over_areas(settings)


def read_settings(document: Document, instance: Instance = PLAIN) -> Settings:
    """Leaves what is wrong in the document's problems, for a caller that has more to check."""
    settings: Settings = spread_over_areas(_with_secrets(_checked_settings(document), (), document))
    unset = {"control_socket", "state_dir"} - settings.model_fields_set if instance.name else ()
    return settings.model_copy(update={key: getattr(instance, key) for key in unset})


def _checked_settings(document: Document) -> Settings:
    settings = document.convert(Settings, _STAND_INS)
    document.report(*conflicts(settings))
    return settings


def _with_secrets(value: Any, at: Location, document: Document) -> Any:
    """A copy in which each `secret_file` and `password_file` has been read."""
    if type(value) is tuple:  # a list, and not a Prefix
        return tuple(_with_secrets(item, (*at, n), document) for n, item in enumerate(value))
    if not isinstance(value, Section):
        return value
    update = {key: _with_secrets(getattr(value, key), (*at, key), document) for key in value.model_fields_set}
    if isinstance(value, Authentication) and value.password_file:
        update["password"] = _read_secret(value.password_file, "password", (*at, "password_file"), document)
    elif isinstance(value, AuthenticationKey) and value.secret_file:
        update["secret"] = _read_secret(value.secret_file, value.algorithm, (*at, "secret_file"), document)
    return value.model_copy(update=update)


def _read_secret(path: Path, kind: str, at: Location, document: Document) -> SecretStr | None:
    try:
        text = decode_text(read_source(path, MAX_SECRET_FILE_SIZE)).strip("\n")
    except OSError as error:
        document.report(Conflict(at, f"cannot read {path}: {cause_of(error)}"))
        return None
    secret = SecretStr(text)
    if not text or "\n" in text or "\0" in text or UNDECODABLE in text:
        document.report(Conflict(at, f"{path} must hold the secret alone, as one line of UTF-8 text"))
    elif fault := secret_fault(secret, kind):
        document.report(Conflict(at, f"{path}: {fault}"))
    return secret
