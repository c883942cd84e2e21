// Asks the server how things stand, puts its parts into the page and its data into the plots, and asks again.
"use strict";

const EVERY_MS = 250;
const byId = (id) => document.getElementById(id);
const sleep = (ms) => new Promise((wake) => setTimeout(wake, ms));

const shownParts = new Map();
const plots = new Map(); // By name: the values wanted, those shown, and BokehJS's document once there is one.
let first = ""; // Where the strip begins. Empty for the newest frames.
let chosen = null; // The cell that is open.
let detector = "";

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
  document.querySelector(".chosen")?.classList.remove("chosen");
  if (chosen) document.querySelector(`[data-cell^="${chosen.number},"]`)?.classList.add("chosen");
}

function report(problem) {
  byId("problem").hidden = !problem;
  byId("problem").textContent = problem ?? "";
  document.body.classList.toggle("cut-off", Boolean(problem));
}

function show(update) {
  report(update.problem);
  for (const [id, html] of Object.entries(update.parts)) {
    // Cells stand still under the pointer, or they could not be aimed at.
    if (shownParts.get(id) === html || byId(id).querySelector(".cells:hover")) continue;
    shownParts.set(id, html);
    byId(id).innerHTML = html;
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
  show(update);
}

// A live strip may be replaced between the two halves of a click, so the first half counts too.
function onPress(event) {
  const { cell, first: wanted } = event.target.dataset ?? {};
  if (event.button || (event.type === "click" && event.detail)) return;
  if (cell) {
    const [number, fate, offset, sample] = cell.split(",");
    chosen = { number, fate, offset, sample };
    inspect().catch(cutOff);
  } else if (wanted !== undefined && !event.target.disabled) {
    first = wanted;
  } else if (event.target.id === "close") {
    chosen = null;
    byId("frame").hidden = true;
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
    const update = await ask("state", { first }).catch(cutOff);
    if (update) {
      show(update);
      drawing ??= setUpPlots().then(drawPlots).catch(cutOff).finally(() => (drawing = null));
    }
    await (update ? pause : sleep(8 * EVERY_MS));
  }
}

document.addEventListener("pointerdown", onPress);
document.addEventListener("click", onPress);
document.addEventListener("change", (event) => {
  if (event.target.id !== "detector") return;
  detector = event.target.value;
  inspect().catch(cutOff);
});
follow();
