"""The service's unit files and its user."""

import os
from pathlib import Path

import pytest

SYSTEMD = Path(__file__).parents[1] / "systemd"
SERVICE = 65534


def give_to_the_service(*paths):
    try:
        for path in paths:
            os.chown(path, SERVICE, SERVICE)
    except OSError:
        pytest.skip("it needs a second user, which takes the real root")
