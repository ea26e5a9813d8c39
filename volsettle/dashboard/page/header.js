// The time, the countdown, the state of the connection, and what needs attention now.

import { h } from "./dom.js";
import { clock, countdown, state } from "./parts.js";

const STALE_SECONDS = 6;

/** `update` is the server's last, and `sections` are those on the page, which may be of an earlier one. */
export function linkState({ status, refusal, isLost, hasSections }, sections) {
  const troubled = (word, trouble) => ({
    badge: state("alarm", word),
    trouble: sections.board ? `${trouble} What is shown is out of date.` : trouble,
  });
  if (isLost) return troubled("Reconnecting", "The dashboard's server does not answer. Trying again.");
  if (refusal) return { badge: state("alarm", "No data"), trouble: refusal };
  if (status.trouble && hasSections) {
    const trouble = `${status.trouble} Trying again. What is shown is from the database alone.`;
    return { badge: state("alarm", "History only"), trouble, isCurrent: true };
  }
  if (status.trouble) return troubled("No data", `${status.trouble} Trying again.`);
  if (status.age > STALE_SECONDS) return troubled("Stale", "Kafka is slow to answer, or away.");
  if (!hasSections) return { badge: state("note", "Reading") };
  if (!sections.overview) return { badge: state("note", "History only"), isCurrent: true };
  return { badge: sections.choice?.is_present ? state("ok", "Live") : state("note", "Not today"), isCurrent: true };
}

export function alarms(link, urgent) {
  const lines = link.trouble ? [link.trouble] : urgent.map((check) => `${check.summary}.`);
  return lines.map((line) => h("p", {}, state("alarm", line)));
}

export function clockLine(overview, label) {
  const fact = (name, value, style) => h("span", { class: style }, h("small", {}, name), " ", h("b", {}, value));
  if (!overview) return null;
  const { now, next_window: next } = overview;
  if (!now) return fact("Event time", "not started");
  return [
    label && h("span", { class: "label" }, label),
    fact(overview.wall_clock ? "Chicago" : "Event time, Chicago", clock(now)),
    next && fact(`${clock(next[1])} close in`, countdown(next[1] - now), next[0] <= now ? "closing" : null),
  ];
}
