// What both charts share. Prices become numbers only to be placed, and for the round levels of an axis.

import { h, svg } from "./dom.js";
import { decimals, priceText } from "./prices.js";

export const MARGIN = { top: 8, right: 76, left: 8 };

const NARROWEST = 240;

/** A panel that is hidden or very narrow measures less than a chart needs. */
export const usable = (width) => Math.max(width, NARROWEST);

export const scale = (low, high, from, to) => (value) =>
  Math.round((from + ((Number(value) - low) / (high - low || 1)) * (to - from)) * 10) / 10;

/** Round numbers of ticks, from below the lowest figure to above the highest. Fractions go by powers of two. */
export function gridLevels(figures, { tick, notation }) {
  const inTicks = figures.filter(Boolean).map((figure) => figure / tick);
  if (!inTicks.length) return [0, 1];
  const [low, high] = [Math.min(...inTicks), Math.max(...inTicks)];
  const rough = Math.max(1, (high - low) / 6);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = notation ? 2 ** Math.ceil(Math.log2(rough)) : power * [1, 2, 5, 10].find((each) => each * power >= rough);
  const [first, last] = [Math.floor(low / step - 0.2), Math.ceil(high / step + 0.2)];
  return Array.from({ length: last - first + 1 }, (_, index) => (first + index) * step * tick);
}

/** `taken` is the height of a label that the levels must leave room for. */
export function priceAxis(levels, terms, y, right, taken) {
  const isLabelled = (level) => levels.length > 2 && !(Math.abs(y(level) - taken) < 15);
  const label = (level) => priceText(level.toFixed(decimals(terms.tick)), terms);
  return levels.map((level) => [
    svg("path", { class: "grid", d: `M${MARGIN.left} ${y(level)}H${right}` }),
    isLabelled(level) && svg("text", { x: right + 8, y: y(level) + 4 }, label(level)),
  ]);
}

export const diamond = (x, y, size = 3) => `M${x} ${y - size}l${size} ${size}l-${size} ${size}l-${size} -${size}z`;

export const legendEntry = (name, mark) =>
  h("li", {}, svg("svg", { width: 18, height: 12, "aria-hidden": "true" }, mark), name);

export const legendLine = (style) => svg("path", { class: style, d: "M0 6H18" });
