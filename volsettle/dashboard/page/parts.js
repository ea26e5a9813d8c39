// How counts, times and states are written, and the table that most of them stand in.

import { route } from "./address.js";
import { h } from "./dom.js";

export const NOTHING = "–";

const CHICAGO = { timeZone: "America/Chicago", hourCycle: "h23", timeStyle: "medium" };
const chicago = new Intl.DateTimeFormat("en-GB", CHICAGO);
const thousands = new Intl.NumberFormat("en-US");
const MARKS = { ok: "✓", note: "○", warning: "▲", alarm: "✕", live: "●" };

export const clock = (ms) => chicago.format(ms);

export const count = (number) => (typeof number === "number" ? thousands.format(number) : NOTHING);

const two = (number) => String(number).padStart(2, "0");

export function age(seconds) {
  if (seconds === null) return NOTHING;
  if (seconds < 120) return `${seconds} s`;
  if (seconds < 7200) return `${Math.floor(seconds / 60)} min`;
  return seconds < 172800 ? `${Math.floor(seconds / 3600)} h` : `${Math.floor(seconds / 86400)} d`;
}

export function countdown(ms) {
  const seconds = Math.max(0, Math.ceil(ms / 1000));
  const [hours, minutes] = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60];
  return `${hours ? `${hours}:${two(minutes)}` : minutes}:${two(seconds % 60)}`;
}

/** A mark and a word, so that colour is never the only sign. */
export const state = (level, ...words) =>
  h("span", { class: `state ${level}` }, h("span", { class: "mark", "aria-hidden": "true" }, MARKS[level]), h("span", {}, words));

export const faint = (...children) => h("span", { class: "faint" }, children);

export const empty = (text) => h("p", { class: "empty" }, text);

/** The server's own sentences mark commands with backticks. Never use this on text that may hold a sender's. */
export const prose = (text) => text.split("`").map((part, index) => (index % 2 ? h("code", {}, part) : part));

export const command = (line) => h("pre", { class: "command" }, line);

/** What a section says if it has seen only a part. */
export const extent = ({ is_reading: isReading, gaps }) => [
  isReading && h("p", { class: "extent reading" }, state("note", "Still reading, so this is only a part.")),
  gaps.map((gap) => h("p", { class: "extent" }, state("warning", gap))),
];

export const download = (name, title, others) =>
  h("a", { class: "download", href: route("csv", { table: name, ...others }), download: true, "aria-label": `${title} as CSV` }, "CSV");

/** A panel's title, what it is about, and its tools. */
export const bar = (title, about, ...tools) => h("div", { class: "bar" }, h("h2", {}, title, " ", faint(about)), tools);

/**
 * A column is `[heading, cell(item), class]`. The first names its row.
 * An item with a `heading` starts a group, and `below(item)` may give the content of a row under it.
 */
export function table(caption, columns, items, { attributes = () => ({}), below = () => null } = {}) {
  const cells = (item) =>
    columns.map(([, cell, style], index) =>
      h(index ? "td" : "th", { class: style, scope: index ? null : "row" }, cell(item) ?? NOTHING),
    );
  const across = (tag, content) => h(tag, { colspan: columns.length }, content);
  const rows = (item) => {
    if (item.heading) return h("tr", { class: "group", "data-key": item.heading }, across("th", item.heading));
    const [own, under] = [attributes(item), below(item)];
    const ofUnder = { ...own, class: `below ${own.class ?? ""}`, "data-key": `${own["data-key"]} below` };
    return [h("tr", own, cells(item)), under && h("tr", ofUnder, across("td", h("div", {}, under)))];
  };
  return h(
    "table",
    { "aria-label": caption },
    h("thead", {}, h("tr", {}, columns.map(([heading, , style]) => h("th", { scope: "col", class: style }, heading)))),
    h("tbody", {}, items.map(rows)),
  );
}

export const scrolling = (...children) => h("div", { class: "scrolls" }, children);

/** The steps of `explain`, with any notes before them and its command after. */
export function explanation(answer, ...between) {
  if (!answer) return empty("Reading.");
  const { notes, steps = [], command: line } = answer;
  const warnings = notes.map((note) => h("p", {}, state("warning", note)));
  return h("div", { class: "steps" }, warnings, between, steps.map(step), line && command(line));
}

function step({ title, rule, lines, columns, rows }) {
  const isFigure = (index) => index > 0 && rows.some((row) => /^-?[\d.]+$/.test(row[index]));
  const cells = columns.map((name, index) => [name, (row) => row[index] ?? "", isFigure(index) ? "number" : null]);
  return [
    h("h3", {}, title, " ", faint(rule)),
    lines.map((text) => h("p", {}, text)),
    rows.length > 0 && scrolling(table(title, cells, rows)),
  ];
}
