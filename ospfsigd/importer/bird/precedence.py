"""Which route the kernel uses, when BIRD's preferences no longer decide but two programs' metrics do."""

from contextlib import suppress

from ospfsigd.importer.bird.definitions import ROUTING
from ospfsigd.importer.bird.kernel import Installation, Kernel
from ospfsigd.importer.bird.preferences import preference_of, preferences_in
from ospfsigd.importer.bird.static_routes import StaticRoute
from ospfsigd.importer.bird.tables import LEARNT, Channel, Tables, facts_of
from ospfsigd.importer.policy import exactly, has_any
from ospfsigd.importer.remarks import Kind, Remarks, UntranslatableError


class Precedence:
    def __init__(self, ospf: Channel, tables: Tables, installation: Installation, remarks: Remarks) -> None:
        self._ospf = ospf
        self._tables = tables
        self._installation = installation
        self._remarks = remarks
        self._of_ospf = preference_of(ospf, tables, remarks)

    def settle(self, installed: list[StaticRoute]) -> None:
        """`installed` are the static routes that we install."""
        kernel = self._installation.kernel
        if kernel is None:
            return
        rivals: list[tuple[Channel, set[int]]] = []
        for channel in self._tables.of_kind(*ROUTING):
            with self._remarks.translating(channel.protocol.place):
                found = preferences_in(kernel.channel.table, channel, self._tables, self._remarks)
                rivals += [(channel, found)] if found and channel is not self._ospf else []
        with self._remarks.translating(kernel.channel.protocol.place):
            self._check_learnt_routes(kernel, installed)
        ranks_first = True
        if installed or has_any(self._installation.installed):
            with self._remarks.translating(kernel.channel.protocol.place):
                ranks_first = self._choose_metric(kernel, rivals)
        highest = max((max(preferences) for _, preferences in rivals), default=-1)
        for route in installed:
            if ranks_first and route.preference <= highest:
                reason = "another protocol's route has the preference, but ours would win; leave this to BIRD"
                self._remarks.lost(route.channel.protocol.place, reason)
            elif not ranks_first and route.preference < self._of_ospf:
                reason = "BIRD's copy of these routes would now win over OSPF's; remove them from BIRD"
                self._remarks.lost(route.channel.protocol.place, reason)

    def _check_learnt_routes(self, kernel: Kernel, installed: list[StaticRoute]) -> None:
        """BIRD installs nothing where a route that it has learnt is the best."""
        learnt = preference_of(kernel.channel, self._tables, self._remarks)
        below = [route for route in installed if route.preference <= learnt]
        is_above_ospf = learnt >= self._of_ospf and has_any(self._installation.installed)
        if not kernel.learns or not kernel.metric or not (below or is_above_ospf):
            return
        taken = self._tables.travel(kernel.channel, kernel.channel.table, LEARNT)
        known = (self._tables.reasoner.given(exactly(route.prefix), taken) for route in below)
        if has_any(taken) if is_above_ospf else any(map(has_any, known)):
            raise UntranslatableError(
                "the routes that it learns win by preference; now only those with a lower metric than ours do"
            )

    def _choose_metric(self, kernel: Kernel, rivals: list[tuple[Channel, set[int]]]) -> bool:
        """Gives whether our routes rank before BIRD's."""
        settings = self._installation.settings
        own = settings["metric"]
        if self._remarks.has(Kind.STAYS):  # two routes to a prefix cannot have one metric
            settings.put("metric", abs(own - 1), comment="Not BIRD's own, to run beside it.")
        lowest, highest, ranks_first = 0, 0xFFFFFFFF, True
        for channel, preferences in rivals:
            metrics, place = self._metrics_of(channel, kernel), channel.protocol.place
            if max(preferences) < self._of_ospf:
                highest = min([highest, *(each - 1 for each in metrics)])
            elif min(preferences) > self._of_ospf and metrics:
                lowest, ranks_first = max(lowest, max(metrics) + 1), False
            else:
                self._remarks.lost(place, "no kernel metric ranks OSPF's routes among these as BIRD does")
        if highest < 0:
            raise UntranslatableError(
                "BIRD's routes have the kernel metric 0, so OSPF's can no longer win over them;"
                " raise BIRD's with `metric 32;`, and import again"
            )
        fitting = [each for each in (own - 1, own + 1, own) if lowest <= each <= highest]
        if not fitting:
            raise UntranslatableError(
                "no kernel metric near OSPF's ranks its routes among the other protocols' as BIRD does"
            )
        if "metric" in settings.comments:
            settings["metric"] = fitting[0]
        return ranks_first

    def _metrics_of(self, channel: Channel, kernel: Kernel) -> set[int]:
        """Those that the protocol's routes may have in the kernel."""
        tables, kind = self._tables, channel.protocol.kind
        ways = tables.ways(channel, kernel.channel)
        if not ways:
            return set()
        given = tables.numbers_given_to("krt_metric", ways[0][0])
        if not kind.startswith("ospf"):
            with suppress(UntranslatableError):
                facts = facts_of(f"RTS_{kind.upper()}")
                outcomes = tables.travel(channel.without("import"), kernel.channel, facts)
                found = [dict(got).get("krt_metric", kernel.metric) for _, got in outcomes if got is not None]
                return {each for each in found if isinstance(each, int)} | given
        further = (tables.numbers_given_to("krt_metric", gate) for gates in ways for gate in gates)
        return {kernel.metric}.union(*further)
