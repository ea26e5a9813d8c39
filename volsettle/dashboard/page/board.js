// One row for each product, by family, and before them all those that need attention.

import { h } from "./dom.js";
import { age, clock, countdown, empty, faint, state, table } from "./parts.js";
import { change, method, outcome, price, standingPrice, termsOf, ticksOff } from "./prices.js";

export function board({ rows, is_reading: isReading }, choice, now, filter) {
  if (!rows.length) return isReading ? null : empty(nothingToShow(choice));
  const wanted = filter.trim().toLowerCase();
  const found = rows.filter((row) => [row.symbol, row.name, row.sector].some((text) => text.toLowerCase().includes(wanted)));
  if (!found.length) return empty("No product matches the filter.");

  const name = (row) =>
    h(
      "label",
      { title: row.name },
      h("input", { type: "radio", name: "product", value: row.root, checked: row.root === choice.root }),
      h("b", {}, row.symbol),
      " ",
      h("span", { class: "faint optional" }, row.name),
    );
  const priced = (cell) => (row) => row.price && cell(row.price, termsOf(row.price, row), row);
  const dated = (record, _, row) => [
    record.trade_date !== choice.date && h("small", { class: "faint" }, record.trade_date.slice(5), " "),
    standingPrice(record, row),
  ];
  const columns = [
    ["Lead month", name],
    ["Status", (row) => phase(row, choice, now)],
    ["Price", priced(dated), "number strong live"],
    ["Change", priced((record, terms) => change(record.change, terms)), "number live"],
    ["Prior", priced((record, terms) => price(record.prior, terms)), "number optional"],
    ["By", priced(method), "optional"],
    ...(!choice.is_present && rows.some((row) => row.price?.ticks) ? [["Official", priced(ticksOff), "optional"]] : []),
    ...(choice.is_present ? FEEDS : []),
  ];
  return table("Products", columns, grouped(found), {
    attributes: (row) => ({
      "data-key": row.root,
      "data-root": row.root,
      class: [row.root === choice.root && "chosen", row.old && "old", row.quotes?.level === "alarm" && "stale"].filter(Boolean).join(" "),
    }),
    below: notes,
  });
}

const best = (side) => (row) => price(row.book?.[side], row);
const quotesCell = ({ quotes, parent }) =>
  quotes ? [state(quotes.level, quotes.word), quotes.level !== "ok" && quotes.age !== null && faint(` ${age(quotes.age)}`)] : faint(`From ${parent}`);
const tradeCell = ({ trades }) => trades && (trades.silent ? state("warning", trades.age === null ? "None" : age(trades.age)) : age(trades.age));
const FEEDS = [
  ["Bid", best("bid"), "number optional live book"],
  ["Ask", best("ask"), "number optional live book"],
  ["Quotes", quotesCell, "optional"],
  ["Last trade", tradeCell, "number optional"],
];

export const storedUntil = ({ stored_until: time }) =>
  time && h("p", { class: "extent" }, state("note", `The database's last settlement record is of ${time}. Any later revision is not shown.`));

function nothingToShow({ date, is_present: isPresent, is_business_day: isBusinessDay }) {
  if (isPresent) return "No quote, trade or settlement of a configured product is on the topics yet.";
  return isBusinessDay ? `No settlement of ${date} was found.` : `${date} is not a trade date.`;
}

/** The rows under their headings. A derived product follows its parent. */
function grouped(rows) {
  const has = (level) => (row) => row.concerns.some(([its]) => its === level);
  const urgency = (row) => (has("alarm")(row) ? 0 : has("warning")(row) ? 1 : 2);
  const place = (row) => `${row.parent ?? row.root} ${row.parent ? row.root : ""}`;
  const heading = (row) => (urgency(row) < 2 ? "Needs attention" : row.sector);
  const sorted = rows.toSorted(
    (one, other) =>
      urgency(one) - urgency(other) ||
      (one.sector === "Other") - (other.sector === "Other") ||
      one.sector.localeCompare(other.sector) ||
      place(one).localeCompare(place(other)),
  );
  const starts = (row, index) => !index || heading(row) !== heading(sorted[index - 1]);
  return sorted.flatMap((row, index) => (starts(row, index) ? [{ heading: heading(row) }, row] : [row]));
}

function notes(row) {
  const earlier = (record) =>
    h("span", {}, faint(`${record.symbol} ${record.type === "fixing" ? "fixing" : "final price"} `), h("b", {}, standingPrice(record, row)));
  const all = [...row.concerns.map(([level, text]) => state(level, text)), ...row.earlier.map(earlier)];
  return all.length > 0 && all;
}

export function phase({ price: record, window, overdue, old }, { date, is_present: isPresent }, now) {
  const lead = record?.trade_date === date ? record : null;
  if (!isPresent) return lead ? outcome(lead) : state("warning", "No settlement");
  if (overdue) return state("alarm", "Overdue");
  if (lead && lead.status !== "indicative") return old ? state("alarm", "Old") : outcome(lead);
  if (old) return state("alarm", "Old");
  if (!window) return state("note", "No window today");
  if (now < window[0]) return state("note", `Opens ${clock(window[0])}`);
  if (now < window[1]) return state("live", `Closes in ${countdown(window[1] - now)}`);
  return state("note", lead ? "Closing" : "No settlement");
}
