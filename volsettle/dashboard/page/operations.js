// The state of the present: the checks, the topics and the workers.

import { h } from "./dom.js";
import { age, count, empty, NOTHING, prose, state, table } from "./parts.js";

const LEVELS = { ok: "good", note: "note", warning: "warning", alarm: "alarm" };

export function checks(overview) {
  if (!overview) return empty("Nothing is known of the feeds and workers without Kafka.");
  const item = ({ name, level, summary, remedy }) =>
    h(
      "div",
      { class: level, "data-key": name },
      h("dt", {}, state(level, name), h("span", { class: "unseen" }, `, ${LEVELS[level]}`)),
      h("dd", {}, summary, remedy && h("p", { class: "faint" }, prose(remedy))),
    );
  return h("dl", { class: "checks" }, overview.checks.map(item));
}

export function topics(overview) {
  const rate = (perSecond) => (perSecond < 10 ? perSecond.toFixed(1) : count(Math.round(perSecond)));
  const columns = [
    ["Topic", ({ name, health }) => [name, " ", health && state(health.level, health.word)]],
    ["Per second", (topic) => (topic.rate === null ? NOTHING : rate(topic.rate)), "number"],
    ["Lag", (topic) => count(topic.lag), "number"],
    ["Last", (topic) => age(topic.age), "number"],
  ];
  const firstOutput = overview.topics.find((topic) => !topic.is_input);
  const attributes = (topic) => ({ "data-key": topic.name, class: topic === firstOutput ? "divides" : null });
  return table("Topics", columns, overview.topics, { attributes });
}

export function workers(overview) {
  if (!overview.workers.length) return empty("None is known.");
  const columns = [
    ["Worker", (worker) => worker.name, "wraps"],
    ["Products", (worker) => worker.roots.join(" ") || NOTHING, "wraps"],
    ["Partitions", (worker) => worker.partitions, "number"],
  ];
  return table("Workers", columns, overview.workers);
}
