// @ts-check
// An answer that follows what is being typed, such as a quote. One that comes late is never taken for a newer one's.

import { asRefusal, Refusal } from "./api.js";

const TYPING_PAUSE_MS = 200;

/**
 * @template Question, Answer
 */
export class Preview {
  /**
   * The question that was last put, once it has been answered or refused.
   * @type {{ question: Question, answer?: Answer, refusal?: Refusal } | undefined}
   */
  result;
  #ask;
  #onChange;
  /** @type {Question | undefined} */
  #question;
  #timer = 0;

  /**
   * @param {(question: Question) => Promise<Answer>} ask
   * @param {() => void} onChange
   */
  constructor(ask, onChange) {
    this.#ask = ask;
    this.#onChange = onChange;
  }

  get isWaiting() {
    return this.#question !== undefined && !this.result;
  }

  /** @param {Question | undefined} question Undefined while there is nothing to ask. */
  want(question) {
    if (JSON.stringify(question) === JSON.stringify(this.#question)) return;
    [this.#question, this.result] = [question, undefined];
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.askNow(), TYPING_PAUSE_MS);
    this.#onChange();
  }

  /** Ask at once, even if the question has been answered. Gives the result, unless the question has changed by then. */
  async askNow() {
    const question = this.#question;
    clearTimeout(this.#timer);
    if (question === undefined) return undefined;
    const outcome = await this.#ask(question).catch(asRefusal);
    if (question !== this.#question) return undefined;
    this.result = outcome instanceof Refusal ? { question, refusal: outcome } : { question, answer: outcome };
    this.#onChange();
    return this.result;
  }
}
