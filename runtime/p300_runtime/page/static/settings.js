// The settings screen. Each change is saved at once.

import { $, ask, button, chooseFile, html, redraw, toast } from "./dom.js";
import { download, request, upload, view } from "./link.js";
import { responsePlot } from "./plot.js";

const refreshers = [];

async function change(name, value) {
  if (await request("settings", { values: { [name]: value } })) toast("Saved");
  showSettings(true);
}

/** Shows a value when it changes in the view, and leaves what the carer is typing alone until then. */
function follow(read, show, resets = true) {
  let shown;
  refreshers.push((force) => {
    const now = JSON.stringify([view.person, read()]);
    if (now !== shown || (force && resets)) show(read());
    shown = now;
  });
}

const row = (label, help, control) => html("label", { className: "row" }, html("span", {}, label, help && html("small", {}, help)), control);
const card = (title, ...children) => html("section", { className: "card" }, html("h2", {}, title), ...children);
const actions = (...buttons) => html("div", { className: "actions" }, ...buttons);
const wide = (element) => Object.assign(element, { className: "stack" });
const note = (text) => html("p", {}, text);

function part(read, children) {
  const element = html("div", { className: "stack" });
  refreshers.push(() => redraw(element, read(), () => children(read())));
  return element;
}

function toggle(name, label, help) {
  const input = html("input", { type: "checkbox", name, onchange: () => change(name, input.checked) });
  follow(() => view.settings[name], (value) => (input.checked = value));
  return row(label, help, input);
}

function choice(name, label, help, options) {
  const list = Object.entries(options).map(([value, text]) => html("option", { value }, text));
  const select = html("select", { name, onchange: () => change(name, select.value) }, ...list);
  follow(() => view.settings[name], (value) => (select.value = value));
  return row(label, help, select);
}

function slider(name, label, help, [min, max, step], describe) {
  const output = html("output");
  const oninput = () => (output.value = describe(Number(input.value)));
  const input = html("input", { type: "range", name, min, max, step, oninput, onchange: () => change(name, Number(input.value)) });
  follow(() => view.settings[name], (value) => ((input.value = value), oninput()));
  return row(label, help, html("span", {}, input, output));
}

function line(name, label, help, { parse = (text) => text.trim(), placeholder = "" } = {}) {
  const input = html("input", { type: "text", name, placeholder, spellcheck: false, onchange: () => change(name, parse(input.value)) });
  follow(() => view.settings[name], (value) => (input.value = [value].flat().join(", ")));
  return row(label, help, input);
}

function editor(name, label, className = "") {
  const area = html("textarea", { name, rows: 9, className, spellcheck: false, ariaLabel: label });
  follow(() => view[name], (text) => (area.value = text), false);
  const save = button(`Save the ${name}`, () => request(name, { text: area.value }));
  const load = button("Load a file", async () => upload(name, await chooseFile()));
  return [area, save, load];
}

function person() {
  const others = () => Object.entries(view.people).filter(([key]) => key !== view.person);
  const remove = (key, name) => async () => {
    const text = [
      "Their calibrations, text and history are erased. It cannot be undone.",
      "Recordings of typing stay, and show what was typed. To remove those too, first switch to this person and erase the history.",
    ];
    if (await ask(`Remove ${name}?`, text, "Remove")) request("remove_person", { key });
  };
  const name = html("input", { type: "text", name: "new-person", placeholder: "Another person's name", maxLength: 40 });
  const add = async () => (await request("add_person", { name: name.value })) && (name.value = "");
  return card(
    "Person",
    line("name", "Name", "Each person has their own settings, calibration and history."),
    part(others, (all) => all.map(([key, other]) =>
      html("div", { className: "row" }, html("span", {}, other),
        button("Switch to", () => request("switch_person", { key }), "quiet"), button("Remove", remove(key, other), "quiet danger")))),
    html("div", { className: "row" }, name, button("Add", add)),
  );
}

function amplifier() {
  const kinds = { cyton: "OpenBCI Cyton", unicorn: "g.tec Unicorn", lsl: "An LSL stream" };
  const select = html("select", { name: "amplifier" }, ...Object.entries(kinds).map(([value, text]) => html("option", { value }, text)));
  const address = html("input", { type: "text", name: "address", spellcheck: false });
  const hint = () => (address.placeholder = select.value === "unicorn" ? "/dev/rfcomm0" : "found by itself");
  const save = () => change("source", [select.value, address.value.trim() || (select.value === "unicorn" && address.placeholder)].filter(Boolean).join(":"));
  select.onchange = () => ((address.value = ""), hint(), save());
  address.onchange = save;
  follow(() => view.settings.source, (source) => {
    const [kind, ...rest] = source.split(":");
    [select.value, address.value] = [kind.toLowerCase(), rest.join(":")];
    hint();
  });
  const parse = (text) => text.split(/[,;\s]+/).filter(Boolean);
  return card(
    "Amplifier",
    row("Kind", "", select),
    wide(row("Port or stream name", "", address)),
    wide(line("channels", "Electrodes", "In the order of the inputs, with - for one that is not used.", { parse, placeholder: "Fz, Cz, P3, Pz, P4, PO7, Oz, PO8" })),
  );
}

function model() {
  const origins = { calibrated: "Calibrated here", updated: "Calibrated, then updated by a quick check", uploaded: "Uploaded", installed: "Brought by the installer", given: "Given with --model" };
  return card(
    "Model",
    part(() => view.model, (now) => !now ? [note("There is none yet. Calibrate, or upload one that was trained on a workstation.")] : [
      note(`${origins[now.origin] ?? "Found on the speller"}${now.day && `, ${now.day}`}. ${now.summary}`),
      html("figure", {}, responsePlot(now.response)[0]),
      actions(
        now.has_previous && button("Go back to the one before", () => request("previous_model"), "quiet"),
        now.has_learnt && button("Forget what typing taught it", () => request("forget_learnt"), "quiet"),
      ),
    ]),
    toggle("learning", "Keep learning while typing", "From letters that were sure and were not deleted."),
    actions(button("Upload a model", async () => upload("model", await chooseFile()))),
  );
}

function recordings() {
  const remove = (name) => async () => (await ask("Delete this recording?", [name], "Delete")) && request("remove_recording", { name });
  return card(
    "Recordings",
    part(() => view.recordings, (all) => !all.length ? [note("Each calibration is kept here, to train on a workstation.")] : all.map(({ name, title, detail }) =>
      html("div", { className: "row" }, html("span", {}, title, html("small", {}, detail)),
        button("Download", () => download("recording", name), "quiet"), button("Delete", remove(name), "quiet danger")))),
    toggle("record_typing", "Record typing too", "Only while the history is on, since what was typed can be worked out from it."),
  );
}

function backup() {
  const restore = async () => {
    const file = await chooseFile();
    const text = "Each person in the backup goes back to how they were in it: settings, model, text and history. Other people stay as they are.";
    if (await ask("Restore this backup?", [text], "Restore")) upload("backup", file);
  };
  return card(
    "Backup",
    note("One file holds everybody's settings, models, text, history and calibrations. Keep it private."),
    actions(button("Download a backup", () => download("backup")), button("Restore a backup", restore)),
  );
}

function build() {
  const [phrases, ...phraseButtons] = editor("phrases", "Phrases, one a line");
  const [layout, ...layoutButtons] = editor("layout", "The layout", "table");
  return [
    person(),
    card(
      "Typing",
      choice("certainty", "Speed or accuracy", "A surer choice takes more flashes.", { fastest: "Fastest", fast: "Fast", balanced: "Balanced", careful: "Careful", surest: "Fewest mistakes" }),
      slider("pause_s", "Pause between keys", "Time to read, and to find the next key.", [0.5, 10, 0.5], (s) => `${s} s`),
      toggle("prediction", "Predict letters and words", ""),
      toggle("sleep_when_idle", "Sleep when nobody attends", ""),
      toggle("history", "Keep a history", "New words are learned from it."),
    ),
    card(
      "Flashes",
      slider("flash_interval_s", "Time between flashes", "", [0.08, 0.6, 0.01], (s) => `${s.toFixed(2)} s`),
      choice("flash_style", "Look", "Calibrate again after changing the look or the time.", { bright: "White", face: "A face", green: "Green" }),
      choice("flash_pattern", "Pattern", "The first is the fastest.", { adaptive: "Likely keys first", scattered: "Never neighbours", "rows-and-columns": "Rows and columns" }),
      toggle("photodiode", "Corner patch", "For measuring this screen's delay with a light sensor."),
    ),
    card(
      "Speech and outputs",
      choice("speech", "Speech comes from", "", { browser: "This screen", device: "The speller itself", off: "Nowhere" }),
      line("voice", "Language of the voice", "Such as en, en-GB or de."),
      actions(button("Try the voice and the chime", () => request("try_sound"), "quiet")),
      toggle("usb_keyboard", "Be a USB keyboard", "Types into the computer that the speller is plugged into."),
      toggle("lsl_selections", "Publish selections on LSL", "Anyone on this network can then read them."),
      part(() => view.output_problems, (all) => all.map((text) => html("p", { className: "bad" }, text))),
    ),
    card("Phrases", note("One a line. Choosing one types it and says it."), phrases, actions(...phraseButtons)),
    amplifier(),
    model(),
    card(
      "Layout and language",
      html("details", {}, html("summary", {}, "Edit the keys"), html("div", { className: "stack" },
        note("A row of keys on each line. Save an empty box to get the usual layout back."), layout, actions(...layoutButtons))),
      part(() => view.own_language, (own) => [
        note(own ? "Prediction uses an uploaded language." : "Prediction is in English. The command p300edge language builds another."),
        actions(button("Upload a language", async () => upload("language", await chooseFile())), own && button("Back to English", () => request("english"))),
      ]),
    ),
    recordings(),
    backup(),
  ];
}

export function showSettings(force = false) {
  if (!refreshers.length) $("#settings").append(...build());
  refreshers.forEach((refresh) => refresh(force));
}
