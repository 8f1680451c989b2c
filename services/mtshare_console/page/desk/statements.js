// @ts-check
// The rides and fares of some days, by taxi, driver or account.

import { money } from "../shared/amounts.js";
import { asRefusal, call } from "../shared/api.js";
import { dateOf, nowMs } from "../shared/clock.js";
import { button, byId, commands, element, show, warning } from "../shared/dom.js";
import { choiceField, field, Values } from "../shared/fields.js";
import * as words from "../words.js";
import { plainly, quiet } from "./parts.js";
import { dayText } from "./weekdays.js";

/** @import { GetStatementRequest, Statement, StatementRow } from "mtshare" */

const BY = { STATEMENT_BY_TAXI: "Taxi", STATEMENT_BY_DRIVER: "Driver", STATEMENT_BY_ACCOUNT: "Account" };

export function offerStatements() {
  const day = { type: "date", value: dateOf(nowMs()), required: true, max: "2199-12-31" };
  const fields = [
    field("First day", "first", day, "half"),
    field("Last day", "last", day, "half"),
    choiceField("By", "by", BY, "", "half"),
  ];
  const form = element("form", { class: "fields" }, fields, element("button", { class: "primary half" }, "Show"));
  let latest = {};
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    const values = new Values(form);
    const wanted = {
      by: /** @type {keyof typeof BY} */ (values.text("by")),
      firstDay: values.text("first"),
      lastDay: values.text("last"),
    };
    latest = wanted;
    show(byId("statement"), quiet("Adding up…"));
    const view = await call("GetStatement", wanted).then(
      (statement) => statementView(wanted, statement),
      (error) => warning(plainly(asRefusal(error))),
    );
    if (latest === wanted) show(byId("statement"), view);
  });
  byId("statements").prepend(form);
}

/**
 * @param {Pick<GetStatementRequest, "firstDay" | "lastDay"> & { by: keyof typeof BY }} wanted
 * @param {Statement} statement
 */
function statementView({ by, firstDay, lastDay }, { rows, csv, timezone, incomplete }) {
  /** @type {[string, (row: StatementRow) => string][]} */
  const columns = [
    ["Rides", (row) => words.count(row.rides)],
    ["Fares", (row) => (row.currency ? money(row, row.faresMinorUnits) : "–")],
    ["No-shows", (row) => words.count(row.noShows)],
  ];
  if (by !== "STATEMENT_BY_ACCOUNT")
    columns.push(["Hours", (row) => (Number.parseFloat(row.onDuty ?? "0") / 3600).toFixed(1)]);
  const head = element(
    "tr",
    {},
    [BY[by], ...columns.map(([name]) => name)].map((name) => element("th", { scope: "col" }, name)),
  );
  const body = rows.map((row) =>
    element(
      "tr",
      {},
      element("th", { scope: "row" }, row.id || "None"),
      columns.map(([, cell]) => element("td", {}, cell(row))),
    ),
  );
  const caption = element(
    "caption",
    { class: "quiet" },
    `${dayText(firstDay)} to ${dayText(lastDay)}, in the time of ${timezone}`,
  );
  const name = `${BY[by].toLowerCase()}-statement-${firstDay}-to-${lastDay}.csv`;
  return [
    warning(incomplete && "The archive is catching up, or has a gap in these days, so rides may be missing."),
    rows.length ? commands(button("Download as CSV", () => download(name, csv))) : quiet("Nothing in these days."),
    rows.length && element("table", {}, caption, element("thead", {}, head), element("tbody", {}, body)),
  ];
}

/**
 * @param {string} name
 * @param {string} csv
 */
function download(name, csv) {
  const href = URL.createObjectURL(new Blob([csv], { type: "text/csv" }));
  element("a", { href, download: name }).click();
  URL.revokeObjectURL(href);
}
