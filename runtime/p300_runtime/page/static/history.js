// What was said, and the words that were learned from it.

import { $, ask, button, html, saveFile } from "./dom.js";
import { request, view } from "./link.js";

const SHOWN = 300;
let said = [];

export async function loadHistory() {
  const reply = await request("history");
  if (!reply) return;
  said = reply.said;
  const entries = said.slice(-SHOWN).reverse();
  $("#said").replaceChildren(...entries.map(({ at, text }) => html("li", { dir: "auto" }, html("small", {}, at), text)));
  $("#history-note").textContent = !view.settings.history
    ? "The history is switched off in Settings, so nothing is added."
    : said.length ? "The newest is first. It stays on the speller." : "Nothing yet. Text comes here when it is spoken, ended with New line, or cleared.";
  $("#save-history").disabled = !said.length;
  const forget = (word) => () => request("forget_word", { word }).then(loadHistory);
  $("#words").replaceChildren(...reply.words.map((word) => button(word, forget(word), "quiet")));
}

$("#save-history").onclick = () => saveFile("p300edge-history.txt", said.map(({ at, text }) => `${at}  ${text}\n`));
$("#erase-history").onclick = async () => {
  const text = "This erases all that was said, the learned words, and everybody's recordings of typing. It cannot be undone.";
  if (await ask("Erase the history?", [text], "Erase")) request("erase_history").then(loadHistory);
};
