// Numbers, times and states as the page words them.

const MISSING = "–";
const LIVE_WITHIN_MS = 600_000;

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
  offDuty: ["Off duty", ""],
  retired: ["Retired", ""],
};

const forms = (timeZone) => ({
  time: new Intl.DateTimeFormat("en-GB", { timeStyle: "medium", timeZone }),
  day: new Intl.DateTimeFormat("en-GB", { day: "numeric", month: "short", timeZone }),
  // Swedish writes a date as an input element wants it.
  input: new Intl.DateTimeFormat("sv", { dateStyle: "short", timeStyle: "short", timeZone }),
  timeZone,
});
const ownZone = forms(undefined);
let [clock, clockMs] = [ownZone, Date.now()];

/** A replay's clock is shown in the city's zone, and a live one in the viewer's. */
export function setClock(nowMs, timeZone) {
  if (Math.abs(nowMs - Date.now()) < LIVE_WITHIN_MS) clock = ownZone;
  else if (clock.timeZone !== timeZone) clock = forms(timeZone);
  clockMs = nowMs;
}

/** With its day, unless that is the dispatcher's today. */
export function time(moment) {
  if (!moment) return MISSING;
  const [day, ofDay] = [clock.day, clock.time].map((form) => form.format(new Date(moment)));
  return day === clock.day.format(clockMs) ? ofDay : `${day} ${ofDay.slice(0, 5)}`;
}

/** A time for a `datetime-local` input, by default an hour from now; and such an input's value for the API. */
export const toInput = (moment = clockMs + 3_600_000) => clock.input.format(new Date(moment)).replace(" ", "T");
export function fromInput(value) {
  const asUtc = (text) => Date.parse(`${text.slice(0, 16)}Z`);
  // The second step is for a change of the clock between the first guess and the time itself.
  const closer = (ms) => ms + asUtc(value) - asUtc(toInput(ms));
  return new Date(closer(closer(asUtc(value)))).toISOString();
}

export const money = ({ currency, decimals = 0 }, minorUnits = 0) =>
  (Number(minorUnits) / 10 ** decimals).toLocaleString("en", { style: "currency", currency, minimumFractionDigits: decimals });

const FARE_PARTS = { MINIMUM: "up to the minimum", FLAT: "flat price", AGREED: "agreed price", WAITING: "waiting, at most" };
export function fareParts(fare) {
  const name = (kind) => FARE_PARTS[kind] ?? kind.toLowerCase().replace("_", " ");
  return (fare.parts ?? []).map(({ kind, minorUnits }) => `${name(kind.replace("FARE_PART_KIND_", ""))} ${money(fare, minorUnits)}`).join("; ");
}

export const distance = (metres) => (metres < 1000 ? `${Math.round(metres / 10) * 10} m` : `${(metres / 1000).toFixed(1)} km`);
export const attention = (name) => ATTENTIONS[name] ?? ["Needs attention", ""];
export const condition = (name) => CONDITIONS[name];
export const EMPTY_FLEET = "The fleet has no taxis. Add one first.";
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
