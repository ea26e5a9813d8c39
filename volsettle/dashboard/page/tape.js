// A trade date's vol trades. Each opens to its legs, its hedges and how they came about.

import { route } from "./address.js";
import { h } from "./dom.js";
import { answer, fold, isOpen } from "./folds.js";
import { count, empty, explanation, extent, faint, NOTHING, scrolling, state, table } from "./parts.js";

const OTHERS_SHOWN = 2;

const lines = (row, text) => row.legs.map((leg) => h("span", { class: "leg" }, text(leg), " "));
const signed = (ratio) => (ratio > 0 ? `+${ratio}` : `−${-ratio}`);

function flag({ state: word, warnings }) {
  if (word) return state(word === "Busted" ? "alarm" : "note", word);
  return warnings.length > 0 && state("warning", "Warning");
}

function parties({ account, role, others }) {
  const more = others.length > OTHERS_SHOWN ? ` and ${count(others.length - OTHERS_SHOWN)} more` : "";
  const against = others.length ? `, with ${others.slice(0, OTHERS_SHOWN).join(", ")}${more}` : "";
  return account === null ? "Not known" : [account, " ", h("span", { class: "leg faint" }, role, against)];
}

const COLUMNS = [
  ["Time", (row) => row.time],
  ["Trade", (row) => [row.trade_id, " ", flag(row)]],
  ["Account", parties],
  ["Side", (row) => (row.side ? `${row.side} ${count(row.qty)}` : NOTHING)],
  ["Legs", (row) => lines(row, (leg) => `${signed(leg.ratio)} ${leg.underlying} ${leg.expiry} ${leg.strike} ${leg.right}`)],
  ["Premium", (row) => lines(row, (leg) => leg.premium), "number"],
  ["Vol %", (row) => row.vol, "number"],
  ["Hedge", (row) => row.hedge ?? NOTHING, "number"],
];

// By key, the rows that are being read. One stays though newer ones have pushed it off the tape.
let inUse = new Map();

export function tapeNotes(tape, choice) {
  const { found, rows, trade_date: date } = tape;
  const notes = [
    date !== choice.date && `${choice.date} has none yet. These are of ${date}.`,
    found > rows.length && `The latest ${count(rows.length)} of ${count(found)}. Search for others, or take the CSV.`,
  ];
  return [extent(tape), notes.map((note) => note && h("p", { class: "extent faint" }, note))];
}

export function tapeRows({ rows, trade_date: date, is_reading: isReading }, search) {
  const keyOf = (row) => JSON.stringify([date, search, row.root, row.key]);
  const shown = new Map(rows.map((row) => [keyOf(row), row]));
  for (const [key, row] of inUse) {
    if (key === keyOf(row) && !shown.has(key)) shown.set(key, row);
  }
  inUse = new Map([...shown].filter(([key]) => isOpen(key)));
  if (!shown.size) return isReading ? null : empty(search ? `None of ${date} matches the search.` : `None on ${date}.`);
  const headings = COLUMNS.map(([heading, , style]) => h("span", { class: style }, heading));
  return [h("div", { class: "line head" }, headings), [...shown].map(([key, row]) => line(key, row, date))];
}

function line(key, row, date) {
  const cells = COLUMNS.map(([name, cell, style]) => [h("span", { class: style, "data-name": style && name }, cell(row)), " "]);
  const text = [row.warnings.join(", "), ...row.notes].filter(Boolean).join(" · ");
  const summary = [cells, text !== "" && h("span", { class: "notes" }, faint(text))];
  const address = route("match", { date, product: row.root, trade_id: row.trade_id });
  return fold(key, summary, () => inFull(answer(key, String(row.version), address)), "line");
}

function inFull(match) {
  const { legs = [], hedges = [] } = match ?? {};
  const party = [
    ["Account", (record) => record.account, "wraps"],
    ["Order", (record) => record.order_id, "wraps"],
    ["Side", (record) => [record.side, record.reverses && faint(", reversal")]],
    ["Quantity", (record) => count(record.qty), "number"],
  ];
  const legColumns = [
    ["Option", (leg) => `${leg.underlying} ${leg.expiry} ${leg.style} ${leg.strike} ${leg.right}`],
    ["Premium", (leg) => leg.premium, "number"],
    ["USD", (leg) => leg.premium_usd, "number"],
    ["Delta", (leg) => leg.delta, "number"],
    ...(legs.some((leg) => leg.warnings.length) ? [["Warnings", (leg) => leg.warnings.join(", "), "wraps"]] : []),
  ];
  const hedgeColumns = [
    ["Future", (hedge) => hedge.symbol],
    ["Price", (hedge) => hedge.price, "number"],
    ["Net delta", (hedge) => hedge.net_delta, "number"],
  ];
  const titled = (title, columns, records) =>
    records.length > 0 && [h("h3", {}, title), scrolling(table(title, [...party, ...columns], records))];
  return explanation(match, titled("Premium legs", legColumns, legs), titled("Hedges", hedgeColumns, hedges));
}
