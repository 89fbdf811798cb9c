// The set-up screen, and the result of a calibration.

import { $, ask, button, html, redraw } from "./dom.js";
import { electrodes, headMap } from "./head.js";
import { request, screenId, view } from "./link.js";
import { responsePlot } from "./plot.js";

const WARNING = [
  "Letters will flash on this screen. Flashing can cause a seizure in someone with photosensitive epilepsy, including someone who only watches. If in doubt, ask a doctor first.",
  "Touch the screen or press any key to stop the flashing at once. Stop if anyone feels dizzy or unwell.",
  "This is not a medical device, and its Call key is not an alarm to depend on.",
];
const GOOD_CONTACT_KOHM = 20;

export async function start(activity) {
  if (!view.settings.warning_read) {
    if (!(await ask("Before the first flash", WARNING, "I understand, start"))) return;
    await request("settings", { values: { warning_read: true } });
  }
  // On a tablet, the browser's bars would take a row of keys' worth of room.
  if (matchMedia("(pointer: coarse)").matches) document.documentElement.requestFullscreen?.().catch(() => {});
  await request("start", { activity });
}

$("#start-typing").onclick = () => start("typing");
$("#start-check").onclick = () => start("check");
$("#start-calibration").onclick = () => start("calibration");
$("#measure").onclick = () => request("measure");

function step(name, state, title, text) {
  const section = $(`#step-${name}`);
  section.dataset.state = state;
  section.querySelector("h2").textContent = title;
  section.querySelector("p").textContent = text;
}

function showAmplifier({ connected, name, message, loss_percent }) {
  if (view.contacts.busy) step("amplifier", "done", "The amplifier is connected", "It is measuring the contacts.");
  else if (!connected) step("amplifier", "problem", "Switch the amplifier on", message);
  else if (loss_percent >= 2) {
    const advice = "Bring the amplifier and its dongle closer together, with nothing between them.";
    step("amplifier", "problem", `The radio is losing ${Math.round(loss_percent)}% of the signal`, advice);
  } else step("amplifier", "done", "The amplifier is connected", name);
}

function showElectrodes(all, { connected, can_measure }) {
  const bad = all.filter(({ state }) => state && state !== "good");
  const { busy, kohm } = view.contacts;
  if (busy) step("electrodes", "", "Measuring the contacts…", "Keep still for about 15 seconds.");
  else if (!connected || !all[0].state) {
    step("electrodes", "", "Put the cap on", "Part the hair under each electrode, and fill it with gel.");
  } else if (bad.length) {
    step("electrodes", "problem", bad.length > 1 ? `${bad.length} electrodes need attention` : "One electrode needs attention", "");
  } else step("electrodes", "done", `All ${all.length} electrodes are good`, "");
  const lines = [...new Set(bad.map(({ remedy }) => remedy))].map((remedy) => {
    const named = bad.filter((electrode) => electrode.remedy === remedy);
    return [named.length === all.length ? "" : `${named.map(({ label }) => label).join(", ")}: `, remedy];
  });
  const measured = all.filter(({ name }) => name in kohm);
  if (measured.length) {
    const list = measured.map(({ place, name }) => `${place} ${kohm[name] ?? "open"}`).join(", ");
    lines.push(["", `Contacts in kΩ, best under ${GOOD_CONTACT_KOHM}: ${list}.`]);
  }
  redraw($("#step-electrodes ul"), lines, () => lines.map(([names, text]) => html("li", {}, html("strong", {}, names), text)));
  $("#measure").hidden = !can_measure || !connected || busy;
}

/** Returns what is best done next. */
function showModel(model) {
  if (view.outside) {
    step("model", model ? "done" : "problem", "Another program shows the flashes", model ? `This page only watches. Chosen so far: ${view.text || "nothing"}` : "There is no model. Start p300edge with --model.");
    return null;
  }
  if (!model) {
    step("model", "", "Calibrate", "The speller has yet to learn this person's response. They look at the letters that it names, for one to seven minutes.");
    return "calibration";
  }
  if (view.device.model_problem) {
    step("model", "problem", "The calibration does not fit these electrodes", view.device.model_problem);
    return "calibration";
  }
  // The simulated person has no cap to shift, and answers the flashes that any screen reports.
  const real = !view.settings.simulated;
  if (real && !model.screens.includes(screenId)) {
    step("model", "", "Do a quick check on this screen", "Each screen shows a flash a little sooner or later. The check takes about a minute, and allows for that.");
    return "check";
  }
  if (real && !model.fresh) {
    step("model", "", "Do today's quick check", "The cap sits a little differently each time. The check takes about a minute, and brings the last calibration up to date.");
    return "check";
  }
  step("model", "done", "Ready to type", model.summary);
  return "typing";
}

export function showSetup() {
  const { device, model } = view;
  const all = electrodes(device.channels);
  redraw($("#head"), all, () => headMap(all));
  showAmplifier(device);
  showElectrodes(all, device);
  const next = showModel(model);
  for (const activity of ["typing", "check", "calibration"]) {
    const element = $(`#start-${activity}`);
    element.hidden = view.outside || (activity !== "calibration" && (!model || Boolean(device.model_problem)));
    element.disabled = !device.connected || view.contacts.busy;
    element.classList.toggle("primary", activity === next);
  }
  $("#start-calibration").textContent = model ? "Calibrate again" : "Calibrate";
}

export function showResult() {
  const { result } = view;
  $("#result h1").textContent = result.title;
  $("#result h1").dataset.tone = result.tone;
  $("#result-text").textContent = result.text;
  redraw($("#result-plot"), result.response, () => {
    if (!result.response) return [];
    const { label } = electrodes(view.device.channels).find(({ name }) => name === result.response.channel) ?? {};
    return responsePlot({ ...result.response, channel: label ?? result.response.channel });
  });
  $("#result-plot").hidden = !result.response;
  const close = (use_new) => () => request("close_result", { use_new });
  redraw($("#result .actions"), result, () => {
    if (result.choice) return [button("Keep the earlier one", close(false), "primary"), button("Use the new one", close(true))];
    if (result.tone === "good") return [button("Start typing", () => start("typing"), "primary"), button("Back to set-up", close(false))];
    return [button("Back to set-up", close(false), "primary")];
  });
}
