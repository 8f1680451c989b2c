// @ts-check
// The desk. It fetches a frame every second for as long as it is in view, and with it whatever list is shown.

import { notify } from "../notice.js";
import { showFrame, showLegend } from "../panels.js";
import { asRefusal, get } from "../shared/api.js";
import { CityMap } from "../shared/city_map.js";
import { clockOf, nowMs, time, useClock, zone } from "../shared/clock.js";
import { byId, element, show, warning } from "../shared/dom.js";
import { Poller } from "../shared/poller.js";
import { count } from "../words.js";
import { takeBooking } from "./booking.js";
import { ClosuresTab } from "./closures.js";
import { RidesTab, TaxisTab } from "./lists.js";
import { OrdersTab } from "./orders.js";
import { plainly } from "./parts.js";
import { RosterTab } from "./roster.js";
import { Search } from "./search.js";
import { Selection } from "./selection.js";
import { signIn, useStoredToken } from "./sign_in.js";
import { offerStatements } from "./statements.js";
import { addTaxi } from "./taxi_commands.js";

/** @import { Counts } from "./lists.js" */

const FRAME_MS = 1000;
const SLOW_TAB_MS = 5000;
const IN_UTC = "Times are in UTC. If the city's clocks show another time, start the services with --timezone.";

export class Desk {
  /** @type {string[]} Those that the fleet's taxis have. */
  features = [];
  #rides = new RidesTab();
  #tabs;
  #tab = "rides";
  #tabPoller = new Poller(() => this.#lookAtTab(), FRAME_MS);
  #slowLookAt = 0;

  /** @param {CityMap} map */
  constructor(map) {
    this.map = map;
    /** @type {Selection} */
    this.selection = new Selection(this);
    const search = new Search(this);
    this.#tabs = {
      rides: this.#rides,
      taxis: new TaxisTab(() => addTaxi(this)),
      orders: new OrdersTab(this),
      roster: new RosterTab(this),
      closures: new ClosuresTab(this),
    };
    offerStatements();
    map.onTap = (_, thing) => (thing ? this.selection.open(thing.kind, thing.id) : this.selection.close());
    byId("book").addEventListener("click", () => takeBooking(this));
    byId("book").removeAttribute("disabled");
    byId("layers").addEventListener("change", () => this.#followLayers());
    for (const tab of byId("tabs").children) tab.addEventListener("click", () => this.#chooseTab(tab));
    document.addEventListener("keydown", (event) => {
      if (event.key !== "Escape" || event.defaultPrevented || document.querySelector("dialog[open]")) return;
      if (search.isOpen) search.close();
      else this.selection.close();
    });
    this.#followLayers();
    void this.#tabPoller.refresh();
  }

  /** After a command: show its effect without waiting for the next look. */
  async refresh() {
    this.#slowLookAt = 0;
    await Promise.all([this.selection.refresh(), this.#tabPoller.refresh()]);
  }

  /** @param {Counts} counts */
  showCounts(counts) {
    const alerts = (/** @type {number} */ number) =>
      number && element("span", { class: "pill", title: "Need attention" }, count(number));
    show(byId("ride-alerts"), alerts(counts.attention));
    show(byId("taxi-alerts"), alerts(counts.taxisInTrouble));
    document.title = `${counts.attention ? `(${counts.attention}) ` : ""}mT-Share console`;
    this.#rides.showCounts(counts);
  }

  /** @param {Element} chosen */
  #chooseTab(chosen) {
    this.#tab = chosen.getAttribute("aria-controls") ?? "";
    for (const tab of byId("tabs").children) {
      tab.setAttribute("aria-pressed", `${tab === chosen}`);
      byId(tab.getAttribute("aria-controls") ?? "").hidden = tab !== chosen;
    }
    return this.refresh();
  }

  /** Closures are drawn on the map, so they are followed under any tab. */
  async #lookAtTab() {
    const [isForced, isDue] = [this.#slowLookAt === 0, Date.now() - this.#slowLookAt > SLOW_TAB_MS];
    if (isDue) this.#slowLookAt = Date.now();
    const isShown = (/** @type {string} */ name) =>
      name === this.#tab && (isDue || name === "rides" || name === "taxis");
    const due = Object.entries(this.#tabs).filter(([name]) => isShown(name) || (name === "closures" && isDue));
    const looks = due.map(([, tab]) =>
      tab.look(isForced).then(
        () => "",
        (error) => plainly(asRefusal(error)),
      ),
    );
    const problem = (await Promise.all(looks)).find(Boolean);
    if (isDue) show(byId("tab-problem"), warning(problem && `This may be out of date. ${problem}`));
  }

  #followLayers() {
    const isTicked = (/** @type {string} */ name) => byId("layers").querySelector(`[name=${name}]:checked`) !== null;
    const layers = { partitions: isTicked("partitions"), clusters: isTicked("clusters"), demand: isTicked("demand") };
    this.map.showLayers(layers);
    showLegend(layers);
  }
}

/** @type {Desk | undefined} */
let desk;

async function lookAtFrame() {
  try {
    const frame = await get("desk/frame");
    useClock(clockOf(frame));
    if (!frame.policy) return showConnection("Connecting", "bad", "Waiting for the dispatcher…");
    desk ??= new Desk(await CityMap.load());
    if (frame.city !== desk.map.version && !document.querySelector("form.fields:not(#statements *)"))
      return location.reload();
    desk.features = frame.features;
    desk.map.overlay.update(frame);
    desk.showCounts(frame.counts);
    showFrame(frame);
    show(byId("clock"), time(nowMs(), true), element("small", {}, zone()));
    show(byId("zone-warning"), warning(zone() === "UTC" && IN_UTC));
    if (frame.isLive) showConnection("Live", "good");
    else showConnection("No dispatcher", "bad", "The dispatcher does not answer. This is how things last stood.");
  } catch (error) {
    const refusal = asRefusal(error);
    if (refusal.code === "unauthenticated" || refusal.code === "permission_denied") {
      showConnection("Signed out", "bad");
      return signIn(refusal.message);
    }
    showConnection(
      "Reconnecting",
      "bad",
      refusal.isUnanswered ? "The connection is lost. Trying again…" : refusal.message,
    );
  }
}

/**
 * @param {string} text
 * @param {string} tone
 */
function showConnection(text, tone, problem = "") {
  show(byId("connection"), text);
  byId("connection").className = `pill ${tone}`;
  document.body.classList.toggle("stale", tone === "bad");
  notify("connection", problem);
}

const narrow = matchMedia("(max-width: 760px)");
const followWidth = () => byId("key").toggleAttribute("open", !narrow.matches);
narrow.addEventListener("change", followWidth);
followWidth();
showLegend({ partitions: false, clusters: false, demand: false }); // Before the map is fitted into the room that it leaves.
byId("search").addEventListener("submit", (event) => event.preventDefault());
useStoredToken();
await new Poller(lookAtFrame, FRAME_MS).refresh();
