// @ts-check
// A form that asks before something is done: in a dialog, or in a panel if it needs the map.

import { asRefusal } from "./api.js";
import { button, commands, element, isUsable, paragraph, setUsable, show } from "./dom.js";
import { Values } from "./fields.js";
import { words } from "./language.js";

/**
 * @import { Refusal } from "./api.js"
 * @import { Child } from "./dom.js"
 *
 * @typedef {object} Wording
 * @property {string} heading
 * @property {Child} [text]
 * @property {Child} [fields]
 * @property {string} yes
 * @property {string} [no]
 * @property {(refusal: Refusal) => string} explain
 *
 * @typedef {(values: Values) => Promise<unknown>} Action It gives false to keep the form open.
 */

/** The second half of a double tap must not answer the question that the first half raised. */
const DOUBLE_TAP_MS = 500;

export class Question {
  /** Whether the action was carried out. It settles when the form closes. */
  answered;
  #alert = element("p", { class: "warning", role: "alert" });
  /** @type {(done: boolean) => void} */
  #settle = () => {};
  #isBusy = false;

  /**
   * A refusal shows in the form, with all that was typed kept.
   * @param {Wording} wording
   * @param {Action} action
   */
  constructor({ heading, text, fields, yes, no = words.back, explain }, action) {
    this.answered = /** @type {Promise<boolean>} */ (new Promise((resolve) => (this.#settle = resolve)));
    this.yes = element("button", { class: "primary" }, yes);
    this.buttons = commands(
      button(no, () => this.close()),
      this.yes,
    );
    const parts = [element("h2", {}, heading), paragraph(text), fields, this.#alert, this.buttons];
    this.form = element("form", { class: "fields", "aria-label": heading }, parts);
    this.form.addEventListener("submit", async (event) => {
      event.preventDefault();
      if (this.#isBusy || !isUsable(this.yes)) return;
      this.#isBusy = true;
      this.warn("");
      try {
        if ((await action(new Values(this.form))) !== false) this.#settle(true);
      } catch (error) {
        this.warn(explain(asRefusal(error)));
      } finally {
        this.#isBusy = false;
      }
    });
  }

  /** @param {Child} text */
  warn(text) {
    show(this.#alert, text);
    if (text) this.#alert.scrollIntoView({ block: "nearest" });
  }

  close() {
    this.#settle(false);
  }

  async inDialog() {
    const dialog = element("dialog", { "aria-label": this.form.getAttribute("aria-label") ?? "" }, this.form);
    dialog.addEventListener("close", () => this.close());
    if (matchMedia("(pointer: coarse)").matches) {
      setUsable(this.buttons, false);
      setTimeout(setUsable, DOUBLE_TAP_MS, this.buttons, true);
    }
    const focusOpener = keepOpener();
    document.body.append(dialog);
    dialog.showModal();
    await this.answered;
    dialog.close();
    dialog.remove();
    focusOpener();
    return this.answered;
  }

  /**
   * A question that the panel holds already is closed.
   * @param {HTMLElement} panel
   */
  async inPanel(panel) {
    const focusOpener = keepOpener();
    closeQuestionIn(panel);
    panel.addEventListener("dismiss", () => this.close(), { once: true });
    panel.replaceChildren(this.form);
    panel.hidden = false;
    panel.scrollIntoView({ block: "nearest" });
    this.form.querySelector("input")?.focus({ preventScroll: true });
    await this.answered;
    if (panel.contains(this.form)) {
      panel.hidden = true;
      panel.replaceChildren();
      focusOpener();
    }
    return this.answered;
  }
}

/** Gives a function that returns the focus to what has it now, or to that one's panel if it has gone by then. */
function keepOpener() {
  const heirs = [document.activeElement, document.activeElement?.parentElement?.closest("[tabindex]")];
  return () =>
    heirs
      .filter((heir) => heir instanceof HTMLElement)
      .find((heir) => heir.isConnected)
      ?.focus();
}

/** @param {HTMLElement} panel */
export const closeQuestionIn = (panel) => panel.dispatchEvent(new Event("dismiss"));
