"""In FRR's or BIRD's place, the imported ospfsigd advertises the same LSAs, and all have the same routes.

Each sample runs as two labs at once. tests/importer/swap.py has the lab, and what a sample's notes mean.
"""

import pytest

from netlab.routers.ospfsigd import Ospfsigd
from tests.importer import swap
from tests.importer.samples import SAMPLES, imported, name_of

IN_EVERY_RUN = ("frr/route-maps", "bird/filters")


@pytest.mark.parametrize(
    "sample",
    [pytest.param(each, marks=[] if name_of(each) in IN_EVERY_RUN else pytest.mark.soak) for each in SAMPLES],
    ids=name_of,
)
def test_same_lsas_and_routes(lab, sample):
    notes, kind = swap.notes_in(sample), sample.parent.name
    original, replaced = (lab(swap.topology(notes), start=False) for _ in range(2))

    theirs = swap.start(original, notes, swap.ORIGINALS[kind])
    version = theirs.version if kind == "frr" else None
    if version and version < tuple(notes.get("needs_frr", ())):
        pytest.skip("this FRR is too old")
    theirs.run_file(sample)
    result = imported(sample, version)
    assert result.is_whole, result.text
    ours = swap.start(replaced, notes, Ospfsigd)
    places = f"control_socket: {ours.control_socket}\nstate_dir: {ours.state_dir}\n"
    ours.config_file.write_text(result.text + places)
    ours.start()

    swap.wait_same(original, replaced, notes)
