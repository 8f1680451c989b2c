// @ts-check
// The ride or the taxi that is being looked at.

import { asRefusal } from "../shared/api.js";
import { byId, element, show, warning } from "../shared/dom.js";
import { Poller } from "../shared/poller.js";
import { plainly, title } from "./parts.js";
import { ShownRide } from "./ride_view.js";
import { ShownTaxi } from "./taxi_view.js";

/**
 * @import { Point } from "mtshare"
 * @import { Marks } from "../shared/city_map.js"
 * @import { Child } from "../shared/dom.js"
 * @import { Desk } from "./main.js"
 * @typedef {{ heading: string, badge?: Child, body: Child, marks: Marks, points: Point[] }} Description
 */

const LOOK_EVERY_MS = 1000;

export class Selection {
  /** @type {ShownRide | ShownTaxi | undefined} */
  #shown;
  #problem = "";
  #desk;
  #panel = byId("detail");
  #poller = new Poller(() => this.#look(), LOOK_EVERY_MS);
  /** @type {Element | null} */
  #opener = null;

  /** @param {Desk} desk */
  constructor(desk) {
    this.#desk = desk;
    document.addEventListener("click", ({ target }) => {
      const { kind, id, archiveKey } =
        target instanceof HTMLElement ? target.dataset : /** @type {DOMStringMap} */ ({});
      if (id && (kind === "ride" || kind === "taxi")) void this.open(kind, id, archiveKey);
    });
  }

  /**
   * Show a ride or a taxi, and bring it into view.
   * @param {"ride" | "taxi"} kind
   * @param {string} id
   * @param {string} [archiveKey]
   */
  async open(kind, id, archiveKey) {
    const shown = kind === "ride" ? new ShownRide(id, archiveKey, () => this.#render()) : new ShownTaxi(id);
    if (!this.#panel.contains(document.activeElement)) this.#opener = document.activeElement;
    [this.#shown, this.#problem] = [shown, ""];
    await this.refresh();
    if (shown !== this.#shown) return;
    this.#panel.focus({ preventScroll: true });
    this.#panel.scrollIntoView();
    this.#desk.map.reveal(shown.describe(this.#desk)?.points ?? []);
  }

  close() {
    const opener = this.#opener instanceof HTMLElement && this.#opener.checkVisibility() ? this.#opener : byId("map");
    if (this.#panel.contains(document.activeElement)) opener.focus();
    this.#shown = undefined;
    this.#render();
  }

  refresh() {
    return this.#poller.refresh();
  }

  async #look() {
    const shown = this.#shown;
    if (!shown) return;
    const refusal = await shown.look().catch(asRefusal);
    if (shown !== this.#shown) return;
    this.#problem = refusal
      ? refusal.isUnanswered
        ? "The dispatcher does not answer, so this may be out of date."
        : plainly(refusal)
      : "";
    this.#render();
  }

  #render() {
    const shown = this.#shown;
    const { heading = shown?.id ?? "", badge, body, marks = {} } = shown?.describe(this.#desk) ?? {};
    const head = title(heading, () => this.close(), element("span", { role: "status" }, badge));
    show(this.#panel, shown && [head, warning(this.#problem), element("div", { "data-key": shown.id }, body)]);
    this.#panel.hidden = !shown;
    this.#desk.map.highlight(marks);
  }
}
