"""The catalog has every problem that `diagnose` can name, and no other, and the manual has the catalog."""

import ast
from pathlib import Path

from ospfsigd.diagnose.catalog import CATALOG, Problem
from ospfsigd.protocol.base.errors import Dropped, mismatch
from ospfsigd.signing.refusals import Reason
from tests.diagnose import manual

PACKAGE = Path(__file__).parents[2] / "ospfsigd"


def nodes(folder):
    return [
        node for path in (PACKAGE / folder).rglob("*.py") for node in ast.walk(ast.parse(path.read_text()))
    ]


def drop_reasons():
    makers = Dropped.__name__, mismatch.__name__
    calls = [each for each in nodes("protocol") if isinstance(each, ast.Call)]
    reasons = [each.args[0] for each in calls if ast.unparse(each.func) in makers]
    # mismatch() passes a reason on, and a handshake a Reason. Any other would escape this test.
    computed = {ast.unparse(each) for each in reasons if not isinstance(each, ast.Constant)}
    assert computed == {"reason", "refusal.reason.value"}
    return {each.value for each in reasons if isinstance(each, ast.Constant)}


def test_the_catalog_has_just_the_problems_that_can_arise():
    groups = {each.__name__ for each in Problem.__subclasses__()}
    attributes = [each for each in nodes("diagnose") if isinstance(each, ast.Attribute)]
    checked = {each.attr for each in attributes if ast.unparse(each.value).split(".")[-1] in groups}
    assert set(CATALOG) == checked | drop_reasons() | set(Reason)


def test_no_problem_is_declared_twice():
    assert sorted(CATALOG) == sorted(name for each in Problem.__subclasses__() for name in each.__members__)


def test_the_manual_is_up_to_date():
    assert manual.PAGE.read_text() == manual.renewed(), "run `python -m tests.diagnose.manual`"
