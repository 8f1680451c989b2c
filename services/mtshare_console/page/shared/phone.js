// @ts-check
// What the rider's and the driver's pages share: their frame, the city's clock, and the warning of old information.

import { authorization, get, unlessRefused } from "./api.js";
import { CityMap } from "./city_map.js";
import { clockOf, nowMs, time, useClock, zone } from "./clock.js";
import { byId, element, show } from "./dom.js";
import { languageChooser, words } from "./language.js";
import { Stored } from "./storage.js";

const STALE_AFTER_MS = 10_000;
const STATUS_EVERY_MS = 10_000;

/** It is kept, so that a page that is opened with no connection still has the city's time. */
const city = new Stored("city", { timezone: "UTC", aheadMs: 0, features: /** @type {string[]} */ ([]) });
let statusAt = -Infinity;

/** @param {string} title */
export function startPhone(title) {
  document.title = title;
  useClock(city.value);
  show(byId("title"), title);
  byId("map").setAttribute("aria-label", words.map);
  document.querySelector("header")?.append(languageChooser());
}

/** Whether the city's clock and features have come since the page was opened. */
export const hasStatus = () => statusAt > 0;

/** The features that the fleet's taxis have. */
export const fleetFeatures = () => city.value.features;

/** Set the clock by the dispatcher's, unless that was done a moment ago. */
export async function followStatus() {
  if (Math.abs(Date.now() - statusAt) < STATUS_EVERY_MS) return;
  const status = await get("status");
  statusAt = Date.now();
  city.value = { ...clockOf(status), features: status.features };
  useClock(city.value);
}

/**
 * Begin to load the map, unless it is there or on its way. After a failure, the next call tries again.
 * @param {(map: CityMap) => void} onLoad
 */
export async function loadMap(onLoad) {
  if (!byId("map-area").hidden) return;
  byId("map-area").hidden = false;
  const map = await unlessRefused(CityMap.load());
  if (!map) {
    byId("map-area").hidden = true;
    return;
  }
  onLoad(map);
  await keepForOffline();
}

/** Keep all that the page has loaded, so that it can be opened with no connection. Browsers allow it over TLS. */
async function keepForOffline() {
  try {
    const { href } = new URL("../../service_worker.js", import.meta.url);
    await navigator.serviceWorker.register(href, { scope: "./" });
    const files = performance.getEntriesByType("resource").map(({ name }) => name);
    const page = new URL("./", location.href).href;
    (await navigator.serviceWorker.ready).active?.postMessage({ urls: [page, ...files], headers: authorization() });
  } catch {
    // The page works all the same, for as long as it stays open.
  }
}

/** Says so whenever what the page shows may be out of date. */
export class Freshness {
  #heardAt;
  #isLost = false;
  #banner = element("p", { class: "warning" });

  /** @param {string} name Of the page, under which it keeps when it last heard from the dispatcher. */
  constructor(name) {
    this.#heardAt = new Stored(`${name}.heard`, 0);
    setInterval(() => this.#show(), 1000);
    document.addEventListener("visibilitychange", () => this.#show());
  }

  get isStale() {
    const heardAt = this.#heardAt.value;
    return this.#isLost || (heardAt > 0 && Date.now() - heardAt > STALE_AFTER_MS);
  }

  heard() {
    [this.#heardAt.value, this.#isLost] = [Date.now(), false];
    this.#show();
  }

  lost() {
    this.#isLost = true;
    this.#show();
  }

  #show() {
    const heardAt = this.#heardAt.value;
    const text = heardAt ? words.stale(time(nowMs() - Date.now() + heardAt)) : words.noConnection;
    show(this.#banner, text);
    if (this.isStale !== this.#banner.isConnected) byId("connection").replaceChildren(this.isStale ? this.#banner : "");
    show(byId("zone"), heardAt > 0 && words.timesAreIn(zone()));
    document.body.classList.toggle("stale", this.isStale);
  }
}
