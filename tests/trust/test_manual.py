import re
from pathlib import Path

from tests.trust.command import rows, te

DOCS = Path(__file__).parents[2] / "docs"
MANUAL = (DOCS / "trusted-entity.md").read_text()
RUNBOOK = (DOCS / "runbooks.md").read_text().split("## Change the TE key")[1]


def test_the_manuals_commands_work_in_order():
    inventory, staging = (re.search(r"```yaml\n(.*?)```", page, re.DOTALL)[1] for page in (MANUAL, RUNBOOK))
    Path("routers.yaml").write_text(inventory)
    outputs = [te(line) for line in re.findall(r"^ospfsig-te (.*)", MANUAL, re.MULTILINE)]
    assert all(line.strip() in outputs[-1] for line in staging.splitlines())
    assert [(row["te_key_id"], row["status"]) for row in rows("list te")] == [(2, "current")] * 4
