"""The map of the network: its picture, and the page that `ospfsigctl map` serves."""

from typing import Any

Row = dict[str, Any]
