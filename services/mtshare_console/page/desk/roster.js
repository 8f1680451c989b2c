// @ts-check
// The roster of one day, and the form that changes a taxi's.

import { call, get, Refusal } from "../shared/api.js";
import { dateOf, daysLater, fromLocal, msOf, nowMs, time, toLocal, zone } from "../shared/clock.js";
import { button, byId, element, row, rows, show, small } from "../shared/dom.js";
import { choiceField, field, MAX_NAME, showFields, tickField, Values } from "../shared/fields.js";
import { bookedTime } from "../shared/rides.js";
import { link, question, quiet } from "./parts.js";
import { dayText, weekdayFields } from "./weekdays.js";

/**
 * @import { Input, Roster, RosterRow } from "mtshare"
 * @import { Desk } from "./main.js"
 * @typedef {{ roster: Roster, hours: { startMs: number, endMs: number, driverId: string }[] }} Day
 */

const KINDS = { ROSTER_ROW_KIND_SHIFT: "Shift", ROSTER_ROW_KIND_BREAK: "Break", ROSTER_ROW_KIND_DAY_OFF: "Days off" };
const MOST_NAMED = 8;

export class RosterTab {
  #desk;
  #date = element("input", { type: "date", "aria-label": "Day", value: dateOf(nowMs()), max: "2199-12-31" });

  /** @param {Desk} desk */
  constructor(desk) {
    this.#desk = desk;
    const step = (/** @type {string} */ sign, /** @type {string} */ name, /** @type {number} */ days) => {
      const turn = () => {
        this.#date.value = daysLater(this.#date.value || dateOf(nowMs()), days);
        return desk.refresh();
      };
      return button(sign, turn, { "aria-label": name });
    };
    this.#date.addEventListener("input", () => desk.refresh());
    byId("roster").prepend(
      element("div", { class: "pager" }, step("‹", "The day before", -1), this.#date, step("›", "The day after", 1)),
    );
  }

  async look() {
    const day = this.#date.value;
    if (!day || day < "1971") return; // Its year is still being typed.
    /** @type {Day[]} */
    const days = await get("desk/roster", { day });
    const taxis = days.length ? rows(days.map((each) => this.#row(each, day))) : quiet("The fleet has no taxis.");
    show(byId("roster-list"), quiet(`${dayText(day)}, in the time of ${zone()}`), taxis);
  }

  /**
   * @param {Day} day
   * @param {string} date
   */
  #row({ roster, hours }, date) {
    const at = (/** @type {number} */ ms) =>
      `${dateOf(ms) === date ? "" : `${dayText(dateOf(ms))} `}${toLocal(ms).slice(11)}`;
    const shifts = hours.map(({ startMs, endMs, driverId }) =>
      element("span", { class: "hours" }, `${at(startMs)} to ${at(endMs)}`, driverId && ` · ${driverId}`),
    );
    const otherwise = small(roster.unrostered ? "On no roster, so it works whenever it is on duty" : "Does not work");
    const edit = button("Change", () => editRoster(roster, date).then(() => this.#desk.refresh()), {
      "aria-label": `Change the roster of ${roster.taxiId}`,
    });
    return row([link("taxi", roster.taxiId), shifts.length ? shifts : otherwise], edit, { "data-key": roster.taxiId });
  }
}

/**
 * Bookings that the change would leave without a taxi are named before it is made.
 * @param {Roster} roster
 * @param {string} date
 */
function editRoster(roster, date) {
  const kept = roster.rows.map((each, place) => tickField(rowText(each), "kept", { value: `${place}`, checked: true }));
  const [hours, daysOff, driver] = [
    [
      field("From", "start", { type: "time", required: true }, "half"),
      field("To", "end", { type: "time", required: true }, "half"),
      weekdayFields(`Every week on these days. With none, only on ${dayText(date)}`),
    ],
    [
      field("First day", "first", { type: "date", value: date, required: true }, "half"),
      field("Last day", "last", { type: "date", value: date, required: true }, "half"),
    ],
    [field("Driver", "driver", { maxlength: MAX_NAME })],
  ].map((fields) => element("div", { class: "fields" }, fields));
  const addable = roster.unrostered
    ? { ROSTER_ROW_KIND_SHIFT: KINDS.ROSTER_ROW_KIND_SHIFT }
    : { "": "Nothing", ...KINDS };
  const fields = [
    kept.length && element("fieldset", {}, element("legend", { class: "quiet" }, "Untick what is to go"), kept),
    [choiceField("Add", "kind", addable), hours, daysOff, driver],
    !roster.unrostered && tickField("Take it off the roster, so that it always works", "unrostered"),
  ];
  const text = roster.unrostered && "Once it has a shift, it works only in its shifts.";
  let warnedOf = "";
  const form = question({ heading: `Roster of taxi ${roster.taxiId}`, text, fields, yes: "Save" }, async (values) => {
    const unrostered = values.isTicked("unrostered");
    const wantedRows = [...values.ticked("kept").map((place) => roster.rows[Number(place)]), ...newRow(values, date)];
    const rosters = [{ ...roster, unrostered, rows: unrostered ? [] : wantedRows }];
    const { uncovered } = await call("UpdateFleet", { rosters, dryRun: true });
    const named = uncovered
      .slice(0, MOST_NAMED)
      .map(({ id, request }) => `${request.rider?.name || id} (${time(bookedTime(request))})`);
    const warning = `${named.join(", ")}${uncovered.length > MOST_NAMED ? ` and ${uncovered.length - MOST_NAMED} more` : ""}`;
    if (warning && warning !== warnedOf) {
      warnedOf = warning;
      throw new Refusal(
        "uncovered",
        `These bookings would have no taxi: ${warning}. To go ahead all the same, press Save again.`,
      );
    }
    await call("UpdateFleet", { rosters });
  });
  const followKind = () => {
    const kind = new Values(form.form).text("kind");
    showFields(hours, kind !== "" && kind !== "ROSTER_ROW_KIND_DAY_OFF");
    showFields(daysOff, kind === "ROSTER_ROW_KIND_DAY_OFF");
    showFields(driver, kind !== "");
  };
  form.form.addEventListener("input", followKind);
  followKind();
  return form.inDialog();
}

/**
 * @param {Values} values
 * @param {string} date
 * @returns {Input<RosterRow>[]}
 */
function newRow(values, date) {
  const kind = /** @type {RosterRow["kind"] | ""} */ (values.text("kind"));
  if (!kind) return [];
  const [start, end, days] = [values.text("start"), values.text("end"), values.ticked("days").join(" ")];
  const [from, to] =
    kind === "ROSTER_ROW_KIND_DAY_OFF"
      ? [`${values.text("first")}T00:00`, `${daysLater(values.text("last"), 1)}T00:00`]
      : [`${date}T${start}`, `${end > start ? date : daysLater(date, 1)}T${end}`];
  const when = days
    ? { weekly: { days, start, end } }
    : { period: { startTime: fromLocal(from), endTime: fromLocal(to) } };
  return [{ kind, driverId: values.text("driver"), ...when }];
}

/** @param {RosterRow} row */
function rowText({ kind, driverId, weekly, period: { startTime = "", endTime = "" } = {} }) {
  let when = weekly ? `${weekly.days}, ${weekly.start} to ${weekly.end}` : `${time(startTime)} to ${time(endTime)}`;
  if (kind === "ROSTER_ROW_KIND_DAY_OFF")
    when = `${dayText(dateOf(startTime))} to ${dayText(dateOf(msOf(endTime) - 1))}`;
  return `${Reflect.get(KINDS, kind)}: ${when}${driverId && ` · ${driverId}`}`;
}
