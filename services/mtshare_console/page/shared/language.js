// @ts-check
// The page's language: the one that its own markup fixes, or else that the user chose, or else the browser's.

import { element } from "./dom.js";
import { Stored } from "./storage.js";

/**
 * Each has a file of its code in ../languages.
 * @type {Record<string, string>}
 */
const LANGUAGES = { en: "English", pt: "Português" };

const chosen = new Stored("language", "");
const wanted = [document.documentElement.dataset.language ?? "", chosen.value, ...navigator.languages];
const code = wanted.map((tag) => tag.split("-")[0]).find((each) => Object.hasOwn(LANGUAGES, each)) ?? "en";
document.documentElement.lang = code;

/** @type {typeof import("../languages/en.js").default} */
export const words = (await import(`../languages/${code}.js`)).default;

export function languageChooser() {
  const options = Object.entries(LANGUAGES).map(([value, name]) =>
    element("option", { value, lang: value, selected: value === code }, name),
  );
  const chooser = element("select", { "aria-label": words.language }, options);
  chooser.addEventListener("change", () => {
    chosen.value = chooser.value;
    location.reload();
  });
  return chooser;
}
