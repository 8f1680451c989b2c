// A taxi's riders and stops.

import { element, link, pill, row } from "./dom.js";
import * as words from "./words.js";

const DUTIES = { DUTY_OFF_DUTY: ["Off duty"], DUTY_BROKEN_DOWN: ["Broken down", "bad"] };

const isPickup = (stop) => stop.kind === "STOP_KIND_PICKUP";

export function describeTaxi({ taxi, plan }, city) {
  const { stops = [], aboard = 0, routeLonLat = [] } = plan;
  const waiting = new Set(stops.filter(isPickup).map((stop) => stop.rideId));
  const riders = stops.filter((stop) => !waiting.has(stop.rideId));
  const features = taxi.features ? ` Has: ${taxi.features.join(", ")}.` : "";
  const idle = routeLonLat.length > 2 ? `None. Driving empty until ${words.time(plan.endTime)}.` : "None. Standing by.";
  return {
    title: `Taxi ${taxi.id}`,
    badge: pill(...(DUTIES[taxi.duty] ?? (taxi.silent ? ["Not reporting", "bad"] : ["On duty", "good"]))),
    body: [
      element("p", {}, `${aboard} of ${words.counted(taxi.seats, "seat")} taken.${features}`),
      element("div", {}, riders.length > 0 && [element("h3", {}, "Aboard"), element("ul", { class: "rows" }, riders.map(rider))]),
      element("h3", {}, "Stops"),
      stops.length ? element("ol", { class: "rows" }, stops.map(stopRow)) : element("p", {}, idle),
    ],
    taxiId: taxi.id,
    plan,
    pins: stops.map((stop, index) => ({ place: city.metres(stop.point), label: index + 1 })),
  };
}

const rider = (stop) => row(link("ride", stop.rideId), words.counted(stop.passengers, "rider"));

const stopRow = (stop, index) =>
  row([`${index + 1}. ${isPickup(stop) ? "Pick up" : "Drop off"} `, link("ride", stop.rideId)], words.time(stop.arrivalTime));
