"""Half an hour in the life of an ASBR, on the sans-I/O core with a virtual clock and no neighbor."""

import multiprocessing
import random
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from itertools import repeat

from bench.results import UNSIGNED, Results
from bench.stage.script import DAEMON_ID, TE_ID, certify, external_prefix
from netlab.errors import LabError
from ospfsigd.common.addresses import dotted
from ospfsigd.common.host_routes import HostHop, HostRoute
from ospfsigd.config.settings import Settings
from ospfsigd.protocol.base.host import Link, LinkAddress
from ospfsigd.protocol.base.memory import Memory
from ospfsigd.protocol.router import Router
from ospfsigd.signing.algorithms import NUMBERS, PrivateKey
from ospfsigd.signing.credentials import Credentials, TrustedKey
from ospfsigd.wire.certificate import ROLE_ASBR
from ospfsigd.wire.lsa import EXTERNAL, INITIAL_SEQUENCE, LS_REFRESH_TIME

_ORIGINATED_BY = 60  # virtual seconds


def run(results: Results) -> None:
    algorithms = results.options.algorithms
    # It is processor time that counts here, so two can run at once.
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        found = pool.map(_measure, algorithms, repeat(results.options.externals))
        for algorithm, values in zip(algorithms, found, strict=True):
            for measure, value in values.items():
                results.add(measure, algorithm, value)


def _measure(algorithm: str, count: int) -> dict[str, float]:
    router = _asbr(algorithm)
    routes = (HostRoute((HostHop(),)),)
    router.update_host_routes(dict.fromkeys(map(external_prefix, range(count)), routes), 0.0)
    _run_until(router, _ORIGINATED_BY)
    began = time.process_time()
    _run_until(router, _ORIGINATED_BY + LS_REFRESH_TIME)
    spent = time.process_time() - began
    lsas = router.as_scopes[algorithm != UNSIGNED].database.lsas.values()
    seconds = Counter(
        int(lsa.born) for lsa in lsas if lsa.kind == EXTERNAL and lsa.sequence > INITIAL_SEQUENCE
    )
    if seconds.total() != count:
        raise LabError(f"with {algorithm}, {seconds.total()} of {count} externals were refreshed in time")
    return {
        "refresh_cpu": spent,
        "refresh_span": max(seconds) - min(seconds),
        "refresh_peak": max(seconds.values()),
    }


def _asbr(algorithm: str) -> Router:
    area = {"id": 0, "signed": algorithm != UNSIGNED, "interfaces": ["lo"]}
    settings = Settings.model_validate(
        {"router_id": dotted(DAEMON_ID), "redistribute": ["kernel"], "areas": [area]}
    )
    credentials = {}
    if algorithm != UNSIGNED:
        te_key = PrivateKey.generate()
        identity = certify(te_key, DAEMON_ID, ROLE_ASBR, algorithm)
        trusted = (TrustedKey(TE_ID, 1, te_key.public),)
        credentials[0] = Credentials(identity, trusted, algorithms=frozenset(NUMBERS))
    router = Router(settings, credentials, Memory(), 0.0, time.time(), random.Random(0))
    router.update_links([Link(1, "lo", addresses=(LinkAddress(DAEMON_ID, 32),), loopback=True)], 0.0)
    return router


def _run_until(router: Router, end: float) -> None:
    now = router.clock.now
    while now <= end:
        router.advance(now)
        now = max(now, router.next_deadline())
