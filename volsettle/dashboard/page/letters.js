// Dead letters by reason: the latest of each in full, and the commands that repair them.

import { h } from "./dom.js";
import { fold } from "./folds.js";
import { bar, command, count, download, empty, extent, faint, state } from "./parts.js";

const RAW_IS = {
  cut: "Only its first 4 KB are in the dead letter. `repair export` reads the whole from its source.",
  binary: "Bytes that are not UTF-8 are shown as escapes.",
};

export function lettersPanel(letters, { date }) {
  const { reasons } = letters;
  const isWhole = !letters.is_reading && !letters.gaps.length;
  const summary = ({ reason, count: number }) => [h("code", {}, reason), " ", h("span", { class: "number" }, count(number))];
  return [
    bar("Dead letters", letters.is_recent ? "of the last 24 hours" : `stamped on ${date}`, reasons.length > 0 && download("dead-letters", "Dead letters")),
    extent(letters),
    isWhole && !reasons.length && empty("None."),
    reasons.map((each) => fold(each.reason, summary(each), () => ofOneReason(each))),
  ];
}

function ofOneReason({ count: number, commands, examples }) {
  return h(
    "div",
    { class: "letters" },
    h("p", { class: "faint" }, "A message stays here after it is repaired. These commands know which are still open:"),
    commands.map(command),
    number > examples.length && h("p", { class: "faint" }, `The latest ${examples.length} of ${count(number)}. The CSV has all.`),
    examples.map(example),
  );
}

const example = ({ key, time, root, source, detail, raw, raw_is: rawIs }) =>
  h(
    "article",
    { "data-key": key },
    h("p", {}, h("b", {}, time), " · ", root ?? "No product", " · ", faint(source)),
    h("p", {}, detail),
    h("pre", {}, raw),
    RAW_IS[rawIs] && h("p", {}, state("note", RAW_IS[rawIs])),
  );
