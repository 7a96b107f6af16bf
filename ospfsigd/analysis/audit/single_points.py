from collections.abc import Iterator

from ospfsigd.analysis.audit.findings import Finding, Kind
from ospfsigd.analysis.audit.survey import Survey
from ospfsigd.analysis.changes import changes_meant
from ospfsigd.analysis.what_if import Progress, what_if
from ospfsigd.common.addresses import dotted, parse_address


def single_points(survey: Survey, progress: Progress) -> Iterator[Finding]:
    for router in progress(sorted(survey.live), "Failing each router"):
        answer = what_if(survey.network, changes_meant(survey.network, [dotted(router)]))
        if sides := [each["from"] for each in answer["unreachable"] if not each["withdrawn"]]:
            side = min(sides, key=len)
            sentence = f"If {dotted(router)} fails, it cuts off {len(side)} routers."
            yield Finding(Kind.SINGLE_POINT, sentence, [router], cut_off=[*map(parse_address, side)])
