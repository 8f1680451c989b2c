// @ts-check
// The driver's page.

import { flash } from "../notice.js";
import { asRefusal, call, unlessRefused } from "../shared/api.js";
import { byId, setUsable, show } from "../shared/dom.js";
import { words } from "../shared/language.js";
import { Freshness, followStatus, loadMap, startPhone } from "../shared/phone.js";
import { Poller } from "../shared/poller.js";
import { usualRefusal } from "../shared/refusals.js";
import { dutyCommands, standingView } from "./duty.js";
import { Gps } from "./gps.js";
import { askForLink, currentSession, signOut } from "./session.js";
import { stopsView } from "./stops.js";
import { Takings } from "./takings.js";
import { Work } from "./work.js";

/**
 * @import { Point } from "mtshare"
 * @import { CityMap } from "../shared/city_map.js"
 * @import { Session } from "./session.js"
 */

const { driver: say } = words;
const LOOK_EVERY_MS = 2000;
/** After a tap, and whenever the buttons move, they rest for this long: a finger on its way was meant for the old ones. */
const REST_MS = 1200;

export class Cab {
  /** @type {CityMap | undefined} */
  map;
  gps = new Gps();
  freshness = new Freshness("driver");
  #poller = new Poller(() => this.#look(), LOOK_EVERY_MS, { inBackground: true });
  #takings;
  #isSignedOut = false;
  #layout = "";
  #framed = "";
  #restTimer = 0;
  /** @type {Point | undefined} Where the taxi was last put by hand. */
  #putAt;

  /** @param {Session} session */
  constructor(session) {
    this.session = session;
    this.work = new Work(session.taxiId);
    this.#takings = new Takings(session);
    byId("work").hidden = false;
    this.#render();
    void this.#poller.refresh();
  }

  /** Where the taxi is, if that is known. */
  here() {
    return this.session.byHand ? (this.#putAt ?? this.work.taxi?.position?.point) : this.gps.point;
  }

  /** Show the effect of something that the driver did at once, and then as the dispatcher sees it. */
  act(change = () => {}) {
    change();
    this.#rest();
    this.#render();
    return this.#poller.refresh();
  }

  /** @param {Point} position */
  async moveTo(position) {
    this.#putAt = position;
    try {
      await call("UpdateTaxi", { taxiId: this.session.taxiId, position });
    } catch (error) {
      this.#putAt = undefined;
      flash(usualRefusal(asRefusal(error)) ?? words.refused.other);
    }
    await this.#poller.refresh();
  }

  async #look() {
    if (this.#isSignedOut) return;
    loadMap((map) => this.#useMap(map));
    try {
      await followStatus();
      void unlessRefused(this.gps.report(this.session.taxiId));
      const hasChanged = await this.work.refresh();
      this.freshness.heard();
      if (this.work.taxi) void this.#takings.follow(this.work.taxi, hasChanged).then(() => this.#render());
    } catch (error) {
      if (asRefusal(error).code === "unauthenticated") return this.#signedOut();
      this.freshness.lost();
    }
    this.#render();
  }

  /** The queued taps are kept, and are sent once the phone has a new link. */
  #signedOut() {
    this.#isSignedOut = true;
    this.gps.follow(false);
    this.work.forget();
    signOut();
    askForLink(say.signedOut);
  }

  /** @param {CityMap} map */
  #useMap(map) {
    this.map = map;
    if (this.session.byHand) map.onTap = (point) => this.moveTo(point);
    this.#render();
  }

  #render() {
    const { taxi, stops } = this.work;
    if (!taxi || this.#isSignedOut) return;
    this.gps.follow(!this.session.byHand && (taxi.duty === "DUTY_ON_DUTY" || stops.length > 0));
    show(byId("title"), say.taxi(taxi.plate ? `${taxi.id} · ${taxi.plate}` : taxi.id));
    show(byId("standing"), standingView(this, taxi));
    show(
      byId("news"),
      this.work.news.view(() => this.act()),
    );
    show(byId("stops"), stopsView(this));
    show(byId("shift"), this.#takings.view(), dutyCommands(this, taxi));
    const layout = [...byId("work").querySelectorAll("button")].map(
      (each) => `${each.ariaLabel ?? each.textContent} ${each.offsetTop}`,
    );
    if (layout.join() !== this.#layout) this.#rest();
    this.#layout = layout.join();
    this.#draw();
  }

  #rest() {
    setUsable(byId("work"), false);
    clearTimeout(this.#restTimer);
    this.#restTimer = setTimeout(setUsable, REST_MS, byId("work"), true);
  }

  #draw() {
    const [{ stops, route }, { taxiId }] = [this.work, this.session];
    const here = this.here() ?? this.work.taxi?.position?.point;
    this.map?.showOnlyTaxi(taxiId, here);
    this.map?.highlight({ taxiId, route, pins: stops.map(({ point }, place) => ({ point, label: `${place + 1}` })) });
    if (!this.map || !here || this.map.isPicking) return;
    const goal =
      stops[0]?.point ?? (route.length > 2 ? { lon: route[route.length - 2], lat: route[route.length - 1] } : here);
    const framing = goal === here ? "standing" : JSON.stringify(goal);
    if (framing !== this.#framed) this.map.fit([here, goal]);
    else if (byId("task").hidden && !this.session.byHand) this.map.reveal([here]);
    this.#framed = framing;
  }
}

startPhone(say.title);
addEventListener("hashchange", () => location.reload());
const session = currentSession();
if (session) new Cab(session);
else askForLink(say.signIn);
