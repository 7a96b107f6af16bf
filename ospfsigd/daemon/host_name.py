"""The default of `name`."""

import re
import socket

from ospfsigd.common.names import LONGEST_NAME, NAME_CHARACTERS, looks_like_an_id
from ospfsigd.signing.loading import Configuration

_UNNAMED = ("", "(none)", "localhost", "localhost.localdomain")


def named(configuration: Configuration) -> Configuration:
    settings, host = configuration.settings, socket.gethostname()
    if settings.name or host in _UNNAMED:
        return configuration
    name = re.sub(f"[^{NAME_CHARACTERS}]", "-", host)[:LONGEST_NAME]
    if looks_like_an_id(name):
        name = f"host-{name.replace('.', '-')}"[:LONGEST_NAME]
    return configuration._replace(settings=settings.model_copy(update={"name": name}))
