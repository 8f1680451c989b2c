"""The real services as the week's dispatcher: stopped and started every night, with all that they say kept."""

from collections.abc import Sequence
from datetime import datetime, time, timedelta

from mtshare.cluster import Cluster
from mtshare.replay.remote_dispatch import RemoteDispatch
from mtshare_core.model.changes import Changes
from mtshare_core.model.commands import Command
from mtshare_core.model.reports import Reports
from mtshare_core.model.rides import RideRequest
from mtshare_sim.dispatch import Quote, Timings
from tools.week.inputs import ZONE, unix_ms

_RESTART_AT = time(3, 30)


class NightlyRestarts:
    """A `Dispatch`. Between two commands, the restart takes none of the simulated time."""

    def __init__(self, cluster: Cluster, remote: RemoteDispatch, start_ms: int) -> None:
        self._cluster, self._remote = cluster, remote
        self._restart_ms = _next_restart_ms(start_ms)
        self.restarts = 0
        self.heard: list[Changes] = []
        """Those with a ride or a plan, in order."""

    def submit(self, commands: Sequence[Command], now_ms: int) -> Changes:
        if now_ms >= self._restart_ms:
            self._restart()
            self._restart_ms = _next_restart_ms(now_ms)
        return self._kept(self._remote.submit(commands, now_ms))

    def report(self, reports: Reports, now_ms: int) -> Changes:
        return self._kept(self._remote.report(reports, now_ms))

    def quote(self, request: RideRequest, now_ms: int) -> Quote | None:
        return self._remote.quote(request, now_ms)

    def timings(self) -> Timings:
        return self._remote.timings()

    def _restart(self) -> None:
        self._cluster.stop()
        for service in self._cluster.services.values():
            service.start()
        for service in self._cluster.services.values():
            service.wait_until_ready(self._cluster.check)
        self._remote.resume()
        self.restarts += 1

    def _kept(self, changes: Changes) -> Changes:
        if changes.rides or changes.plans:
            self.heard.append(changes._replace(learned={}))
        return changes


def _next_restart_ms(now_ms: int) -> int:
    today = datetime.combine(datetime.fromtimestamp(now_ms / 1000, ZONE).date(), _RESTART_AT)
    return next(time_ms for time_ms in map(unix_ms, (today, today + timedelta(days=1))) if time_ms > now_ms)
