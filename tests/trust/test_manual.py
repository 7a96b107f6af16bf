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


def test_the_library_example_certifies_a_router():
    exec(re.search(r"```python\n(.*?)```", MANUAL, re.DOTALL)[1], {})
    te("verify te r1/router.cert --key r1/router.key")
    by_library = rows("list te")
    for line in re.findall(r"^ospfsig-te (.*)", MANUAL, re.MULTILINE)[:2]:
        te(line.replace(" te ", " other ").replace("r1", "r2"))
    assert granted(by_library) == granted(rows("list other"))


def granted(certificates):
    return [{key: each[key] for key in ("router_id", "role", "ranges", "bound")} for each in certificates]
