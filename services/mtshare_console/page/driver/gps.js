// @ts-check
// The phone's position, which it reports while the taxi works.

import { call } from "../shared/api.js";

/** A phone that stands still gives no new fix. One in the background gives none wherever it is. */
const HIDDEN_FIX_LASTS_MS = 10_000;

export class Gps {
  /** The browser has refused the position, or cannot find it. */
  hasFailed = false;
  /** @type {{ coords: GeolocationCoordinates, at: number } | undefined} */
  #fix;
  /** @type {number | undefined} */
  #watch;

  constructor() {
    document.addEventListener("visibilitychange", () => {
      if (document.hidden || this.#watch === undefined) return;
      this.follow(false); // The phone may have come a long way since its last fix.
      this.follow(true);
    });
  }

  get point() {
    const fix = this.#fix;
    if (!fix || (document.hidden && Date.now() - fix.at > HIDDEN_FIX_LASTS_MS)) return undefined;
    return { lon: fix.coords.longitude, lat: fix.coords.latitude };
  }

  /**
   * A driver who is off duty is not followed.
   * @param {boolean} isWanted
   */
  follow(isWanted) {
    if (isWanted === (this.#watch !== undefined)) return;
    if (this.#watch !== undefined) navigator.geolocation.clearWatch(this.#watch);
    [this.#watch, this.#fix, this.hasFailed] = [undefined, undefined, false];
    if (!isWanted) return;
    this.#watch = navigator.geolocation.watchPosition(
      ({ coords }) => ([this.#fix, this.hasFailed] = [{ coords, at: Date.now() }, false]),
      () => ([this.#fix, this.hasFailed] = [undefined, true]),
      { enableHighAccuracy: true },
    );
    navigator.wakeLock?.request().catch(() => {}); // A phone whose screen is off sends no GPS.
  }

  /**
   * A standing taxi reports too, or it would be taken for silent.
   * @param {string} taxiId
   */
  async report(taxiId) {
    const [point, coords] = [this.point, this.#fix?.coords];
    if (!point || !coords) return;
    const moving = coords.speed ? { speedMps: coords.speed, headingDeg: coords.heading ?? undefined } : {};
    await call("SendReports", { reports: [{ taxiId, point, accuracyM: coords.accuracy || undefined, ...moving }] });
  }
}
