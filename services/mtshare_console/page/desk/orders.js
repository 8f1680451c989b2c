// @ts-check
// The standing orders, and the dates of the one that is opened.

import { call } from "../shared/api.js";
import { dateOf, nowMs } from "../shared/clock.js";
import { button, byId, commands, element, paragraph, pill, row, rows, show, small, warning } from "../shared/dom.js";
import { field } from "../shared/fields.js";
import { nameOf } from "../shared/place_field.js";
import { editOrder, readRule, returnTime } from "./order_form.js";
import { flashingRefusal, link, question, quiet } from "./parts.js";
import { dayText } from "./weekdays.js";

/**
 * @import { Input, Point, StandingOrder, UpdateStandingOrderRequest } from "mtshare"
 * @import { Desk } from "./main.js"
 */

const PAGE = 25;
/** @type {Record<string, [string, string]>} */
const STATES = {
  STANDING_ORDER_STATE_ACTIVE: ["Active", "good"],
  STANDING_ORDER_STATE_PAUSED: ["Paused", ""],
  STANDING_ORDER_STATE_ENDED: ["Ended", ""],
};

export class OrdersTab {
  #desk;
  #openId = "";
  /** @type {StandingOrder[]} */
  #orders = [];
  #count = PAGE;
  #hasMore = false;
  /** @type {Map<string, string>} */
  #names = new Map();

  /** @param {Desk} desk */
  constructor(desk) {
    this.#desk = desk;
    byId("orders").prepend(commands(this.#command("New standing order", () => editOrder(desk))));
  }

  async look() {
    const { orders, nextPageToken } = await call("ListStandingOrders", { pageSize: this.#count });
    const unnamed = orders
      .flatMap(({ request }) => [request.pickup, request.dropoff])
      .filter((point) => !this.#names.has(JSON.stringify(point)));
    await Promise.all(unnamed.map(async (point) => this.#names.set(JSON.stringify(point), await nameOf(point))));
    [this.#orders, this.#hasMore] = [orders, nextPageToken !== ""];
    this.#render();
  }

  #render() {
    const more = this.#command("Show more", async () => (this.#count += PAGE));
    const list = this.#orders.length ? rows(this.#orders.map((order) => this.#row(order))) : quiet("None yet.");
    show(byId("order-list"), list, this.#hasMore && commands(more));
  }

  /** @param {StandingOrder} order */
  #row(order) {
    const { id, request } = order;
    const isOpen = id === this.#openId;
    const toggle = () => {
      this.#openId = isOpen ? "" : id;
      this.#render();
    };
    const name = (/** @type {Point} */ point) => this.#names.get(JSON.stringify(point)) || "?";
    const about = [
      button(request.rider?.name || id, toggle, { class: "link", "aria-expanded": `${isOpen}` }),
      paragraph(`${name(request.pickup)} → ${name(request.dropoff)}`),
      small(schedule(order)),
      warning(order.problem),
      isOpen && [this.#commands(order), this.#dates(order)],
    ];
    return element("li", { "data-key": id }, element("div", { class: "grow" }, about), pill(...STATES[order.state]));
  }

  /** @param {StandingOrder} order */
  #commands(order) {
    if (order.state === "STANDING_ORDER_STATE_ENDED") return false;
    const ask = (/** @type {string} */ verb, /** @type {StandingOrder["state"]} */ state, /** @type {string} */ text) =>
      question({ heading: `${verb} standing order ${order.id}?`, text, yes: `${verb} it` }, () =>
        update(order, { state }),
      ).inDialog();
    const skip = {
      heading: "Skip a date",
      fields: field("Date", "date", { type: "date", required: true }),
      yes: "Skip it",
    };
    return commands(
      this.#command("Change", () => editOrder(this.#desk, order)),
      order.state === "STANDING_ORDER_STATE_PAUSED"
        ? this.#command("Resume", () => update(order, { state: "STANDING_ORDER_STATE_ACTIVE" }))
        : this.#command("Pause", () =>
            ask("Pause", "STANDING_ORDER_STATE_PAUSED", "Its rides are cancelled until it is resumed."),
          ),
      this.#command("Skip a date", () =>
        question(skip, (values) => update(order, { skipDates: [values.text("date")] })).inDialog(),
      ),
      this.#command("End", () => ask("End", "STANDING_ORDER_STATE_ENDED", "Its rides are cancelled for good.")),
    );
  }

  /** @param {StandingOrder} order */
  #dates(order) {
    const dates = [...new Set([...order.occurrences.map(({ date }) => date), ...order.skippedDates])];
    const coming = dates.filter((date) => date >= dateOf(nowMs())).sort();
    return rows(
      coming.map((date) => {
        const isSkipped = order.skippedDates.includes(date);
        const verb = isSkipped ? "Restore" : "Skip";
        const toggle = this.#command(verb, () =>
          update(order, isSkipped ? { unskipDates: [date] } : { skipDates: [date] }),
        );
        toggle.ariaLabel = `${verb} ${dayText(date)}`;
        const rides = order.occurrences
          .filter((each) => each.date === date)
          .map((each) => [" · ", link("ride", each.rideId, each.isReturn ? "return" : "ride")]);
        return row([dayText(date), isSkipped ? " · skipped" : rides], toggle, { "data-key": date });
      }),
    );
  }

  /**
   * @param {string} label
   * @param {() => Promise<unknown>} run
   */
  #command(label, run) {
    return button(label, () => flashingRefusal(run()).then(() => this.#desk.refresh()));
  }
}

/**
 * @param {StandingOrder} order
 * @param {Input<UpdateStandingOrderRequest>} change
 */
const update = ({ id, etag }, change) => call("UpdateStandingOrder", { orderId: id, etag, ...change });

/** @param {StandingOrder} order */
function schedule(order) {
  const [weekly, back] = [readRule(order.rule), returnTime(order)];
  const parts = [
    `${weekly?.days.join(" ") ?? order.rule}, ${order.arriveBy ? "arriving by" : "pickup at"} ${order.start.slice(11)}`,
    back && `return at ${back}`,
    weekly?.until && `until ${dayText(weekly.until)}`,
    order.request.accountId && `account ${order.request.accountId}`,
  ];
  return parts.filter(Boolean).join(", ");
}
