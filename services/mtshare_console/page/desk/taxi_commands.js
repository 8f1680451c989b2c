// @ts-check
// What an operator can do to a taxi. Each change names the view that it was decided on.

import { call, Refusal, unlessRefused } from "../shared/api.js";
import { button, byId, commands } from "../shared/dom.js";
import { countField, field, MAX_NAME, tickField } from "../shared/fields.js";
import { pageLink, showLink } from "../shared/link_dialog.js";
import { PlaceField } from "../shared/place_field.js";
import { flashingRefusal, question } from "./parts.js";

/**
 * @import { Duty, Taxi } from "mtshare"
 * @import { Values } from "../shared/fields.js"
 * @import { Desk } from "./main.js"
 */

/**
 * @param {Desk} desk
 * @param {Taxi} taxi
 */
export function taxiCommands(desk, taxi) {
  const command = (/** @type {string} */ label, /** @type {() => Promise<unknown>} */ run) =>
    button(label, () => flashingRefusal(run()).then(() => desk.refresh()));
  const { id: taxiId, etag } = taxi;
  const setDuty = (/** @type {Duty} */ duty) => call("UpdateTaxi", { taxiId, duty, etag });
  if (taxi.retired) return commands(command("Bring back", () => place(desk, taxi)));
  const isOnDuty = taxi.duty === "DUTY_ON_DUTY";
  const breakdown = {
    heading: `Has taxi ${taxiId} broken down?`,
    text: "Other taxis are sought for all its riders, those aboard too.",
    yes: "It has broken down",
  };
  const retirement = {
    heading: `Retire taxi ${taxiId}?`,
    text: "It leaves the fleet and the map. Find its whole id to bring it back.",
    yes: "Retire the taxi",
  };
  return commands(
    command(isOnDuty ? "Take off duty" : "Put on duty", () => setDuty(isOnDuty ? "DUTY_OFF_DUTY" : "DUTY_ON_DUTY")),
    isOnDuty && taxi.unresponsive && command("The driver is back", () => setDuty("DUTY_ON_DUTY")),
    command("Driver's link", () => signDriverIn(taxi)),
    command("Set position", () => place(desk, taxi)),
    command("Change", () => change(taxi)),
    taxi.duty !== "DUTY_BROKEN_DOWN" &&
      command("Broken down", () => question(breakdown, () => setDuty("DUTY_BROKEN_DOWN")).inDialog()),
    command("Retire", () => question(retirement, () => call("RetireTaxi", { taxiId })).inDialog()),
  );
}

/** @param {Desk} desk */
export async function addTaxi(desk) {
  const where = new PlaceField(desk.map, "Where it stands");
  const fields = [field("Its id", "taxiId", { required: true, maxlength: MAX_NAME }), where.element, taxiFields({})];
  let taxiId = "";
  const wording = {
    heading: "Add a taxi",
    text: "What is left empty is as the fleet's default.",
    fields,
    yes: "Add the taxi",
  };
  const isAdded = await question(wording, async (values) => {
    const isRepeat = taxiId === values.text("taxiId");
    if (!isRepeat && (await unlessRefused(call("GetTaxi", { taxiId: values.text("taxiId") }), "not_found"))) {
      throw new Refusal("already_exists", "The fleet has a taxi with this id. Choose another, or find that one.");
    }
    taxiId = values.text("taxiId");
    await call("UpdateTaxi", { taxiId, position: where.place?.point, ...taxiIn(values) });
  }).inPanel(byId("task"));
  desk.map.stopPicking();
  if (isAdded) await desk.selection.open("taxi", taxiId);
}

/**
 * @param {Desk} desk
 * @param {Taxi} taxi
 */
async function place({ map }, { id: taxiId }) {
  const where = new PlaceField(map, "Where it stands");
  const wording = { heading: `Place taxi ${taxiId}`, fields: where.element, yes: "Place it" };
  await question(wording, () => call("UpdateTaxi", { taxiId, position: where.place?.point })).inPanel(byId("task"));
  map.stopPicking();
}

/** @param {Taxi} taxi */
const change = (taxi) =>
  question({ heading: `Change taxi ${taxi.id}`, fields: taxiFields(taxi), yes: "Save" }, (values) =>
    call("UpdateTaxi", { taxiId: taxi.id, etag: taxi.etag, ...taxiIn(values) }),
  ).inDialog();

/** @param {Taxi} taxi */
async function signDriverIn({ id: taxiId, driverId }) {
  const fields = [
    field("Driver, to whom the fares go", "driver", { value: driverId, maxlength: MAX_NAME }),
    tickField("Sign out all other phones of this taxi", "signOutOthers"),
  ];
  let link = "";
  await question({ heading: `Sign a phone in for taxi ${taxiId}`, fields, yes: "Make the link" }, async (values) => {
    const { token } = await call("CreateDriverKey", { taxiId, signOutOthers: values.isTicked("signOutOthers") });
    link = pageLink("drive", { taxi: taxiId, driver: values.text("driver"), key: token });
  }).inDialog();
  const text = "Send it to the driver, and to nobody else. Whoever opens it drives this taxi.";
  if (link) await showLink(`Link for taxi ${taxiId}`, text, link);
}

/** @param {Partial<Taxi>} taxi */
const taxiFields = ({ plate, description, driverId, seats, wheelchairPlaces, luggagePlaces, features = [] }) => [
  field("Plate", "plate", { value: plate, maxlength: MAX_NAME }, "half"),
  field("Driver", "driverId", { value: driverId, maxlength: MAX_NAME }, "half"),
  field("How a rider knows it", "description", {
    value: description,
    maxlength: MAX_NAME,
    placeholder: "Black estate car",
  }),
  countField("Seats", "seats", seats),
  countField("Wheelchairs", "wheelchairPlaces", wheelchairPlaces),
  countField("Luggage", "luggagePlaces", luggagePlaces),
  field("Features, with commas between", "features", { value: features.join(", "), placeholder: "ramp, child seat" }),
];

/** @param {Values} values */
const taxiIn = (values) => ({
  plate: values.text("plate"),
  driverId: values.text("driverId"),
  description: values.text("description"),
  seats: values.number("seats"),
  wheelchairPlaces: values.number("wheelchairPlaces"),
  luggagePlaces: values.number("luggagePlaces"),
  features: {
    names: values
      .text("features")
      .split(",")
      .map((name) => name.trim())
      .filter(Boolean),
  },
});
