// Chooses the screen. The daemon holds all the state, so a reloaded page shows what the last one did.

import { $, button, html, redraw } from "./dom.js";
import { loadHistory } from "./history.js";
import { connect, on, pair, send, view } from "./link.js";
import { showSettings } from "./settings.js";
import { showResult, showSetup } from "./setup.js";
import "./sound.js";
import { showStage } from "./stage.js";

const SCREENS = { pairing() {}, setup: showSetup, result: showResult, history() {}, settings: showSettings, stage: showStage };

let current = null;
let paired = true;

function wanted() {
  if (!paired) return "pairing";
  if (view.activity !== "none") return "stage";
  if (view.result) return "result";
  return ["#history", "#settings"].includes(location.hash) ? location.hash.slice(1) : "setup";
}

function showNotices() {
  const notices = [view.storage, ...view.notices].filter(Boolean);
  redraw($("#notices"), notices, () => [
    ...notices.map((text) => html("p", {}, text)),
    view.notices.length && button("Understood", () => send("clear_notices"), "quiet"),
  ]);
}

function show() {
  if (paired && !view.settings) return;
  const name = wanted();
  if (name !== current) {
    current = name;
    for (const id of Object.keys(SCREENS)) $(`#${id}`).hidden = id !== name;
    $("#desk").hidden = name === "stage";
    $("nav").hidden = name === "pairing" || name === "result";
    for (const link of $("nav").children) link.setAttribute("aria-current", link.hash === `#${name}`);
    if (name === "stage") $("#question").close();
    if (name === "history") loadHistory();
    if (name === "settings") send("recordings");
    scrollTo(0, 0);
  }
  if (!paired) return;
  $("#who").textContent = view.settings.name === "Me" ? "p300edge" : view.settings.name;
  for (const badge of document.querySelectorAll(".simulated")) badge.hidden = !view.settings.simulated;
  showNotices();
  SCREENS[name]();
}

/** The secret in a pairing link is kept, and taken out of the address. */
function pairFromLink() {
  const secret = location.hash.match(/^#pair=(.+)/)?.[1];
  if (!secret) return false;
  history.replaceState(null, "", location.pathname);
  pair(secret);
  return true;
}

on("view", () => {
  paired = $("#offline").hidden = true;
  show();
});
on("offline", () => ($("#offline").hidden = false));
on("unpaired", ({ tried, waitS }) => {
  paired = false;
  $("#offline").hidden = true;
  const wait = waitS ? ` Wait ${waitS} seconds before the next try.` : "";
  $("#pairing-problem").textContent = tried ? `That secret was not accepted.${wait}` : "";
  show();
});
$("#pairing form").onsubmit = (event) => {
  event.preventDefault();
  pair(event.target.secret.value);
};
addEventListener("hashchange", () => pairFromLink() || show());
$("nav").onclick = (event) => {
  if (!event.target.hash) return;
  event.preventDefault(); // a link to an element would scroll the header away
  history.pushState(null, "", event.target.hash);
  show();
};

if (!pairFromLink()) connect();
