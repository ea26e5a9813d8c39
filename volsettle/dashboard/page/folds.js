// What the reader has opened or paged to, and what has been fetched for it.

import { h } from "./dom.js";
import { count, scrolling } from "./parts.js";

const ROWS_A_PAGE = 100;

const open = new Set();
const pages = new Map();
// By key: the version that was asked for, and the answer.
const fetched = new Map();
let onChange = () => {};

/** Counts every change here, so that the page knows when to draw again. */
export let changes = 0;

function changed() {
  changes += 1;
  onChange();
}

function setOpen(key, isOpen) {
  if (isOpen === open.has(key)) return;
  open[isOpen ? "add" : "delete"](key);
  fetched.delete(key);
  changed();
}

export function watchFolds(element, draw) {
  onChange = draw;
  element.addEventListener("toggle", ({ target }) => setOpen(target.dataset.key, target.open), true);
  element.addEventListener("click", ({ target }) => {
    const { opens, pages: key, page } = target.closest("[data-opens], [data-pages]")?.dataset ?? {};
    if (opens) setOpen(opens, !open.has(opens));
    if (key) pages.set(key, Number(page));
    if (key) changed();
  });
}

export const isOpen = (key) => open.has(key);

/** The content is made only while it is open. */
export const fold = (key, summary, content, style) =>
  h("details", { "data-key": key, open: open.has(key) }, h("summary", { class: style }, summary), open.has(key) && content());

/** The server's answer, or the last one while it is asked again because the version is another. */
export function answer(key, version, address) {
  const known = fetched.get(key);
  if (known?.version !== version) {
    const entry = { version, value: known?.value };
    fetched.set(key, entry);
    ask(address).then((value) => {
      entry.value = value;
      changed();
    });
  }
  return fetched.get(key).value;
}

async function ask(address) {
  try {
    const response = await fetch(address);
    return response.ok ? await response.json() : { notes: [await response.text()] };
  } catch {
    return { notes: ["The server did not answer. Close this and open it again."] };
  }
}

/** A long list, a page at a time. */
export function paged(key, rows, draw) {
  const last = Math.max(0, Math.ceil(rows.length / ROWS_A_PAGE) - 1);
  const page = Math.min(pages.get(key) ?? 0, last);
  const [from, to] = [page * ROWS_A_PAGE, Math.min(rows.length, (page + 1) * ROWS_A_PAGE)];
  const turn = (name, other) =>
    h("button", { type: "button", "data-pages": key, "data-page": Math.min(last, Math.max(0, other)) }, name);
  const place = h("span", { class: "faint" }, `${count(from + 1)} to ${count(to)} of ${count(rows.length)}`);
  return [
    last > 0 && h("p", { class: "pager" }, turn("Previous", page - 1), turn("Next", page + 1), place),
    scrolling(draw(rows.slice(from, to))),
  ];
}
