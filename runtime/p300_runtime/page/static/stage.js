// What the person sees: the text, the grid, and what was just chosen.

import { $, button, fit, html, redraw, svg } from "./dom.js";
import { allowFlashes } from "./flashes.js";
import { electrodes } from "./head.js";
import { on, presents, request, screenId, send, view } from "./link.js";

// A switch that bounces, or a hand that stays on the screen, must not press what appears under it.
const REARM_MS = 1200;
const ICONS = {
  delete: "M9 5h12v14H9l-7-7zM12 9l6 6M18 9l-6 6",
  delete_word: "M12 5h10v14H12l-6-7zM6 7l-4 5 4 5M14 9.5l5 5M19 9.5l-5 5",
  speak: "M3 9v6h4l5 4V5L7 9zM16 9a4 4 0 0 1 0 6M18.5 6a8 8 0 0 1 0 12",
  call: "M4 17h16l-2-3v-4a6 6 0 0 0-12 0v4zM10 20.5h4",
  sleep: "M20 14.5A8.5 8.5 0 1 1 9.5 4 7 7 0 0 0 20 14.5z",
  wake: "M12 8a4 4 0 1 0 0 8 4 4 0 0 0 0-8M12 2v3M12 19v3M2 12h3M19 12h3M5 5l2 2M17 17l2 2M5 19l2-2M17 7l2-2",
  clear: "M4 7h16M9 7V4h6v3M6 7l1 13h10l1-13",
  shift: "M12 4l8 9h-4.5v7h-7v-7H4z",
  _: "M3 11v6h18v-6",
  NewLine: "M20 5v9H5M10 9l-5 5 5 5",
  Phrases: "M3 4h18v12H11l-5 4v-4H3zM7 8.5h10M7 12h6",
};

let stoppedAt = -Infinity;
let stopping = false; // asked for here, and not yet confirmed by the daemon

const running = () => view.activity !== "none" && presents() && !view.paused;

function stop(event) {
  if (!running() || stopping || event.target.closest?.("#sheet button")) return;
  [stopping, stoppedAt] = [true, performance.now()];
  allowFlashes(false);
  pause();
}

// Asked until it is heard, so that a link that comes back does not bring the flashing with it.
async function pause() {
  if (await request("pause")) stopping = false;
  else if (stopping) setTimeout(pause, 1000);
}

addEventListener("pointerdown", stop, { capture: true });
addEventListener("keydown", (event) => (event.repeat ? $("#stage").hidden || event.preventDefault() : stop(event)), { capture: true });
addEventListener("resize", () => $("#stage").hidden || (fitKeys(), showStage()));
$("#pause").onclick = pause;
$("#calling").onclick = () => send("answer");

function keyElement(key) {
  if (!key) return html("div", { className: "key empty" });
  const icon = key.label.length > 1 && (ICONS[key.action] ?? ICONS[key.symbol]);
  const picture = icon && svg("svg", { viewBox: "0 0 24 24", "aria-hidden": true }, svg("path", { d: icon }));
  const element = html("div", { className: "key" }, picture, html("span", { dir: "auto" }, key.label));
  Object.assign(element.dataset, { symbol: key.symbol, action: key.action });
  return element;
}

function fitKeys() {
  const keys = [...$("#grid").children];
  const { clientWidth: width, clientHeight: height } = keys[0] ?? {};
  for (const key of keys.filter(({ dataset }) => dataset.symbol)) {
    const single = key.dataset.action === "type" && [...key.textContent].length === 1;
    const labelled = key.querySelector("svg") ? Math.min(0.25 * height, 0.2 * width) : Math.min(0.4 * height, 0.28 * width, 56);
    fit(key, single ? 0.7 * Math.min(width, height) : labelled);
  }
}

function showGrid({ rows, columns, keys, question }) {
  Object.assign($("#asking"), { textContent: question, hidden: !question });
  const grid = $("#grid");
  grid.style.setProperty("--rows", rows);
  grid.style.setProperty("--columns", columns);
  const byCell = new Map(keys.map((key) => [key.row * columns + key.column, key]));
  const cells = () => Array.from({ length: rows * columns }, (_, cell) => keyElement(byCell.get(cell)));
  if (redraw(grid, [view.grid, grid.clientHeight], cells)) fitKeys();
  for (const key of grid.children) {
    const marked = Boolean(view.marked) && key.dataset.symbol === view.marked;
    key.classList.toggle("cued", marked && view.activity !== "typing");
    key.classList.toggle("chosen", marked && view.activity === "typing");
  }
}

function showAside(label, value) {
  $("#aside-label").textContent = label;
  const element = $("#aside-value");
  if (redraw(element, [value, element.clientHeight], () => [value])) {
    fit(element, element.clientHeight * ([...value].length > 1 ? 0.42 : 0.85));
  }
}

function showText() {
  const prompt = !view.text && !view.asleep && "Look at a key, and count its flashes.";
  const text = $("#text");
  redraw(text, [view.text, prompt], () => [
    view.text,
    html("span", { className: "caret" }),
    prompt && html("span", { className: "prompt" }, prompt),
  ]);
  text.scrollTop = text.scrollHeight;
  showAside(view.asleep ? "" : view.chosen ? "Just chosen" : "", view.asleep ? "Asleep" : (view.chosen?.label ?? ""));
}

function showCalibration({ word, index, progress }) {
  const state = (at) => (at < index ? "done" : at === index ? "now" : "");
  redraw($("#text"), [word, index], () => [
    html("span", { className: "prompt" }, "Look at the framed letter. Count its flashes in your head."),
    html("span", { className: "copy" }, ...word.map((label, at) => html("span", { className: state(at) }, label))),
  ]);
  $("#text").scrollTop = 0;
  $("#progress").value = progress;
  showAside("Look at", word[index] ?? "");
}

function sheetContent() {
  const calibrating = view.activity !== "typing";
  const action = (label, type, className) =>
    button(label, () => performance.now() - stoppedAt > REARM_MS && request(type), className);
  const leave = action(calibrating ? "Cancel" : "Set-up and settings", "stop");
  if (view.calibration?.fitting) return ["Working it out…", "This takes a few seconds. The eyes can rest.", []];
  if (view.paused) {
    const finish = view.calibration?.can_finish && action("Finish now", "finish");
    const wake = view.asleep && action("Wake it up", "wake");
    // A carer's phone can let the person's own screen go on.
    const here = !presents() && action("Show the flashes here", "present");
    const text = calibrating ? "The calibration goes on where it stopped." : "Nothing is typed until you continue.";
    return ["Paused", `${text} The space bar or a switch continues too.`, [action("Continue", "resume", "primary"), finish, wake, here, leave]];
  }
  if (!view.waiting) return null;
  const takeOver = !presents() && action("Show the flashes here", "present", "primary");
  return ["Waiting", view.waiting, [takeOver, leave]];
}

function showSheet() {
  const content = sheetContent();
  const sheet = $("#sheet");
  sheet.hidden = !content;
  const [title, text, actions] = content ?? ["", "", []];
  sheet.querySelector("h1").textContent = title;
  sheet.querySelector("p").textContent = text;
  const labels = actions.map((action) => action?.textContent);
  if (redraw(sheet.querySelector(".actions"), labels, () => actions) && presents()) sheet.querySelector(".primary")?.focus();
}

function showStrip() {
  const bad = electrodes(view.device.channels).filter(({ state }) => state && state !== "good");
  const known = view.settings.simulated || view.model?.screens.includes(screenId);
  const problems = [
    view.activity === "typing" && presents() && !known && "A quick check would time this screen.",
    view.activity === "typing" && view.device.model_problem,
    view.storage && "Nothing can be saved: see Set-up.",
    ...view.output_problems,
    bad.length && `Check ${bad.map(({ place }) => place).join(", ")}.`,
    view.device.loss_percent >= 2 && `The radio loses ${Math.round(view.device.loss_percent)}%.`,
  ].filter(Boolean);
  const facts = [
    view.calibration && `${view.calibration.usable} usable flashes`,
    view.dropped_frames && `${view.dropped_frames} dropped frames`,
  ].filter(Boolean);
  $("#health").textContent = problems.length ? problems.join(" ") : ["Signal good", ...facts].join(" · ");
  $("#health").hidden = !view.device.connected;
  $("#health").classList.toggle("problem", problems.length > 0);
  const how = view.asleep ? "To wake it, count the flashes of Wake up. " : "";
  $("#hint").textContent = !presents() ? "Watching. The flashes are on another screen." : view.paused ? "" : `${how}Any touch or key pauses.`;
  $("#pause").hidden = presents() || view.paused;
}

export function showStage() {
  const stage = $("#stage");
  stage.dataset.style = view.settings.flash_style;
  stage.classList.toggle("asleep", view.asleep);
  stage.classList.toggle("calibrating", Boolean(view.calibration));
  stage.classList.toggle("flashing", running() && !view.waiting);
  $("#progress").hidden = !view.calibration;
  $("#patch").hidden = !view.settings.photodiode;
  if (view.calibration) showCalibration(view.calibration);
  else showText();
  if (view.grid) showGrid(view.grid);
  showSheet();
  showStrip();
}

let wakeLock = null;

on("view", () => {
  allowFlashes(running() && !stopping);
  // Browsers offer this over HTTPS and on localhost only.
  if (running() && !document.hidden) {
    wakeLock ??= navigator.wakeLock?.request("screen").then((lock) => {
      lock.onrelease = () => (wakeLock = null);
      return lock;
    }, () => null);
  } else if (view.activity === "none") wakeLock?.then((lock) => lock?.release());
});
