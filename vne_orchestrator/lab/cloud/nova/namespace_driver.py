"""Nova's fake driver with servers that are network namespaces, in libvirt's order of events."""

import threading
import time
from typing import Any

from nova.compute import power_state
from nova.virt import event, fake

from vne_orchestrator.lab.cloud.nova.namespace_guest import Guest
from vne_orchestrator.lab.cloud.nova.options import CONF

_COPYING_MEMORY = 2.0  # seconds
_MIGRATION_POLL = 0.5  # how often libvirt's driver looks whether one has ended


class LabDriver(fake.FakeDriverWithoutFakeNodes):
    def __init__(self, virtapi: Any, read_only: bool = False) -> None:
        host = CONF.vne_lab
        self.vcpus, self.memory_mb, self.local_gb = host.vcpus, host.memory_mb, host.local_gb
        self._guests: dict[str, Guest] = {}  # that are plugged in here, by server
        super().__init__(virtapi, read_only)

    def get_host_ip_addr(self) -> str:
        return str(CONF.my_ip)

    def spawn(self, context: Any, instance: Any, *args: Any, **kwargs: Any) -> None:
        super().spawn(context, instance, *args, **kwargs)
        self._start(instance, kwargs.get("network_info"), waits=True)

    def destroy(self, context: Any, instance: Any, *args: Any, **kwargs: Any) -> None:
        self._stop(instance)
        super().destroy(context, instance, *args, **kwargs)

    def power_off(self, instance: Any, *args: Any, **kwargs: Any) -> None:
        self._stop(instance)
        super().power_off(instance, *args, **kwargs)

    def power_on(self, context: Any, instance: Any, vifs: Any, *args: Any, **kwargs: Any) -> None:
        super().power_on(context, instance, vifs, *args, **kwargs)
        self._start(instance, vifs, waits=False)

    def soft_delete(self, instance: Any) -> None:
        self.power_off(instance)

    def pause(self, instance: Any) -> None:
        self._hold(instance, power_state.PAUSED)

    def unpause(self, instance: Any) -> None:
        self._hold(instance, power_state.RUNNING)

    def suspend(self, context: Any, instance: Any) -> None:
        self._hold(instance, power_state.SHUTDOWN)

    def resume(self, context: Any, instance: Any, *_: Any, **__: Any) -> None:
        self._hold(instance, power_state.RUNNING)

    def migrate_disk_and_power_off(self, context: Any, instance: Any, *_: Any, **__: Any) -> None:
        self.power_off(instance)

    def finish_migration(
        self, context: Any, migration: Any, instance: Any, *args: Any, **kwargs: Any
    ) -> None:
        super().finish_migration(context, migration, instance, *args, **kwargs)
        if self.get_info(instance).state == power_state.RUNNING:
            self._start(instance, vifs=args[1], waits=False)

    def finish_revert_migration(
        self, context: Any, instance: Any, vifs: Any, *args: Any, **kwargs: Any
    ) -> None:
        super().finish_revert_migration(context, instance, vifs, *args, **kwargs)
        if self.get_info(instance).state == power_state.RUNNING:
            self._start(instance, vifs, waits=False)

    def pre_live_migration(
        self, context: Any, instance: Any, disks: Any, vifs: Any, disk_info: Any, data: Any
    ) -> Any:
        if vifs:
            self._guests[instance.uuid] = guest = Guest(instance.uuid, vifs)
            guest.plug()
        return data

    def live_migration(self, context: Any, instance: Any, host: str, *args: Any, **kw: Any) -> None:
        time.sleep(_COPYING_MEMORY)
        # On this event Nova activates the ports' new bindings, while the guest goes on.
        done = event.LifecycleEvent(instance.uuid, event.EVENT_LIFECYCLE_MIGRATION_COMPLETED)
        threading.Thread(target=self.emit_event, args=(done,)).start()
        if guest := self._guests.get(instance.uuid):
            guest.switch_to(host)
        time.sleep(_MIGRATION_POLL)
        super().live_migration(context, instance, host, *args, **kw)

    def post_live_migration(self, context: Any, instance: Any, *_: Any, **__: Any) -> None:
        self.destroy(context, instance, None)

    def rollback_live_migration_at_destination(
        self, context: Any, instance: Any, *_: Any, **__: Any
    ) -> None:
        self._stop(instance)

    def _start(self, instance: Any, vifs: Any, waits: bool) -> None:
        if not vifs:
            return
        self._guests[instance.uuid] = guest = Guest(instance.uuid, vifs)
        events = [("network-vif-plugged", vif["id"]) for vif in vifs if waits and not vif["active"]]
        with self.virtapi.wait_for_instance_event(instance, events, CONF.vif_plugging_timeout):
            guest.create()
        command_line = instance.image_meta.properties.get("os_command_line", "")
        guest.boot("lab.dhcp_only" not in command_line, instance.metadata)

    def _stop(self, instance: Any) -> None:
        if guest := self._guests.pop(instance.uuid, None):
            guest.destroy()

    def _hold(self, instance: Any, state: int) -> None:
        self.instances[instance.uuid].state = state
        if guest := self._guests.get(instance.uuid):
            guest.set_paused(state != power_state.RUNNING)
