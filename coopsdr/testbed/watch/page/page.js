// Asks the server how things stand, puts its parts into the page and its data into the plots, and asks again.
"use strict";

const EVERY_MS = 250;
const byId = (id) => document.getElementById(id);
const sleep = (ms) => new Promise((wake) => setTimeout(wake, ms));

const shownParts = new Map();
const plots = new Map(); // By name: the values wanted, those shown, and BokehJS's document once there is one.
let first = ""; // Where the strip begins. Empty for the newest frames.
let chosen = null; // The cell that is open.
let cursor = null; // The number of the cell that the keyboard is on.
let detector = "";
let stripDetector = "";

class NoAnswer extends Error {}

async function ask(path, query) {
  const given = Object.entries(query).filter(([, value]) => value !== "");
  try {
    return await (await fetch(`${path}?${new URLSearchParams(given)}`)).json();
  } catch {
    throw new NoAnswer();
  }
}

function plotNamed(name) {
  if (!plots.has(name)) plots.set(name, { wanted: {}, shown: {}, document: null });
  return plots.get(name);
}

function draw(plot) {
  const events = [];
  for (const [name, values] of Object.entries(plot.document ? plot.wanted : {})) {
    const text = JSON.stringify(values);
    if (text === plot.shown[name]) continue;
    plot.shown[name] = text;
    const model = { id: plot.document.get_model_by_name(name).id };
    for (const [attr, value] of Object.entries(values)) events.push({ kind: "ModelChanged", model, attr, new: value });
  }
  if (events.length) plot.document.apply_json_patch({ events });
  return events.length > 0;
}

// Two plots to a frame of the screen, so that on a slow computer the words do not wait for them.
async function drawPlots() {
  let drawn = 0;
  for (const plot of plots.values()) {
    if (draw(plot) && ++drawn % 2 === 0) await new Promise(requestAnimationFrame);
  }
}

function markChosen() {
  for (const [name, number] of [["chosen", chosen?.number], ["cursor", cursor]]) {
    document.querySelector(`.cells .${name}`)?.classList.remove(name);
    byId(`cell-${number}`)?.classList.add(name);
  }
  if (byId(`cell-${cursor}`)) byId("cells").setAttribute("aria-activedescendant", `cell-${cursor}`);
}

function report(problem) {
  byId("problem").hidden = !problem;
  byId("problem").textContent = problem ?? "";
  document.body.classList.toggle("cut-off", Boolean(problem));
}

function show(update) {
  if (update.token && update.token !== document.body.dataset.token) return location.reload();
  report(update.problem);
  for (const [id, html] of Object.entries(update.parts)) {
    // Cells stand still under the pointer, or they could not be aimed at.
    if (shownParts.get(id) === html || byId(id).querySelector(".cells:hover")) continue;
    shownParts.set(id, html);
    const focused = byId(id).contains(document.activeElement) && document.activeElement.id;
    byId(id).innerHTML = html;
    if (focused) (byId(focused)?.disabled === true ? byId("cells") : byId(focused))?.focus({ preventScroll: true });
  }
  for (const [name, isShown] of Object.entries(update.shown ?? {})) {
    const element = document.querySelector(`[data-plot="${name}"]`);
    (element.closest("figure") ?? element).hidden = !isShown;
  }
  markChosen();
  for (const [name, wanted] of Object.entries(update.plots)) plotNamed(name).wanted = wanted;
}

let bokeh = null;

// One plot at a time and after the words, so that the verdict does not wait for them.
async function setUpPlots() {
  bokeh ??= new Promise((onload, onerror) =>
    document.head.append(Object.assign(document.createElement("script"), { src: "bokeh.js", onload, onerror })),
  ).then(() => Bokeh.set_log_level("warn"));
  const waiting = [...document.querySelectorAll("[data-plot]:not([data-ready])")].filter((each) => each.offsetParent);
  const [, ...items] = await Promise.all([bokeh, ...waiting.map((each) => ask("plot", { name: each.dataset.plot }))]);
  for (const element of waiting) {
    const name = element.dataset.plot;
    const views = await Bokeh.embed.embed_item(items.shift(), element);
    element.dataset.ready = "";
    draw(Object.assign(plotNamed(name), { document: [...views][0].model.document, shown: {} }));
  }
}

async function inspect() {
  const asked = (chosen = { ...chosen, detector });
  byId("frame").hidden = false;
  byId("frame").classList.add("waiting");
  markChosen();
  const update = await ask("frame", asked);
  if (chosen !== asked) return;
  byId("frame").classList.remove("waiting");
  // A zoom changes the axes without our knowing, so they are set again even if this frame has the same.
  for (const name of Object.keys(update.plots)) plotNamed(name).shown = {};
  show(update);
}

function openFrame(cell) {
  const [number, fate, offset, sample] = cell.split(",");
  chosen = { number, fate, offset, sample };
  cursor = number;
  inspect().catch(cutOff);
}

function closeFrame() {
  if (byId("frame").contains(document.activeElement)) byId("cells").focus();
  chosen = null;
  byId("frame").hidden = true;
  markChosen();
}

function onKey(event) {
  if (event.key === "Escape" && chosen) return closeFrame();
  if (event.target.id !== "cells" || event.altKey || event.ctrlKey || event.metaKey) return;
  const cells = [...event.target.querySelectorAll("[data-cell]")];
  const row = getComputedStyle(event.target).gridTemplateColumns.split(" ").length;
  const steps = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -row, ArrowDown: row, Home: -Infinity, End: Infinity, Enter: 0, " ": 0 };
  if (!Object.hasOwn(steps, event.key) || !cells.length) return;
  event.preventDefault();
  const place = Math.max(cells.indexOf(byId(`cell-${cursor}`)), 0) + steps[event.key];
  const { cell } = cells[Math.min(Math.max(place, 0), cells.length - 1)].dataset;
  cursor = cell.split(",")[0];
  steps[event.key] ? markChosen() : openFrame(cell);
}

// A live strip may be replaced between the two halves of a click, so the first half counts too.
function onPress(event) {
  const { cell, first: wanted } = event.target.dataset ?? {};
  if (event.button || (event.type === "click" && event.detail)) return;
  if (cell) {
    openFrame(cell);
  } else if (wanted !== undefined && !event.target.disabled) {
    first = wanted;
  } else if (event.target.id === "close") {
    closeFrame();
  }
}

function cutOff(error) {
  if (!(error instanceof NoAnswer)) throw error;
  report("coopsdr watch does not answer, so this picture is old. Start it again on this port, and the page goes on.");
}

async function follow() {
  let drawing = null;
  for (;;) {
    const pause = sleep(document.hidden ? 8 * EVERY_MS : EVERY_MS);
    const update = await ask("state", { first, detector: stripDetector }).catch(cutOff);
    if (update) {
      show(update);
      drawing ??= setUpPlots().then(drawPlots).catch(cutOff).finally(() => (drawing = null));
    }
    await (update ? pause : sleep(8 * EVERY_MS));
  }
}

document.addEventListener("pointerdown", onPress);
document.addEventListener("click", onPress);
document.addEventListener("keydown", onKey);
document.addEventListener("focusin", (event) => {
  if (event.target.id !== "cells" || byId(`cell-${cursor}`)) return;
  cursor = event.target.querySelector("[data-cell]")?.dataset.cell.split(",")[0];
  markChosen();
});
document.addEventListener("change", (event) => {
  if (event.target.id === "strip-detector") stripDetector = event.target.value;
  if (event.target.id !== "detector") return;
  detector = event.target.value;
  inspect().catch(cutOff);
});
follow();
