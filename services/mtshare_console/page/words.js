// Numbers and states as the desk words them.

import { money } from "./shared/amounts.js";

const MISSING = "–";

const STATES = {
  RIDE_STATE_SCHEDULED: ["No taxi yet", ""],
  RIDE_STATE_ASSIGNED: ["Assigned", ""],
  RIDE_STATE_ARRIVED: ["Taxi waiting", ""],
  RIDE_STATE_ABOARD: ["Aboard", "good"],
  RIDE_STATE_COMPLETED: ["Delivered", "good"],
  RIDE_STATE_CANCELLED: ["Cancelled", "bad"],
  RIDE_STATE_NO_SHOW: ["No-show", "bad"],
  RIDE_STATE_REJECTED: ["Rejected", "bad"],
};

/** Why a ride needs attention, and what an operator can do about it. */
const ATTENTIONS = {
  ATTENTION_NO_TAXI: ["No taxi can come in time", "Give it to a taxi, or end it."],
  ATTENTION_BOOKING_UNCOVERED: ["No taxi will be free for this booking", "Put another on duty, or change the time."],
  ATTENTION_DRIVER_UNRESPONSIVE: ["The driver is not moving", "Call the driver, or give a waiting rider to another taxi."],
  ATTENTION_TAXI_SILENT: ["The taxi has stopped reporting", "Call the driver."],
  ATTENTION_STOP_UNCONFIRMED: ["A stop is overdue and unconfirmed", "Ask the driver, and end the ride if it is over."],
  ATTENTION_STOP_TOO_FAR: ["A stop is farther than the rider agreed to walk", "Ask whether they can get there."],
  ATTENTION_RIDER_STRANDED: ["The rider is stranded by a breakdown", "Ask where they are."],
  ATTENTION_TAP_CONTRADICTED: ["GPS showed the taxi away from a confirmed stop", "Ask the driver, and end the ride as it really ended."],
  ATTENTION_CONFLICTING_TAP: ["A driver reports otherwise", "Ask the driver and the rider, and end the ride as it really ended."],
  ATTENTION_MISSED_IN_OUTAGE: ["It was due while dispatch was down", "Ask the rider. Give it a taxi or a new time, or end it."],
};

const CONDITIONS = {
  brokenDown: ["Broken down", "bad"],
  unresponsive: ["Not responding", "bad"],
  silent: ["No GPS", "bad"],
  onDuty: ["On duty", "good"],
  offShift: ["Off shift", ""],
  onBreak: ["On a break", ""],
  offDuty: ["Off duty", ""],
  retired: ["Retired", ""],
};

const FARE_PARTS = { MINIMUM: "up to the minimum", FLAT: "flat price", AGREED: "agreed price", WAITING: "waiting, at most" };
export function fareParts(fare) {
  const name = (kind) => FARE_PARTS[kind] ?? kind.toLowerCase().replace("_", " ");
  return (fare.parts ?? []).map(({ kind, minorUnits }) => `${name(kind.replace("FARE_PART_KIND_", ""))} ${money(fare, minorUnits)}`).join("; ");
}

export const attention = (name) => ATTENTIONS[name] ?? ["Needs attention", ""];
export const condition = (name) => CONDITIONS[name];
export const state = (name) => STATES[name] ?? [name, ""];
export const count = (value) => value.toLocaleString("en");
export const counted = (value, noun) => `${count(value)} ${noun}${value === 1 ? "" : "s"}`;

const orMissing = (word) => (value) => (value === null ? MISSING : word(value));
export const share = orMissing((value) => `${(100 * value).toFixed(1)}%`);
export const milliseconds = orMissing((value) => `${value.toFixed(value < 100 ? 1 : 0)} ms`);
export const perTaxi = orMissing((value) => `${value.toFixed(2)} a taxi`);

/** Takes seconds as a number, or as protobuf writes them: "12.5s". */
export const duration = orMissing((seconds) => {
  const whole = Math.max(Math.round(parseFloat(seconds ?? 0)), 0);
  return whole < 60 ? `${whole} s` : `${Math.floor(whole / 60)} min${whole % 60 ? ` ${whole % 60} s` : ""}`;
});
