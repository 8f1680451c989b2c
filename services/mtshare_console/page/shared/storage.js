// @ts-check
// What a page keeps on the device, through a reload and after it is closed.

/** @template T */
export class Stored {
  #key;
  /** All that there is where the browser refuses storage. */
  #inMemory;

  /**
   * @param {string} name
   * @param {T} initial
   */
  constructor(name, initial) {
    this.#key = `mtshare.${name}`;
    this.#inMemory = initial;
  }

  /**
   * It is read each time, since another tab may have changed it.
   * @returns {T}
   */
  get value() {
    try {
      return JSON.parse(localStorage.getItem(this.#key) ?? "");
    } catch {
      return this.#inMemory;
    }
  }

  set value(value) {
    this.#inMemory = value;
    try {
      localStorage.setItem(this.#key, JSON.stringify(value));
    } catch {
      // The page goes on, and forgets this when it is closed.
    }
  }
}
