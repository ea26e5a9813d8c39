// Holds what the server last sent, draws the page from it, and passes on what the reader chooses.

import { choose, chosen, route } from "./address.js";
import { board, storedUntil } from "./board.js";
import { closeDetail, closeHeadline } from "./close.js";
import { curvePanel } from "./curve.js";
import { h, show } from "./dom.js";
import { changes, watchFolds } from "./folds.js";
import { alarms, clockLine, linkState } from "./header.js";
import { lettersPanel } from "./letters.js";
import { checks, topics, workers } from "./operations.js";
import { optionsPanel } from "./options.js";
import { download, extent } from "./parts.js";
import { connect } from "./stream.js";
import { tapeNotes, tapeRows } from "./tape.js";
import { offerThemes } from "./theme.js";

const TYPING_MS = 300;
const PANEL_PADDING = 24;

const byId = (id) => document.getElementById(id);
const main = document.querySelector("main");

let sections = {};
let update = { status: { age: 0 } };
let scrolledTo;
// By the id of an element, what it was last drawn from.
const drawnFrom = new Map();

/** Draws an element that can be large, if any of its inputs is another, or the reader has opened something. */
function drawLarge(id, inputs, content) {
  const [before, now] = [drawnFrom.get(id), [changes, location.href, ...inputs]];
  if (before?.every((each, index) => each === now[index])) return;
  drawnFrom.set(id, now);
  show(byId(id), content());
}

function draw() {
  const { overview, choice } = sections;
  const link = linkState(update, sections);
  const urgent = link.isCurrent && overview ? overview.checks.filter((check) => check.level === "alarm") : [];
  show(byId("link"), link.badge);
  show(byId("alarms"), alarms(link, urgent));
  show(byId("clock"), clockLine(overview, update.status.label));
  document.title = link.trouble || urgent.length ? "(!) volsettle" : "volsettle";
  document.body.classList.toggle("outdated", !link.isCurrent);
  drawDates(choice);
  main.hidden = !choice || Boolean(update.refusal);
  if (main.hidden) return;

  show(byId("checks"), checks(overview));
  byId("operations").hidden = !overview;
  if (overview) show(byId("topics"), topics(overview));
  if (overview) show(byId("workers"), workers(overview));
  drawBoard(choice, overview?.now);
  drawProduct(choice, overview?.now);
  drawTape(choice);
  drawLarge("letters", [sections.letters], () => lettersPanel(sections.letters, choice));
  main.ariaBusy = String(Object.values(sections).some((section) => section?.is_reading));
}

function drawDates(choice) {
  if (document.activeElement !== byId("date")) byId("date").value = choice?.date ?? chosen().date;
  byId("earlier").disabled = !choice;
  byId("later").disabled = !choice?.next;
  byId("latest").hidden = !chosen().date;
}

function drawBoard(choice, now) {
  show(byId("board-tools"), download("products", "Products"));
  show(byId("board-notes"), extent(sections.board), storedUntil(choice));
  show(byId("board"), board(sections.board, choice, now, byId("filter").value));
  // Once touched, a radio button no longer follows its attribute.
  for (const radio of byId("board").querySelectorAll("input")) radio.checked = radio.defaultChecked;
  if (scrolledTo !== choice.root && !sections.board.is_reading) {
    scrolledTo = choice.root;
    const [list, row] = [byId("board"), byId("board").querySelector(".chosen")];
    const isInView = row?.offsetTop > list.scrollTop && row.offsetTop < list.scrollTop + list.clientHeight;
    if (row && !isInView) list.scrollTop = row.offsetTop - list.clientHeight / 2;
  }
}

function drawProduct(choice, now) {
  const { close, curve, options } = sections;
  const product = sections.board.rows.find((row) => row.root === choice.root);
  byId("close").hidden = !product && (!choice.asked || sections.board.is_reading);
  byId("curve").hidden = !(curve?.months.length || curve?.earlier.length);
  byId("options").hidden = !options?.rows.length;
  const width = byId("close").clientWidth - PANEL_PADDING;
  show(byId("close-headline"), closeHeadline(close, product, choice, now));
  drawLarge("close-detail", [close, width], () => close && closeDetail(close, product, width));
  drawLarge("curve", [curve, width], () => curve && curvePanel(curve, product, choice, width));
  drawLarge("options", [options], () => options?.rows.length > 0 && optionsPanel(options, product));
}

function drawTape(choice) {
  const { search, of } = chosen();
  const roots = [...new Set([...choice.with_options, of])].filter(Boolean);
  show(byId("of"), h("option", { value: "" }, "All products"), roots.map((root) => h("option", { "data-key": root }, root)));
  byId("of").value = of;
  show(byId("tape-tools"), download("vol-trades", "Vol trades"));
  show(byId("tape-notes"), tapeNotes(sections.tape, choice));
  drawLarge("tape", [sections.tape], () => tapeRows(sections.tape, search + of));
}

const reconnect = connect({
  address: () => route("stream"),
  onUpdate({ sections: sent, ...rest }) {
    update = { ...rest, hasSections: Object.keys(sent).length > 0 };
    // True stands for a section that has not changed.
    const latest = Object.entries(sent).map(([name, section]) => [name, section === true ? sections[name] : section]);
    if (update.hasSections) sections = Object.fromEntries(latest);
    draw();
  },
  onLost() {
    update = { ...update, isLost: true };
    draw();
  },
});

function go(choices) {
  choose(choices);
  reconnect();
}

function onceTyped(input, act) {
  let timer;
  input.addEventListener("input", () => {
    clearTimeout(timer);
    timer = setTimeout(act, TYPING_MS);
  });
}

function followTheAddress() {
  byId("search").value = chosen().search;
  reconnect();
}

byId("board").addEventListener("click", ({ target }) => {
  const root = target.closest("[data-root]")?.dataset.root;
  if (root && root !== chosen().product) go({ product: root });
});
byId("earlier").addEventListener("click", () => go({ date: sections.choice.previous }));
byId("later").addEventListener("click", () => go({ date: sections.choice.next }));
byId("latest").addEventListener("click", () => go({ date: "" }));
byId("of").addEventListener("change", () => go({ of: byId("of").value }));
byId("filter").addEventListener("input", draw);
onceTyped(byId("date"), () => byId("date").validity.valid && go({ date: byId("date").value }));
onceTyped(byId("search"), () => go({ search: byId("search").value }));
// The part of the address after # names a product, so the link must not set it.
byId("skip").addEventListener("click", (event) => {
  event.preventDefault();
  byId("products").focus();
});
addEventListener("popstate", followTheAddress);
addEventListener("resize", draw);
watchFolds(main, draw);
offerThemes(byId("theme"));
byId("search").value = chosen().search;
draw();
