// @ts-check
// A rider waves the taxi down. The driver asks where to, and the dispatcher says whether that fits with the others.

import { money } from "../shared/amounts.js";
import { call, newId } from "../shared/api.js";
import { time } from "../shared/clock.js";
import { byId } from "../shared/dom.js";
import { words } from "../shared/language.js";
import { PlaceField } from "../shared/place_field.js";
import { Question } from "../shared/question.js";
import { usualRefusal } from "../shared/refusals.js";
import { partyFields, partyIn } from "../shared/trip_fields.js";

/**
 * @import { ReportHailResponse } from "mtshare"
 * @import { Trip } from "../shared/trip_fields.js"
 * @import { Cab } from "./main.js"
 */

const { driver: say } = words;

/** @param {Cab} cab */
export async function takeHail(cab) {
  const { map } = cab;
  if (!map) return;
  const dropoff = new PlaceField(map, words.trip.to);
  const id = newId("hail");
  /** @type {Trip["pickup"]} A second try must repeat the first, though the taxi has rolled on. */
  let pickup;
  const wording = { heading: say.hail, fields: [dropoff.element, partyFields({})], yes: say.hailYes };
  const question = new Question(
    { ...wording, explain: (refusal) => usualRefusal(refusal) ?? words.refused.other },
    async (values) => {
      pickup ??= cab.here();
      if (!pickup) {
        question.warn(say.hailNeedsGps);
        return false;
      }
      const request = { id, pickup, dropoff: dropoff.place?.point, ...partyIn(values) };
      tell(cab, await call("ReportHail", { hail: { request, taxiId: cab.session.taxiId } }));
      return true;
    },
  );
  question.form.addEventListener("input", () =>
    map.sketch({ pins: dropoff.place && [{ point: dropoff.place.point, label: "B" }] }),
  );
  await question.inPanel(byId("task"));
  map.stopPicking();
  map.sketch({});
  await cab.act();
}

/**
 * @param {Cab} cab
 * @param {ReportHailResponse} answer
 */
function tell({ work }, { outcome, ride }) {
  if (outcome === "HAIL_OUTCOME_TAKE_THEM") {
    work.hear(ride.id, ride);
    work.news.tell(
      ride.id,
      `${say.takeThem} ${ride.fare ? say.hailFare(money(ride.fare, ride.fare.soloMinorUnits)) : ""}`,
    );
  } else {
    work.news.warn(ride.id, outcome === "HAIL_OUTCOME_NO_TAXI" ? say.noTaxi : say.otherTaxi(time(ride.pickupTime)));
  }
}
