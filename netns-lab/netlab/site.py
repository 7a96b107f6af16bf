"""What the routers of one lab share: its plan, its folder, its Trusted Entity and its processes."""

from functools import cached_property
from pathlib import Path

from netlab.authority import Authority
from netlab.plan import Plan
from netlab.processes import ProcessGroup
from netlab.topology import Topology

# A leading dot keeps these apart from the routers' folders.
_TOPOLOGY = ".topology.json"
_AUTHORITY = ".te"


class Site:
    def __init__(self, folder: Path, plan: Plan) -> None:
        self.folder = folder
        self.plan = plan
        self.authority = Authority(folder / _AUTHORITY, plan.topology.algorithm)
        self.authority.installation = plan.topology.te_installation
        self.authority.bind_areas = plan.topology.bind_areas

    @classmethod
    def open(cls, folder: Path) -> "Site":
        """The site that another process saved."""
        return cls(folder, Plan(Topology.model_validate_json((folder / _TOPOLOGY).read_bytes())))

    def save(self) -> None:
        (self.folder / _TOPOLOGY).write_text(self.plan.topology.model_dump_json(exclude_unset=True))

    @cached_property
    def processes(self) -> ProcessGroup:
        """Only the lab's owner asks for this: the folder goes when the asker does."""
        return ProcessGroup(self.folder)
