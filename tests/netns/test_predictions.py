"""One seed of `make predictions`."""

from functools import partial

from ospfsigd.analysis import tables
from tests.mixed.predictions.checks import RIGHT, judge
from tests.mixed.predictions.questions import predict
from tests.mixed.predictions.rehearsal import Rehearsal

SEED = 8
predict_a_few = partial(predict, paths=8)


def test_predictions_come_true_beside_frr_and_bird(monkeypatch):
    ((played, verdicts),) = Rehearsal(SEED).rounds(1, predict_a_few, judge)
    assert {each.kind for each in verdicts if each.sees_all} == {RIGHT}, verdicts
    assert not any(each.is_wrong for each in verdicts), verdicts

    monkeypatch.setattr(tables, "PEERS", ())
    assert any(each.is_wrong for each in judge(played, predict_a_few(played)))
