// @ts-check
// The pages ask again and again, and keep no stream open. So nothing has to be resumed after a lost connection, a
// restart, or a time in the background: the next answer is the whole truth.

export class Poller {
  #look;
  #everyMs;
  #inBackground;
  #timer = 0;
  /** @type {Promise<unknown>} */
  #last = Promise.resolve();
  /** @type {Promise<void> | undefined} */
  #next;

  /**
   * @param {() => Promise<void>} look No two run at once.
   * @param {number} everyMs
   */
  constructor(look, everyMs, { inBackground = false } = {}) {
    this.#look = look;
    this.#everyMs = everyMs;
    this.#inBackground = inBackground;
    document.addEventListener("visibilitychange", () => this.#lookIfWanted());
    addEventListener("online", () => this.#lookIfWanted());
  }

  /** Look as soon as may be, and again and again from then on. It settles once a look that began later has ended. */
  refresh() {
    if (!this.#next) {
      this.#next = this.#last.then(() => this.#lookOnce());
      this.#last = this.#next.catch(reportError);
    }
    return this.#next;
  }

  async #lookOnce() {
    this.#next = undefined;
    clearTimeout(this.#timer);
    try {
      await this.#look();
    } finally {
      this.#timer = setTimeout(() => this.#lookIfWanted(), this.#everyMs);
    }
  }

  #lookIfWanted() {
    if (this.#inBackground || !document.hidden) void this.refresh();
  }
}
