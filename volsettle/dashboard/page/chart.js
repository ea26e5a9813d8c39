// A closing window, drawn: its trades and samples, and each tier's running figure.

import { diamond, gridLevels, legendEntry, legendLine, MARGIN, priceAxis, scale, usable } from "./axes.js";
import { h, svg } from "./dom.js";
import { clock } from "./parts.js";
import { priceText } from "./prices.js";

const HEIGHT = 230;
const BOTTOM = HEIGHT - 36;
const TIME_STEPS = [5, 10, 15, 30, 60, 120, 300, 600, 900, 1800];

export function legend({ tiers, trades }) {
  const dot = (style) => svg("circle", { class: style, cx: 9, cy: 6, r: 4 });
  return h(
    "ul",
    { class: "legend" },
    legendEntry("Trade", dot("trade")),
    trades.some((trade) => trade.stray) && legendEntry("Stray", dot("key stray")),
    legendEntry("Sample", svg("path", { class: "sample", d: diamond(9, 6) })),
    tiers.map(({ title }, index) => legendEntry(title, legendLine(`line tier-${index + 1}`))),
  );
}

export function chart({ lead, tiers, seconds, trades, start, end, caption }, terms, room) {
  // A far trade would flatten the rest, and so would the running figures that it drags along.
  const near = trades.filter((trade) => !trade.far);
  const figures = [
    lead.price,
    ...near.map((trade) => trade.price),
    ...seconds.map((second) => second.sample),
    ...(near.length < trades.length ? [] : seconds.flatMap((second) => Object.values(second.figures))),
  ];
  const width = usable(room);
  const [right, levels] = [width - MARGIN.right, gridLevels(figures, terms)];
  const x = scale(start, end, MARGIN.left, right - 6);
  const unbounded = scale(levels[0], levels.at(-1), BOTTOM, MARGIN.top);
  const y = (figure) => Math.min(BOTTOM, Math.max(MARGIN.top, unbounded(figure)));
  const fits = (figure) => y(figure) === unbounded(figure);

  return h(
    "figure",
    {},
    svg(
      "svg",
      { width, height: HEIGHT, role: "img", "aria-label": "The window's trades and samples. Tables of both follow." },
      svg("g", {}, priceAxis(levels, terms, y, right, lead.price ? y(lead.price) : NaN)),
      svg("g", {}, timeAxis(start, end, x, right)),
      svg("g", {}, leadingTiers(seconds, x)),
      svg("g", {}, tradeMarks(trades, x, y, fits)),
      svg("g", {}, edgeLabels(trades.filter((trade) => !fits(trade.price)), x, y, right)),
      svg("g", {}, tiers.map(({ title }, index) => runningFigure(seconds, title, index, x, y, fits))),
      svg("g", {}, seconds.map((second) => second.sample && sampleMark(second, x, y))),
      svg("g", {}, lead.price && priceTag(priceText(lead.price, terms), y(lead.price), right)),
    ),
    caption && h("figcaption", { class: "faint" }, caption),
  );
}

function timeAxis(start, end, x, right) {
  const step = TIME_STEPS.find((seconds) => x(start + seconds * 1000) - x(start) > 90) ?? 3600;
  const marks = [];
  for (let at = start; at <= end; at += step * 1000) {
    const anchor = at === start ? "start" : x(at) > right - 20 ? "end" : "middle";
    marks.push(svg("path", { class: "grid", d: `M${x(at)} ${MARGIN.top}V${BOTTOM}` }));
    marks.push(svg("text", { x: x(at), y: HEIGHT - 3, "text-anchor": anchor }, clock(at)));
  }
  return marks;
}

/** A strip under the plot, of which tier was winning as each second ended. */
function leadingTiers(seconds, x) {
  const runs = [];
  for (const { at, tier } of seconds) {
    if (runs.at(-1)?.tier === tier) runs.at(-1).to = at;
    else runs.push({ tier, from: at - 1000, to: at });
  }
  const bar = ({ tier, from, to }) => {
    const width = Math.max(1, x(to) - x(from) - 1);
    const label = width > 72 ? `Tier ${tier} leads` : tier;
    return [
      svg("rect", { class: `run tier-${tier}`, x: x(from), y: BOTTOM + 4, width, height: 14, rx: 2 }),
      width > 12 && svg("text", { class: "on-run", x: x(from) + 4, y: BOTTOM + 15 }, label),
    ];
  };
  return runs.filter((run) => run.tier).map(bar);
}

function runningFigure(seconds, title, index, x, y, fits) {
  let [d, isJoined] = ["", false];
  for (const { at, figures } of seconds) {
    const isDrawn = Boolean(figures[title]) && fits(figures[title]);
    if (isDrawn) d += `${isJoined ? "L" : "M"}${x(at)} ${y(figures[title])}h0`;
    isJoined = isDrawn;
  }
  return svg("path", { class: `line tier-${index + 1}`, d });
}

function tradeMarks(trades, x, y, fits) {
  const largest = Math.max(...trades.map((trade) => trade.size));
  const fullSize = trades.length > 150 ? 3 : 6.5;
  return trades.map((trade) => {
    const r = trade.stray ? 5 : (fullSize * (0.3 + 0.7 * Math.sqrt(trade.size / largest))).toFixed(1);
    const kind = trade.busted ? "busted" : trade.stray && "stray";
    const notes = [kind, !fits(trade.price) && "off the scale"].filter(Boolean);
    const title = [`${clock(trade.at)}: ${trade.size} at ${trade.price}`, ...notes].join(", ");
    const style = kind ? `trade ${kind}` : "trade";
    return svg("circle", { class: style, cx: x(trade.at), cy: y(trade.price), r }, svg("title", {}, title));
  });
}

/** The price of each trade that is drawn at the edge, where there is room for it. */
function edgeLabels(offScale, x, y, right) {
  const labelledAt = new Map();
  return offScale.map(({ at, price: figure }) => {
    const isAbove = y(figure) === MARGIN.top;
    if (x(at) - labelledAt.get(isAbove) < 130) return null;
    labelledAt.set(isAbove, x(at));
    const [shift, anchor] = x(at) > right - 80 ? [-8, "end"] : [8, "start"];
    const place = { x: x(at) + shift, y: y(figure) + (isAbove ? 14 : -6), "text-anchor": anchor };
    return svg("text", { class: "off-scale", ...place }, `${isAbove ? "↑" : "↓"} ${figure}`);
  });
}

const sampleMark = ({ at, sample }, x, y) =>
  svg("path", { class: "sample", d: diamond(x(at), y(sample)) }, svg("title", {}, `${clock(at)}: ${sample}`));

function priceTag(label, y, right) {
  return [
    svg("path", { class: "level", d: `M${MARGIN.left} ${y}H${right + 3}` }),
    svg("rect", { class: "tag", x: right + 3, y: y - 9, width: MARGIN.right - 4, height: 18, rx: 3 }),
    svg("text", { class: "on-tag", x: right + 8, y: y + 4 }, label),
  ];
}
