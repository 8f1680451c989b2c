"""The decision code, as the simulator and the matching service both run it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, cast

from mtshare_core.bookings.desk import Bookings
from mtshare_core.bookings.standing_orders import StandingOrders
from mtshare_core.city import City
from mtshare_core.closures.cities import city_under, closures_key, key_of
from mtshare_core.compiled import Floats
from mtshare_core.fleet.plan_table import Fleet
from mtshare_core.indexing.index import FleetIndex
from mtshare_core.matching.clock_jumps import ClockJumps
from mtshare_core.matching.closure_commands import create_closure, end_closure
from mtshare_core.matching.evidence import Evidence, LastFixes, Trail
from mtshare_core.matching.ledger import Ledger
from mtshare_core.matching.map_change import lay_routes_again
from mtshare_core.matching.plan_editor import PlanEditor
from mtshare_core.matching.planning_margin import planning_margin
from mtshare_core.matching.rides.changes import RideChanges, changed_request
from mtshare_core.matching.rides.confirmations import Confirmations
from mtshare_core.matching.rides.endings import RideHandler
from mtshare_core.matching.rides.fares import Fares
from mtshare_core.matching.rides.party import PartyCorrections
from mtshare_core.matching.rides.policy_requests import PolicyRequests
from mtshare_core.matching.rides.redrafts import Redrafts
from mtshare_core.matching.rides.requests import Answer, RequestHandler
from mtshare_core.matching.rides.stop_finder import StopFinder
from mtshare_core.matching.rides.taxi_finder import TaxiFinder
from mtshare_core.matching.rides.undo import Undo
from mtshare_core.matching.speed_change import SpeedChange
from mtshare_core.matching.taxis.duty import TaxiHandler
from mtshare_core.matching.taxis.roster import RosterHandler
from mtshare_core.matching.taxis.surcharges import Fairness, Reserve
from mtshare_core.matching.taxis.watchdog import Watchdog
from mtshare_core.model import commands
from mtshare_core.model.changes import Changes
from mtshare_core.model.clock import is_jump
from mtshare_core.model.closures import Closure
from mtshare_core.model.errors import MtShareError, PolicyError
from mtshare_core.model.news import PaceSeen, StopMade, TaxiMoving, TaxiSeen, TaxiSilent, TaxiStalled
from mtshare_core.model.reasons import Explanation
from mtshare_core.model.records import Plans
from mtshare_core.model.reports import LastFix, Reports, Whereabouts
from mtshare_core.model.rides import Ride, RideRequest, RideState
from mtshare_core.model.service_rules import NO_RULES, ServiceRules
from mtshare_core.model.settings import DispatchSettings
from mtshare_core.model.tariff import Tariff
from mtshare_core.model.taxis import Taxi
from mtshare_core.model.updates import UpdateCause
from mtshare_core.policies.call_params import CallParams
from mtshare_core.policies.context import PolicyContext, RememberingTask
from mtshare_core.policies.forecast import Forecast
from mtshare_core.policies.guarded_policy import GuardedPolicy, OnError
from mtshare_core.policies.protocols import Router, TaxiIndex
from mtshare_core.policies.registry import scheme_named
from mtshare_core.policies.service_places import ServicePlaces
from mtshare_core.policies.waiting_moves import WaitingMoves
from mtshare_core.routing.router import CityRouter
from mtshare_core.tracking.speed_factor import SpeedFactor, journalled_pace, pace_to_journal
from mtshare_core.tracking.tracker import Tracker

HOLDS_AT_ONCE = 200
"""After a switch of speeds, so many holds are timed anew between two calls."""
_Handler = Callable[[Any], Ride | Taxi | None]


def _raise(error: PolicyError) -> None:
    raise error


def _telling(policy: GuardedPolicy, handler: _Handler) -> _Handler:
    """A handler after which a user's policy is told what has happened to rides."""

    def handle(command: object) -> Ride | Taxi | None:
        result = handler(command)
        policy.tell_events()
        return result

    return handle


class Dispatcher:
    """Decides which taxi serves each ride. The same commands at the same times give the same decisions."""

    def __init__(
        self,
        city: City,
        settings: DispatchSettings,
        index: Callable[[Fleet], TaxiIndex] | None = None,
        router: Router | None = None,
        on_policy_error: OnError = _raise,
        rules: ServiceRules = NO_RULES,
        last_fixes: LastFixes | None = None,
        moves_wait: bool = False,
        trail: Trail | None = None,
    ) -> None:
        """With `moves_wait`, a tick only chooses where idle taxis go, and `send_idle_taxis` routes them."""
        self.settings = settings
        self.ledger = Ledger(city, settings, rules.local_time, rules.closures)
        self._scheme = scheme = scheme_named(settings.policy, self.ledger, on_policy_error)
        if scheme.policy and scheme.policy.listens:
            self.ledger.listeners.append(scheme.policy.note)
        self._open_city = None if router else city
        """With a router of its own, it also makes the city of each closure by itself."""
        self.call = CallParams(
            scheme.search,
            scheme.pricing,
            scheme.planner,
            settings,
            len(city.partitions),
            shares=scheme.shares,
            takes_first=scheme.takes_first,
        )
        self._make_index, self._given_router, self._rules = index, router, rules
        self._last_fixes, self._moves_wait = last_fixes or self._own_last_fixes, moves_wait
        self._trail = trail or self._own_trail
        self._reserve = Reserve(self.ledger, self.call)
        self._fairness = Fairness(self.ledger) if settings.fairness else None
        self._assemble()

    def _assemble(self, bookings_before: Bookings | None = None) -> None:
        """Build the parts that read the ledger's city. The ledger, the call's parameters and the holds outlast them."""
        ledger, city, settings, scheme, rules = self.ledger, self.ledger.city, self.settings, self._scheme, self._rules
        self._forecast, self._pace = Forecast(city), SpeedFactor(city, settings)
        self._margin = planning_margin(city, settings)
        self._forecast_every_ms, self._next_forecast_ms = scheme.forecast_every_ms, 0
        self._waiting_moves = WaitingMoves(ledger.fleet)
        self._context = context = PolicyContext(
            city=city,
            settings=settings,
            rules=rules,
            fleet=ledger.fleet,
            taxi_ids=ledger.taxi_ids,
            index=self._make_index(ledger.fleet) if self._make_index else FleetIndex(city, ledger.fleet),
            router=self._given_router or CityRouter(city),
            call=self.call,
            forecast=self._forecast,
            state=ledger,
            waiting_moves=self._waiting_moves if self._moves_wait else None,
        )
        matcher, policy = scheme.matcher(context), scheme.policy
        self._task_builders = scheme.tasks
        self._start_tasks()
        self._editor = editor = PlanEditor(ledger, self.call)
        self._tracker: Tracker | None = None
        """Only where reports come to this process. Among the services, indexing has it."""
        self._fares = fares = Fares(ledger, self.call, rules.tariff)
        evidence = Evidence(ledger, self._last_fixes, self._trail)
        self._bookings = bookings = Bookings(context, matcher, ledger, editor, fares.priced, bookings_before, policy)
        self._redrafts = Redrafts(ledger, self.call, bookings.drafts, fares)
        parts = context, matcher, ledger, editor, bookings, fares
        self._requests = PolicyRequests(*parts, policy) if policy else RequestHandler(*parts)
        self._finder = TaxiFinder(context, bookings.matcher, ledger, editor)
        self._rides = RideHandler(ledger, editor, fares)
        self._confirmations = Confirmations(ledger, editor, self._rides, fares, evidence)
        self._undo = Undo(ledger, self.call, editor, self._finder, fares, evidence)
        self._ride_changes = RideChanges(context, ledger, editor, bookings, fares)
        self._taxis = TaxiHandler(ledger, editor, self._finder, self._rides, evidence)
        self._watchdog = Watchdog(ledger, editor, self._rides, self._finder)
        self._jumps = ClockJumps(ledger, editor, self._rides)
        self._roster = RosterHandler(ledger, editor, self._taxis, bookings)
        self._orders = StandingOrders(ledger, bookings, self._rides.take_out)
        self._changes = PartyCorrections(ledger, editor, self._rides, self._finder, self._ride_changes.update)
        self._handlers: dict[type, _Handler] = {
            commands.RequestRide: self._request,
            commands.RequestBatch: self._request_batch,
            commands.ReportHail: self._hail,
            commands.RefuseRequest: self._requests.refuse,
            commands.Confirm: self._confirm,
            commands.Cancel: self._cancel,
            commands.UpdateRide: self._update_ride,
            commands.AssignRide: self._rides.assign,
            commands.EndRide: self._rides.end_by_operator,
            commands.UpdateTaxi: self._update_taxi,
            commands.RetireTaxi: self._taxis.retire,
            commands.UpdateFleet: self._update_fleet,
            commands.CreateStandingOrder: self._orders.create,
            commands.UpdateStandingOrder: self._orders.update,
            commands.Tick: self._tick,
            TaxiSeen: self._taxis.seen,
            TaxiSilent: self._taxis.silent,
            TaxiStalled: self._watchdog.stalled,
            TaxiMoving: lambda news: self._watchdog.sign_of_life(news.taxi_id),
            StopMade: self._stop_made,
            PaceSeen: self._pace_seen,
        }
        if policy and policy.listens:
            self._handlers = {kind: _telling(policy, handler) for kind, handler in self._handlers.items()}

    @property
    def batch_ms(self) -> int:
        """For how long the policy wants requests gathered, for `request_batch`; 0 if it does not."""
        return self._scheme.policy.batch_ms if self._scheme.policy else 0

    @property
    def pace(self) -> int:
        """The real milliseconds that a second on the map is now expected to take."""
        return self.call.pace

    def handle(self, command: commands.Command, now_ms: int) -> Ride | Taxi | None:
        """Carry out a command, and return the ride or taxi that it is about.

        An `MtShareError` of the core's own means that nothing has changed. An error from the index or the router
        passes through, and leaves a consistent state whose changes must still be drained.
        """
        self._set_time(now_ms)
        try:
            return self._handlers[type(command)](command)
        finally:
            if self.ledger.unsettled:
                self._bookings.settle()

    def quote(self, request: RideRequest, now_ms: int) -> Ride:
        """The answer that a request would get now. Nothing is booked."""
        self._set_time(now_ms)
        return self._requests.quote(request)

    def dry_run(self, command: commands.UpdateRide | commands.AssignRide, now_ms: int) -> Ride:
        """The stops and the fare that a change would give a ride, or the times of a taxi. Nothing is changed."""
        self._set_time(now_ms)
        if isinstance(command, commands.AssignRide):
            return self._rides.if_assigned(command)
        ride = self.ledger.ride(command.ride_id)
        return self._ride_changes.drafted(ride, changed_request(ride.request, command))

    def renew_keys(self, taxi_id: str, now_ms: int) -> Taxi:
        """End the keys that a taxi's drivers have been given so far."""
        self._set_time(now_ms)
        taxi = self.ledger.taxi(taxi_id)
        return self.ledger.put_taxi(taxi._replace(keys_since_ms=max(now_ms, taxi.keys_since_ms + 1)))

    def explain(self, ride_id: str, now_ms: int) -> Explanation:
        """Why a ride got its taxi or its hold, or none."""
        self._set_time(now_ms)
        return self._bookings.explain(self.ledger.ride(ride_id))

    def request_rides(self, requests: Sequence[commands.RequestRide], now_ms: int) -> list[Answer]:
        """Decide requests together, so that they share their calls to the index and the router.

        Each gets its ride or its refusal. It gets None if an earlier one took its taxi, and is then to be asked again.
        """
        self._set_time(now_ms)
        return self._requests.request_all(requests)

    def request_batch(self, batch: commands.RequestBatch, now_ms: int) -> list[Ride | MtShareError]:
        """Let a user's policy assign requests together. Each gets its ride or its refusal."""
        self._set_time(now_ms)
        return cast(PolicyRequests, self._requests).request_batch(batch)

    def update_fleet(self, command: commands.UpdateFleet, now_ms: int) -> list[Ride]:
        """As `handle`, and return the bookings that the change leaves without a hold, or would."""
        self._set_time(now_ms)
        return self._roster.update(command)

    def report(self, reports: Reports, now_ms: int) -> None:
        """Take in GPS reports. From the first one on, each `Tick` also looks for taxis that have gone silent."""
        self._set_time(now_ms)
        self._tracker = self._tracker or Tracker(self.ledger.city, self.ledger)
        for news in self._tracker.observe(reports, self.ledger.now_ms):
            self.handle(news, now_ms)

    def send_idle_taxis(self, count: int, now_ms: int) -> bool:
        """Route at most so many of the empty moves that wait, and say whether any are left."""
        self._set_time(now_ms)
        self._commit_all(self._routed_moves(count))
        return bool(self._waiting_moves)

    def restore(self) -> None:
        """Take up what the ledger has been filled with from the journal, which the first command would otherwise do."""
        self._set_time(self.ledger.now_ms)

    def lay_routes_again(self, now_ms: int) -> None:
        """Route every taxi anew, as on a city whose travel times are not those that the plans were made by."""
        self._set_time(now_ms)
        ledger = self.ledger
        update_of = StopFinder(ledger.city, self.settings, self._context.places).update_of
        lay_routes_again(ledger, self._editor, range(len(ledger.taxi_ids)), self._unless_later(update_of))
        self._redrafts.begin()
        self._redrafts.work(2 * len(ledger.under_way))
        self._bookings.settle()

    def speed_change(self, city: City, rides: Iterable[Ride]) -> SpeedChange:
        """Get ready for `switch_speeds`. Another thread may do this while the dispatcher decides."""
        stops = StopFinder(city, self.settings, ServicePlaces(city, self.settings, self._rules))
        return SpeedChange(self.ledger.city, city, stops, rides)

    def switch_speeds(self, change: SpeedChange, now_ms: int) -> None:
        """Decide from now on by other times on the same map, as a router that was passed in must too.

        The routes that they touch are laid again. Bookings and fares are not yet: call `retime_holds` until it is done.
        """
        self._set_time(now_ms)
        ledger = self.ledger
        outdated = change.outdated_taxis(ledger.fleet, ledger.now_ms)
        ledger.use_times(change.city)
        if self._open_city and not key_of(change.city):
            self._open_city = change.city
        self._assemble(self._bookings)
        self._recall()
        self._redrafts.begin()
        lay_routes_again(ledger, self._editor, outdated, self._unless_later(change.update_of))
        self._bookings.settle()

    def retime_holds(self, count: int, now_ms: int) -> bool:
        """After `switch_speeds`, check about so many rides or holds by the new times, and say if any are left."""
        self._set_time(now_ms)
        rides_left = self._redrafts.work(count)
        self._bookings.settle()
        return rides_left or self._bookings.retime(count)

    def create_closure(self, closure: Closure, now_ms: int) -> Closure:
        """Close or slow some roads for a time. Bookings for that time, old and new, are judged by it."""
        self._set_time(now_ms)
        self._redrafts.follow_closure(closure := create_closure(self.ledger, closure))
        self._bookings.settle()
        return closure

    def end_closure(self, closure_id: str, now_ms: int) -> Closure:
        """End a closure now, or call it off."""
        self._set_time(now_ms)
        before = self.ledger.calendar.by_id().get(closure_id)
        ended = end_closure(self.ledger, closure_id)
        self._redrafts.follow_closure(before or ended, ended=True)
        self._bookings.settle()
        return ended

    def use_tariff(self, tariff: Tariff) -> None:
        """Replace the fleet's tariff. Each accepted ride keeps the prices that it was quoted at."""
        self._rules = self._rules._replace(tariff=tariff)
        self._fares.use(tariff)

    def drain(self) -> Changes:
        """What has changed since the last call."""
        return self.ledger.drain()

    def expected_demand(self, now_ms: int) -> Floats:
        """Requests an hour in each partition, as last forecast."""
        self._set_time(now_ms)
        return self._forecast.per_hour

    def _set_time(self, now_ms: int) -> None:
        ledger = self.ledger
        if ledger.restored:
            ledger.mark_recalled()
            self._recall()
            self.call.utc_offset_s = ledger.local_time.offset_s(ledger.now_ms)
            self.call.set_time(ledger.now_ms)
            self.call.set_pace(journalled_pace(ledger.learned))
            self._bookings.restore()
        if ledger.changed_taxis:
            self._update_surcharges()
        if now_ms == ledger.now_ms:
            return
        if is_jump(ledger.now_ms, now_ms):
            self._jump_to(now_ms)
        elif now_ms > ledger.now_ms:
            if is_first := not ledger.now_ms:
                self.call.utc_offset_s = ledger.local_time.offset_s(now_ms)
            ledger.set_time(now_ms)
            self.call.set_time(now_ms)
            if is_first and self._margin != 1:
                self._set_pace()

    def _update_surcharges(self) -> None:
        ledger = self.ledger
        taxis = [ledger.taxis[ledger.taxi_ids[number]] for number in ledger.changed_taxis]
        ledger.changed_taxis.clear()
        self._reserve.recount(taxis)
        if self._fairness:
            self._fairness.apply_to(taxis)

    def _jump_to(self, now_ms: int) -> None:
        """The parts that keep timers of their own start afresh."""
        previous, jump = self.ledger.clock_jump, self.ledger.jump_to(now_ms)
        self.call.set_time(now_ms)
        self._start_tasks()
        self._next_forecast_ms = 0
        self._tracker = self._tracker and Tracker(self.ledger.city, self.ledger)
        self._jumps.follow(jump, previous)
        self._roster.restore()
        self._orders.restore()
        self._bookings.settle()
        if jump.by_ms < 0:
            self._bookings.restore()

    def _start_tasks(self) -> None:
        self._tasks = [task for build in self._task_builders if (task := build(self._context)).enabled]
        self._remembering = [task for task in self._tasks if isinstance(task, RememberingTask)]

    def _recall(self) -> None:
        """Give new parts their working copies of what the ledger holds."""
        self._forecast.load(self.ledger.learned)
        if 0 < self._forecast.updated_ms <= self.ledger.now_ms:
            self._next_forecast_ms = self._forecast.updated_ms + self._forecast_every_ms
        for task in self._remembering:
            task.load(self.ledger.learned, self.ledger.now_ms)
        self._pace.load(self.ledger.learned)
        self._watchdog.restore()
        self._confirmations.disputes.restore()
        self._roster.restore()
        self._orders.restore()

    def _set_pace(self) -> None:
        pace = round(self._margin * self._pace.at(self.ledger.now_ms, self.call.second_of_week))
        if pace != self.call.pace:
            self.call.set_pace(pace)
            self._remember(pace_to_journal(pace))

    def _request(self, command: commands.RequestRide) -> Ride:
        (answer,) = self._requests.request_all((command,))
        if type(answer) is not Ride:
            raise cast(MtShareError, answer)
        return answer

    def _request_batch(self, batch: commands.RequestBatch) -> None:
        for answer in self.request_batch(batch, self.ledger.now_ms):
            if isinstance(answer, MtShareError):
                raise answer

    def _hail(self, command: commands.ReportHail) -> Ride:
        return self._requests.hail(command, self._watchdog.sign_of_life)

    def _confirm(self, command: commands.Confirm) -> Ride:
        if command.undo:
            self._undo.undo(command)
        else:
            self._confirmations.confirm(command)
        self._watchdog.sign_of_life(command.taxi_id)
        return self.ledger.rides[command.ride_id]

    def _cancel(self, command: commands.Cancel) -> Ride:
        before = self.ledger.rides.get(command.ride_id)
        ride = self._rides.cancel(command)
        self._watchdog.sign_of_life(command.taxi_id)
        if ride is not before and ride.state is RideState.SCHEDULED:
            self._finder.seek(ride, UpdateCause.SEARCH)
        return self.ledger.rides[ride.id]

    def _update_taxi(self, command: commands.UpdateTaxi) -> Taxi:
        if self._taxis.update(command).unresponsive and command.position is None:
            self._taxis.put_back(command.taxi_id)
        self._watchdog.taxi_updated(command)
        return self.ledger.taxis[command.taxi_id]

    def _update_fleet(self, command: commands.UpdateFleet) -> None:
        self._roster.update(command)

    def _update_ride(self, command: commands.UpdateRide) -> Ride:
        ride = self._changes.update(command)
        self._orders.follow_change(ride.id)
        return self.ledger.rides[ride.id]

    def _stop_made(self, news: StopMade) -> None:
        if self._confirmations.inferred.infer(news):
            self._watchdog.sign_of_life(news.taxi_id)

    def _own_last_fixes(self, taxi_ids: Sequence[str]) -> list[LastFix | None]:
        return self._tracker.last_fixes(taxi_ids) if self._tracker else [None] * len(taxi_ids)

    def _own_trail(self, taxi_id: str) -> list[Whereabouts]:
        return self._tracker.trail(taxi_id) if self._tracker else []

    def _pace_seen(self, news: PaceSeen) -> None:
        if self.settings.learn_pace:
            self._pace.observe(news, self.ledger.now_ms, self.call.second_of_week)
            self._set_pace()
            self._remember(self._pace.save())

    def _tick(self, tick: commands.Tick) -> None:
        now_ms = self.ledger.now_ms
        if self._open_city and self.ledger.calendar:
            self._follow_closures(self._open_city)
        for news in self._tracker.sweep(now_ms) if self._tracker else ():
            self.handle(news, now_ms)
        self.call.utc_offset_s = tick.utc_offset_s or self.ledger.local_time.offset_s(now_ms)
        self.call.set_time(now_ms)
        for taxi in self.ledger.advance_time():
            self._taxis.stop_if_unavailable(taxi)
        if self.ledger.changed_taxis:
            self._update_surcharges()
        if self._fairness:
            self._fairness.tick()
        self._set_pace()
        if now_ms >= self._next_forecast_ms:
            self._next_forecast_ms = now_ms + self._forecast_every_ms
            self._forecast.update(now_ms, self.call.second_of_day)
            self._remember(self._forecast.save())
        self._roster.tick()
        self._jumps.tick()
        self._watchdog.tick()
        self._confirmations.disputes.tick()
        self._orders.tick()
        self._bookings.tick()
        self._finder.seek_all_due()
        if self._waiting_moves:  # Or the tasks would send other taxis to the same places.
            self._commit_all(self._routed_moves(len(self._waiting_moves)))
        for task in self._tasks:
            self._commit_all(task.run(self._bookings.holds.commitments))
        for remembering in self._remembering:
            self._remember(remembering.save())

    def _follow_closures(self, open_city: City) -> None:
        ledger = self.ledger
        if closures_key(closures := ledger.calendar.in_force(ledger.now_ms)) != key_of(ledger.city):
            self.switch_speeds(self.speed_change(city_under(open_city, closures), ()), ledger.now_ms)
            while self.retime_holds(HOLDS_AT_ONCE, ledger.now_ms):
                pass

    def _unless_later(self, update_of: Callable[[Ride], Ride | None]) -> Callable[[Ride], Ride | None]:
        """A booking for a time with other closures than the present ones keeps its stops until those hold."""
        later, now_ms = self._bookings.drafts.later, self.ledger.now_ms

        def update(ride: Ride) -> Ride | None:
            waits = (
                ride.state is RideState.SCHEDULED and ride.earliest_ms > now_ms and later.differ_at(ride.earliest_ms)
            )
            return None if waits else update_of(ride)

        return update

    def _routed_moves(self, count: int) -> Iterator[Plans]:
        taxis, targets = self._waiting_moves.take(count)
        if len(taxis):
            yield self._context.route_empty_moves(taxis, targets)

    def _commit_all(self, task: Iterator[Plans]) -> None:
        for plans in self._bookings.guarded(task):
            self._editor.commit(plans)

    def _remember(self, learned: dict[str, list[float]]) -> None:
        for name, values in learned.items():
            self.ledger.learn(name, values)
