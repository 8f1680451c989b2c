// Numbers, times and states as the page words them.

const MISSING = "–";
const LIVE_WITHIN_MS = 600_000;

const STATES = {
  RIDE_STATE_SCHEDULED: ["Scheduled", ""],
  RIDE_STATE_ASSIGNED: ["Assigned", ""],
  RIDE_STATE_ARRIVED: ["Taxi waiting", ""],
  RIDE_STATE_ABOARD: ["Aboard", "good"],
  RIDE_STATE_COMPLETED: ["Delivered", "good"],
  RIDE_STATE_CANCELLED: ["Cancelled", "bad"],
  RIDE_STATE_NO_SHOW: ["No-show", "bad"],
  RIDE_STATE_REJECTED: ["Rejected", "bad"],
};

const form = (timeZone) => new Intl.DateTimeFormat("en-GB", { timeStyle: "medium", timeZone });
const [ownZone, asGiven] = [form(undefined), form("UTC")];
let clock = ownZone;

/** A replay's clock holds the trips' local time as if it were UTC. A live one is shown in the viewer's zone. */
export function setClock(nowMs) {
  clock = Math.abs(nowMs - Date.now()) < LIVE_WITHIN_MS ? ownZone : asGiven;
}

export const time = (moment) => (moment ? clock.format(new Date(moment)) : MISSING);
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
