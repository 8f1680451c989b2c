// @ts-check
// The rider's page. With no fragment it books; #ride=ID follows a ride of this device; with &token= it is a tracking link.

import { asRefusal, call, unlessRefused, useToken } from "../shared/api.js";
import { marksOf } from "../shared/city_map.js";
import { HOUR_MS, msOf, nowMs } from "../shared/clock.js";
import { byId, element, show, warning } from "../shared/dom.js";
import { words } from "../shared/language.js";
import { Freshness, followStatus, hasStatus, loadMap, startPhone } from "../shared/phone.js";
import { Poller } from "../shared/poller.js";
import { closeQuestionIn } from "../shared/question.js";
import { bookedTime, isOpen, isWaiting } from "../shared/rides.js";
import { BookingForm, isBooking, settleBooking } from "./booking.js";
import {
  canBook,
  forgetKey,
  forgetRide,
  ownRide,
  ownRides,
  remember,
  renewKey,
  riderId,
  useDeviceKey,
} from "./device.js";
import { findRide, History } from "./following.js";
import { rideCommands } from "./ride_commands.js";
import { linkTo, RideLists } from "./ride_lists.js";
import { rideView } from "./ride_view.js";

/**
 * @import { CityMap } from "../shared/city_map.js"
 * @import { OwnRide } from "./device.js"
 *
 * @typedef {object} View What the address asks for, and what has been found for it.
 * @property {string | null} rideId
 * @property {string | null} linkToken
 * @property {OwnRide} [shown]
 * @property {string} [problem]
 * @property {boolean} [isListed]
 * @property {string} [framed] The state of the ride for which the map was last fitted.
 */

const { rider: say } = words;
const LOOK_EVERY_MS = 2000;

const poller = new Poller(look, LOOK_EVERY_MS);
const freshness = new Freshness("rider");
const history = new History(render);
const lists = new RideLists();
/** @type {View} */
let view = { rideId: null, linkToken: null };
/** @type {CityMap | undefined} */
let map;
/** @type {BookingForm | undefined} */
let form;

function followAddress() {
  const fragment = new URLSearchParams(location.hash.slice(1));
  const [rideId, linkToken] = [fragment.get("ride"), fragment.get("token")];
  view = { rideId, linkToken, shown: rideId && linkToken === null ? ownRide(rideId) : undefined };
  closeQuestionIn(byId("task"));
  map?.stopPicking();
  render();
  byId("sheet").scrollTo(0, 0);
  if (rideId) byId("ride").focus({ preventScroll: true });
  return poller.refresh();
}

async function look() {
  const asked = view;
  try {
    await (asked.linkToken === null ? lookAsDevice(asked) : lookByLink(asked, asked.linkToken));
    freshness.heard();
  } catch (error) {
    const refusal = asRefusal(error);
    if (refusal.code !== "unauthenticated") freshness.lost();
    else if (asked.linkToken === null) forgetKey();
    else Object.assign(asked, { shown: undefined, problem: say.linkExpired });
    if (asked.problem) freshness.heard();
  }
  render();
}

/**
 * @param {View} asked
 * @param {string} token
 */
async function lookByLink(asked, token) {
  useToken(token);
  await followCity();
  const ride = await unlessRefused(
    call("GetRide", { rideId: asked.rideId ?? "" }),
    "not_found",
    "permission_denied",
    "invalid_argument",
  );
  Object.assign(asked, { shown: ride && { ride }, problem: ride ? "" : say.gone });
}

/** @param {View} asked */
async function lookAsDevice(asked) {
  useDeviceKey();
  if (canBook() === undefined) await renewKey();
  if (!riderId()) return;
  await followCity();
  const { ride: booked, problem } = await settleBooking();
  if (problem) {
    if (form) form.warn(problem);
    else asked.problem = problem;
  }
  if (booked) {
    form = undefined;
    byId("booking").replaceChildren();
    location.hash = linkTo(booked.id);
    view = { rideId: booked.id, linkToken: null, shown: ownRide(booked.id) };
  } else if (asked.rideId) {
    asked.shown = await lookAt(asked.rideId);
    asked.problem = asked.shown ? "" : say.gone;
    if (asked.shown) void history.follow(asked.shown.ride);
  } else {
    if (!asked.isListed) void lists.load();
    asked.isListed = true;
    await Promise.all([form?.keepQuoteFresh(), ...ownRides().map(({ ride }) => isOpen(ride) && lookAt(ride.id))]);
  }
}

/** @param {string} rideId */
async function lookAt(rideId) {
  const ride = await unlessRefused(findRide(rideId), "invalid_argument");
  if (ride) return remember(ride);
  const known = ownRide(rideId);
  if (known && !isOpen(known.ride)) return known; // The fleet keeps no archive.
  forgetRide(rideId);
  return undefined;
}

/** A ride is shown without waiting for the map, which is a long download the first time. */
async function followCity() {
  loadMap((loaded) => {
    map = loaded;
    render();
  });
  await followStatus();
}

function render() {
  const { rideId, linkToken, shown, problem } = view;
  const isClosed = !rideId && canBook() === false;
  show(byId("message"), warning(isBooking() && linkToken === null ? say.booking : isClosed ? say.closed : problem));
  byId("home").hidden = rideId !== null;
  byId("ride").hidden = rideId === null;
  byId("booking").hidden = isClosed || isBooking();
  if (rideId) return renderRide(shown, linkToken === null);
  if (map && canBook() && hasStatus()) form ??= new BookingForm(map, sendBooking);
  lists.show();
  map?.highlight({});
  map?.showOnlyTaxi("", undefined);
  form?.sketch();
}

/**
 * @param {OwnRide | undefined} shown
 * @param {boolean} isOwn
 */
function renderRide(shown, isOwn) {
  const ride = shown && history.withCorrectedFare(shown.ride);
  show(
    byId("ride"),
    ride && rideView({ ...shown, ride }, history.whyTaxiChanged(ride)),
    ride && isOwn && rideCommands(ride, map, () => poller.refresh()),
    isOwn && element("a", { href: "#" }, say.allRides),
  );
  if (!map) return;
  const position = ride?.taxiPosition?.point;
  if (byId("task").hidden) map.sketch({});
  map.showOnlyTaxi(ride?.taxiId ?? "", position);
  map.highlight(ride ? { ...marksOf(ride), taxiId: ride.taxiId } : {});
  const framing = `${ride?.state} ${ride?.taxiId} ${Boolean(position)} ${JSON.stringify(ride?.request.dropoff)}`;
  if (!ride || framing === view.framed) return;
  view.framed = framing;
  if (!position) map.fit([ride.pickupPoint, ride.dropoffPoint]);
  else map.fit([position, isWaiting(ride) ? ride.pickupPoint : ride.dropoffPoint]);
}

function sendBooking() {
  render();
  return poller.refresh();
}

/** A page that is opened again goes back to the ride that is under way, or soon will be. */
function resume() {
  const current = ownRides().find(
    ({ ride }) => isOpen(ride) && msOf(bookedTime(ride.request) ?? 0) < nowMs() + HOUR_MS,
  );
  if (current && !location.hash) window.history.replaceState(null, "", linkTo(current.ride.id));
}

startPhone(say.title);
resume();
addEventListener("hashchange", followAddress);
await followAddress();
