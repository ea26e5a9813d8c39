// The chosen product's closing window: its price, chart, tiers and reasons, and the figures behind them.

import { phase } from "./board.js";
import { chart, legend } from "./chart.js";
import { h } from "./dom.js";
import { fold, paged } from "./folds.js";
import { bar, clock, command, count, download, empty, extent, faint, prose, scrolling, state, table } from "./parts.js";
import { change, method, outcome, price, priceText, standingPrice, termsOf, ticksOff } from "./prices.js";

const WINNING = ["Decides", "Leading"];

/** What changes by the second. It is drawn apart from the rest, which can be large. */
export function closeHeadline(close, product, choice, now) {
  if (!product) return empty(`No product ${choice.asked} has input or a price on ${choice.date}. Choose one above.`);
  if (!close) return [bar(`${product.symbol} closing window`, product.name), waiting(product, choice, now)];
  const { lead } = close;
  const [terms, isPast] = [termsOf(lead, product), lead.trade_date !== choice.date];
  const window = `${isPast ? "the last close, " : ""}${lead.trade_date}, ${clock(close.start)} to ${clock(close.end)}`;
  const isInFractions = lead.price && priceText(lead.price, terms).includes("'");
  return [
    bar(`${lead.symbol} closing window`, `${product.name} · ${window}`),
    extent(close),
    isPast && waiting(product, choice, now),
    h(
      "div",
      { class: product.old ? "headline old" : "headline" },
      h("p", { class: "big live" }, lead.price ? price(lead.price, terms) : "No price"),
      isInFractions && h("p", {}, faint(lead.price)),
      lead.change && h("p", { class: "live" }, change(lead.change, terms)),
      h("p", {}, lead.price && `${lead.status === "indicative" ? "Indicative, by" : "By"} ${method(lead)}`),
      h("p", {}, product.old ? state("alarm", `Old: ${product.old}`) : isPast ? outcome(lead) : phase(product, choice, now)),
      lead.ticks && h("p", {}, faint("Official "), price(lead.official, terms), " ", ticksOff(lead)),
    ),
  ];
}

export function closeDetail(close, product, width) {
  const terms = termsOf(close.lead, product);
  const folded = (name, title, rows, content) =>
    fold(name, title, () => (rows.length ? [download(name, title), paged(name, rows, content)] : empty("None was found.")));
  return [
    h(
      "div",
      { class: "window" },
      close.lead.meanings.map((line) => h("p", {}, state("warning", prose(line)))),
      close.has_chart && [legend(close), chart(close, terms, width)],
      h("div", { class: "tiers" }, close.tiers.map((tier, index) => tierCard(tier, index, terms))),
      h("div", { class: "reasons" }, why(close), close.revisions.length > 1 && revisions(close, product)),
      close.strays.length > 0 && strays(close, terms),
    ),
    close.has_chart && folded("seconds", "Second by second", close.seconds, (rows) => seconds(rows, close.tiers, terms)),
    close.has_chart && folded("trades", "The window's trades", close.trades, (rows) => trades(rows, terms)),
  ];
}

function waiting(product, choice, now) {
  const mean = !product.old && ["ok", "warning"].includes(product.quotes?.level) && product.book?.mid && product.book.mean_30s;
  const opens = product.window && now < product.window[0] ? `Today's window opens at ${clock(product.window[0])}. ` : "";
  return empty([
    opens || `No settlement record of ${choice.date} was found. `,
    mean && ["The mean of the last 30 midpoints is ", price(mean, product), "."],
  ]);
}

function tierCard({ title, value, evidence, verdict }, index, { tick }) {
  const wins = WINNING.includes(verdict);
  return h(
    "div",
    { class: `tier tier-${index + 1}${wins ? " wins" : ""}` },
    h("h3", {}, title),
    h("p", { class: "verdict" }, wins ? state("ok", verdict) : verdict),
    h("p", { class: "figure" }, price(value, { tick })),
    h("p", { class: "faint" }, evidence),
  );
}

function why({ lead, lead_reason: leadReason, why: lines, refused_trades: refused, command: line }) {
  return h(
    "div",
    { class: "why" },
    h("h3", {}, lead.tier ? `Why Tier ${lead.tier}` : lead.price ? "Why this price" : "Why there is no price"),
    lines.map((text) => h("p", {}, text)),
    refused > 0 && h("p", {}, state("warning", `Trades refused for their price or size, and not counted: ${count(refused)}.`)),
    leadReason && h("p", { class: "faint" }, prose(leadReason)),
    command(line),
  );
}

function strays({ strays: rows }, terms) {
  const columns = [
    ["Contract", (trade) => trade.symbol],
    ["Trade id", (trade) => trade.trade_id, "wraps"],
    ["Time", (trade) => trade.time],
    ["Price", (trade) => price(trade.price, terms), "number"],
    ["Size", (trade) => count(trade.size), "number"],
  ];
  const title = h("h3", {}, state("warning", "Stray trades, which count until they are busted"));
  return h("div", { class: "strays" }, title, scrolling(table("Stray trades", columns, rows)));
}

function revisions({ revisions: records, notes }, product) {
  const stands = (record) => record === records.at(-1);
  const columns = [
    ["Revision", (record) => `${record.revision}${stands(record) ? "" : ", replaced"}`],
    ["Time", (record) => record.time],
    ["Price", (record) => standingPrice(record, product), "number"],
    ["By", method],
    ["Note", (record) => record.note, "wraps"],
  ];
  const attributes = (record) => ({ class: stands(record) ? null : "faint" });
  return h("div", {}, scrolling(table("Revisions", columns, records, { attributes })), notes.map((note) => faint(note)));
}

function seconds(rows, tiers, terms) {
  const columns = [
    ["Second", (row) => clock(row.at)],
    ["Sample", (row) => price(row.sample, terms), "number"],
    ...tiers.map(({ title }) => [title, (row) => price(row.figures[title], { tick: terms.tick }), "number"]),
    ["Tier", (row) => row.tier, "number"],
    ["Price", (row) => price(row.price, terms), "number"],
  ];
  return table("Second by second", columns, rows);
}

function trades(rows, terms) {
  const columns = [
    ["Time", (trade) => `${clock(trade.at)}.${String(trade.at % 1000).padStart(3, "0")}`],
    ["Price", (trade) => price(trade.price, terms), "number"],
    ["Size", (trade) => count(trade.size), "number"],
    ["Trade id", (trade) => trade.trade_id],
    ["Note", (trade) => (trade.busted ? "busted" : trade.stray ? "stray" : "")],
  ];
  return table("The window's trades", columns, rows);
}
