// The chosen product's months against the day before's. Each opens to its derivation.

import { route } from "./address.js";
import { diamond, gridLevels, legendEntry, legendLine, MARGIN, priceAxis, scale, usable } from "./axes.js";
import { h, svg } from "./dom.js";
import { answer, isOpen } from "./folds.js";
import { bar, download, explanation, extent, scrolling, table } from "./parts.js";
import { change, method, price, priceText, standingPrice, termsOf, ticksOff, warningCodes } from "./prices.js";

const HEIGHT = 190;
const BOTTOM = HEIGHT - 22;
const LABEL_WIDTH = 52;

export function curvePanel(curve, product, choice, width) {
  const { months, earlier } = curve;
  const about = `${curve.trade_date === choice.date ? "" : "the last close, "}${curve.trade_date}`;
  const prices = (caption, records) => scrolling(pricesTable(caption, records, product, choice));
  return [
    bar(`${product.root} curve`, months.length ? about : choice.date, download("curve", "The curve", { product: product.root })),
    extent(curve),
    earlier.length > 0 && [h("h3", {}, `Outside the closing window, ${choice.date}`), prices("Fixing and final price", earlier)],
    months.length > 1 && h("div", { class: "window" }, legend(months), chart(months, product, width)),
    months.length > 0 && prices("Months", months),
  ];
}

const keyOf = (record) => `${record.trade_date} ${record.type} ${record.symbol}`;

function pricesTable(caption, records, product, choice) {
  const figure = (write, field) => (record) => write(record[field], termsOf(record, product));
  const opener = (record) =>
    h(
      "button",
      { type: "button", class: "opener", "data-opens": keyOf(record), "aria-expanded": String(isOpen(keyOf(record))) },
      record.symbol,
      record.type === "fixing" ? " fixing" : record.role === "expiring" && " final price",
    );
  const hasAny = (field) => records.some((record) => record[field]?.length);
  const columns = [
    ["Month", opener],
    ["Price", (record) => standingPrice(record, product), "number strong"],
    ["Change", figure(change, "change"), "number"],
    ["Prior", figure(price, "prior"), "number optional"],
    ["By", (record) => (record.tier ? `Tier ${record.tier}, ${record.method.replaceAll("_", " ")}` : method(record)), hasAny("official") && "optional"],
    ...(hasAny("official") ? [["Official", figure(price, "official"), "number optional"], ["Ours less official", ticksOff]] : []),
    ["Published", (record) => `${record.time}${record.revision ? `, revision ${record.revision}` : ""}`, "optional"],
    ...(hasAny("note") || hasAny("warnings") ? [["Notes", (record) => [warningCodes(record), record.note], "wraps"]] : []),
  ];
  const derivation = (record) => {
    const address = route("price", { date: choice.date, product: product.root, id: record.id });
    return explanation(answer(keyOf(record), record.id, address));
  };
  return table(caption, columns, records, {
    attributes: (record) => ({ "data-key": keyOf(record) }),
    below: (record) => isOpen(keyOf(record)) && derivation(record),
  });
}

/** A tier's mark has a shape as well as a colour. */
function mark({ tier, method: how }, x, y) {
  if (tier === 1) return svg("circle", { class: "month tier-1", cx: x, cy: y, r: 4 });
  if (tier === 2) return svg("path", { class: "month tier-2", d: diamond(x, y, 5) });
  if (tier) return svg("path", { class: "month tier-3", d: `M${x} ${y - 5}l5 9h-10z` });
  return svg("rect", { class: how === "override" ? "month override" : "month", x: x - 3.5, y: y - 3.5, width: 7, height: 7 });
}

const officialMark = (x, y) => svg("path", { class: "official", d: `M${x - 7} ${y}h14` });

function legend(months) {
  const kinds = new Map(months.filter((month) => month.price).map((month) => [method(month), month]));
  return h(
    "ul",
    { class: "legend" },
    [...kinds.keys()].sort().map((name) => legendEntry(name, mark(kinds.get(name), 9, 6))),
    legendEntry("Prior", legendLine("line prior")),
    months.some((month) => month.official) && legendEntry("Official", officialMark(9, 6)),
  );
}

function chart(months, product, room) {
  const [width, terms] = [usable(room), termsOf(months[0], product)];
  const levels = gridLevels(months.flatMap((month) => [month.price, month.prior, month.official]), terms);
  const number = ({ contract_month: text }) => Number(text.slice(0, 4)) * 12 + Number(text.slice(5));
  const right = width - MARGIN.right;
  const across = scale(number(months[0]), number(months.at(-1)), MARGIN.left + 20, right - 20);
  const [x, y] = [(month) => across(number(month)), scale(levels[0], levels.at(-1), BOTTOM, MARGIN.top)];
  // A month with no price breaks the line.
  const path = (field) =>
    months.map((month, index) => (month[field] ? `${months[index - 1]?.[field] ? "L" : "M"}${x(month)} ${y(month[field])}h0` : "")).join("");
  const point = (month) =>
    svg(
      "g",
      { "data-opens": keyOf(month) },
      svg("title", {}, `${month.symbol}: ${priceText(month.price, terms)}, ${method(month)}`),
      month.is_improbable && svg("circle", { class: "doubt", cx: x(month), cy: y(month.price), r: 9 }),
      mark(month, x(month), y(month.price)),
    );
  let labelledAt = -Infinity;
  const label = (month) => {
    if (x(month) - labelledAt < LABEL_WIDTH) return null;
    labelledAt = x(month);
    return svg("text", { x: x(month), y: HEIGHT - 4, "text-anchor": "middle" }, month.symbol);
  };
  return h(
    "figure",
    {},
    svg(
      "svg",
      { width, height: HEIGHT, role: "img", "aria-label": "Each month's price and its prior. A table of both follows." },
      svg("g", {}, priceAxis(levels, terms, y, right, NaN)),
      svg("g", {}, months.map(label)),
      svg("path", { class: "line prior", d: path("prior") }),
      svg("path", { class: "line settled", d: path("price") }),
      svg("g", {}, months.map((month) => month.official && officialMark(x(month), y(month.official)))),
      svg("g", {}, months.map((month) => month.price && point(month))),
    ),
  );
}
