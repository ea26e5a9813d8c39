// How a price is written: as the record has it, or in 32nds or eighths where traders write it so.

import { h } from "./dom.js";
import { NOTHING, state } from "./parts.js";

// CME shows a part of a 32nd by the first digit of its decimal.
const EIGHTHS_OF_A_32ND = "01235678";

export const decimals = (figure) => figure.split(".")[1]?.length ?? 0;

/** Like 128'135 or 452'2. Null if the figure is no whole number of the notation's steps, which floats hold exactly. */
function inFractions(figure, { notation, tick }) {
  const stepsInOne = { "32nds": 256, eighths: 8 }[notation];
  const steps = Math.abs(Number(figure)) * stepsInOne;
  if (!Number.isInteger(steps)) return null;
  const [whole, rest] = [Math.floor(steps / stepsInOne), steps % stepsInOne];
  const start = `${figure.startsWith("-") ? "-" : ""}${whole}'`;
  if (notation === "eighths") return `${start}${rest}`;
  const needsDigit = rest % 8 > 0 || Number(tick) < 1 / 32;
  return `${start}${String(Math.floor(rest / 8)).padStart(2, "0")}${needsDigit ? EIGHTHS_OF_A_32ND[rest % 8] : ""}`;
}

function zerosUpTo(tick, figure) {
  const missing = Math.max(0, decimals(tick ?? figure) - decimals(figure));
  return (missing && !figure.includes(".") ? "." : "") + "0".repeat(missing);
}

/** `terms` has the tick and the notation. */
export const priceText = (figure, terms) => inFractions(figure, terms) ?? figure + zerosUpTo(terms.tick, figure);

/** Zeros up to the tick are added by the style sheet, so that a copy is the record's own. Digits beyond are fainter. */
export function price(figure, terms) {
  if (!figure) return NOTHING;
  const fractions = inFractions(figure, terms);
  if (fractions) return h("span", { title: figure }, fractions);
  const extra = decimals(figure) - decimals(terms.tick ?? figure);
  if (extra > 0) return h("span", {}, figure.slice(0, -extra), h("span", { class: "faint" }, figure.slice(-extra)));
  return h("span", { "data-zeros": zerosUpTo(terms.tick, figure) }, figure);
}

export const change = (figure, terms) => (figure ? [Number(figure) > 0 && "+", price(figure, terms)] : NOTHING);

/** The terms on which a product's record is written. */
export const termsOf = (record, { notation }) => ({ tick: record.tick, notation });

export const method = (record) => (record.tier ? `Tier ${record.tier}` : record.method?.replaceAll("_", " ")) ?? NOTHING;

/** A record's price, marked if it has none or may rest on a slip. */
export function standingPrice(record, product) {
  if (record.status === "unresolved") return state("alarm", "Unresolved");
  const figure = price(record.price, termsOf(record, product));
  return record.is_improbable ? state("warning", figure) : figure;
}

/** Ours less the official price. */
export function ticksOff({ ticks }) {
  if (ticks === null) return NOTHING;
  if (ticks === "0") return state("ok", "Same");
  return state("warning", `${Number(ticks) > 0 ? "+" : ""}${ticks} ${Math.abs(ticks) === 1 ? "tick" : "ticks"}`);
}

export function outcome(record) {
  if (record.status === "indicative") return state("note", "Indicative");
  if (record.status === "unresolved") return state("alarm", "Unresolved");
  const word = record.revision ? `Final, revision ${record.revision}` : "Final";
  return record.warnings.length ? state("warning", `${word}, with warning`) : state("ok", word);
}

export const warningCodes = ({ warnings, meanings }) =>
  warnings.map((code, index) => h("abbr", { title: meanings?.[index].replaceAll("`", "") }, code, " "));
