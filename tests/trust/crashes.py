"""Stopping a program at one of the steps that make a write last."""

import os
from contextlib import contextmanager
from itertools import count
from unittest.mock import patch


class Crash(BaseException):
    """Nothing catches it, so nothing is tidied, as after `kill -9`."""


@contextmanager
def crash_at(step, error=Crash):
    steps = count()

    def failing(real):
        def call(*arguments):
            if next(steps) == step:
                raise error
            return real(*arguments)

        return call

    with patch("os.fsync", failing(os.fsync)), patch("os.replace", failing(os.replace)):
        yield
