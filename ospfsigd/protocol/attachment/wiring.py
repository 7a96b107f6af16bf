"""Making an interface, changing its settings and taking it away, whether it is a link's or a virtual one."""

from typing import TypeVar

from ospfsigd.config.settings import InterfaceSettings, NetworkType
from ospfsigd.protocol.base.auth_state import AuthState
from ospfsigd.protocol.base.host import Link, LinkAddress
from ospfsigd.protocol.base.states import InterfaceEvent, InterfaceState, NeighborState
from ospfsigd.protocol.flooding.ageing import Ageing
from ospfsigd.protocol.interfaces.interface_machine import InterfaceMachine
from ospfsigd.protocol.origination.originator import Originators
from ospfsigd.protocol.structures.area import Area
from ospfsigd.protocol.structures.interface import Interface

Kind = TypeVar("Kind", bound=Interface)


class Wiring:
    def __init__(
        self,
        machine: InterfaceMachine,
        ageing: Ageing,
        originators: Originators,
        auth_state: AuthState,
    ) -> None:
        self._machine = machine
        self._ageing = ageing
        self._originators = originators
        self._auth_state = auth_state

    def attach(
        self,
        kind: type[Kind],
        area: Area,
        settings: InterfaceSettings,
        link: Link,
        address: LinkAddress,
        network_type: NetworkType,
    ) -> Kind:
        link_scope = self._ageing.open_scope(area.security)
        interface = kind(
            area,
            settings,
            link,
            address,
            network_type,
            link_scope,
            self._auth_state,
            self._machine.handle,
        )
        for scope in set(interface.scopes.values()) - {interface.scope}:
            scope.interfaces.append(interface)
        return interface

    def detach(self, interface: Interface) -> None:
        interface.handle(InterfaceEvent.DOWN)
        interface.scope.close()
        self._originators.close(interface.scope)
        for scope in set(interface.scopes.values()):
            scope.interfaces.remove(interface)

    def apply_settings(self, interface: Interface, settings: InterfaceSettings) -> None:
        """Everything that can change without a flap. Running timers are set again."""
        old, interface.settings = interface.settings, settings
        if settings == old:
            return
        interface.authenticator.configure(settings)
        if not interface.speaks:
            return
        if settings.wait_time != old.wait_time and interface.state is InterfaceState.WAITING:
            interface.wait_timer.fire_within(settings.wait_time)
        if settings.router_dead_interval != old.router_dead_interval:
            for neighbor in interface.neighbors.values():
                if neighbor.state > NeighborState.DOWN:
                    neighbor.inactivity_timer.start(settings.router_dead_interval)
        self._machine.dismiss_unexpected(interface)
        self._machine.configure_nbma_neighbors(interface)
        if settings.priority != old.priority:
            interface.handle(InterfaceEvent.NEIGHBOR_CHANGE)
        interface.hellos.start()
