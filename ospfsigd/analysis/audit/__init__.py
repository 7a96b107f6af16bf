"""The weak spots of a network."""

from ospfsigd.analysis.audit.certificates import wide_certificates
from ospfsigd.analysis.audit.claims import rival_claims
from ospfsigd.analysis.audit.links import one_way_links, unequal_costs
from ospfsigd.analysis.audit.single_points import single_points
from ospfsigd.analysis.audit.survey import Survey
from ospfsigd.analysis.audit.unsigned import unsigned_parts
from ospfsigd.analysis.network import Network, Row
from ospfsigd.analysis.what_if import Progress, quietly


def audit(network: Network, progress: Progress = quietly) -> Row:
    """What `ospfsigctl audit --json` prints. What is wrong now comes before what a failure would do.

    `findings` and `notes` have the rows of findings.py. A note is about what is probably meant.
    """
    survey = Survey(network)
    found = [
        *rival_claims(survey),
        *one_way_links(survey),
        *single_points(survey, progress),
        *unsigned_parts(survey),
        *wide_certificates(survey),
        *unequal_costs(survey),
    ]
    return {
        "findings": [each.row() for each in found if not each.is_note],
        "notes": [each.row() for each in found if each.is_note],
        "assumed": list(network.assumed),
    }
