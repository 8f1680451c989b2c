// The ride or taxi that is being looked at.

import { Refusal, get, post } from "./api.js";
import { toLeaflet } from "./city.js";
import { byId, element, show } from "./dom.js";
import { flash } from "./notice.js";
import { describeRide } from "./ride.js";
import { describeTaxi } from "./taxi.js";

const DESCRIBE = { ride: describeRide, taxi: describeTaxi };

export class Selection {
  #chosen = null;
  #panel = byId("detail");

  constructor(overlay) {
    this.overlay = overlay;
    this.#panel.addEventListener("click", ({ target }) => {
      if (target.matches(".close")) this.close();
      if (target.matches(".cancel")) this.#cancel();
    });
  }

  /** Show a ride or a taxi, and bring it into view. */
  async open(kind, id) {
    this.#chosen = { kind, id };
    await this.refresh();
    this.#panel.focus();
    this.#panel.parentElement.scrollTo(0, 0);
    this.#reveal();
  }

  /** A ride and a taxi may have the same id: then the taxi opens first, and the ride on searching again. */
  async search(id) {
    const { kinds } = await get("search", { id });
    if (!kinds.length) return flash(`No taxi or ride has the id “${id}”.`);
    const kind = kinds[this.#chosen?.id === id ? (kinds.indexOf(this.#chosen.kind) + 1) % kinds.length : 0];
    flash(kinds.length > 1 ? `Both a taxi and a ride have this id. Find it again for the other.` : "");
    await this.open(kind, id);
  }

  close() {
    if (this.#panel.contains(document.activeElement)) this.overlay.map.getContainer().focus();
    this.#chosen = null;
    this.#panel.hidden = true;
    this.#highlight({});
  }

  async refresh() {
    const chosen = this.#chosen;
    if (!chosen) return;
    try {
      const answer = await get(chosen.kind, { id: chosen.id });
      if (chosen === this.#chosen) this.#show(DESCRIBE[chosen.kind](answer, this.overlay.city));
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      if (chosen !== this.#chosen) return;
      this.#show({ title: chosen.id, body: element("p", {}, error.message) });
      if (error.status === 404) this.#chosen = null;
    }
  }

  async #cancel() {
    await post("cancel", { rideId: this.#chosen.id });
    await this.refresh();
    this.#panel.focus();
  }

  #show({ title, badge, body, taxiId, plan, pins }) {
    const close = element("button", { class: "close", "aria-label": "Close" }, "×");
    const status = element("span", { role: "status" }, badge);
    show(this.#panel, element("div", { class: "title" }, element("h2", {}, title), status, close), body);
    this.#panel.hidden = false;
    this.#highlight({ taxiId, pins, route: plan && this.#route(plan.routeLonLat ?? []) });
  }

  #route(lonLat) {
    const point = (_, at) => this.overlay.city.metres({ lon: lonLat[2 * at], lat: lonLat[2 * at + 1] });
    return Array.from({ length: lonLat.length / 2 }, point);
  }

  #highlight(highlight) {
    this.overlay.highlight = highlight;
    this.overlay.repaint();
  }

  #reveal() {
    const { map, fleet, highlight } = this.overlay;
    const taxi = fleet.taxis.get(highlight.taxiId);
    const places = [...(highlight.pins ?? []).map((pin) => pin.place), ...(taxi ? [[taxi.x, taxi.y]] : [])];
    const bounds = L.latLngBounds(places.map(toLeaflet));
    if (places.length && !map.getBounds().contains(bounds)) {
      map.fitBounds(bounds, { padding: [40, 40], maxZoom: map.getZoom() });
    }
  }
}
