// Speech and the call's chime.

import { $, toast } from "./dom.js";
import { on, view } from "./link.js";

let audio;

// Browsers allow sound only after a touch or a key.
function unlock() {
  if (!audio && window.speechSynthesis) speechSynthesis.speak(new SpeechSynthesisUtterance(""));
  audio ??= new AudioContext();
  audio.resume();
}

for (const type of ["click", "keydown"]) addEventListener(type, unlock, { capture: true });
window.speechSynthesis?.getVoices(); // starts loading them

/** Only voices on this device are used: the others send the text to the browser's maker. */
function localVoice(language) {
  const voices = (window.speechSynthesis?.getVoices() ?? []).filter((voice) => voice.localService);
  const tag = (text) => text.toLowerCase().replace("_", "-");
  const fitting = voices.filter((voice) => tag(voice.lang).startsWith(tag(language)));
  return fitting.find((voice) => voice.default) ?? fitting[0] ?? voices[0];
}

function speak({ text }) {
  const voice = localVoice(view.settings.voice);
  if (!voice) return toast("This browser has no voice of its own. In Settings, let speech come from the speller itself.", true);
  speechSynthesis.speak(Object.assign(new SpeechSynthesisUtterance(text), { voice, lang: voice.lang }));
}

function chime() {
  audio ??= new AudioContext();
  audio.resume();
  [784, 622, 784, 622].forEach((hz, index) => {
    const at = audio.currentTime + 0.55 * index;
    const [tone, gain] = [new OscillatorNode(audio, { frequency: hz, type: "triangle" }), new GainNode(audio)];
    gain.gain.setValueAtTime(0.7, at);
    gain.gain.exponentialRampToValueAtTime(0.001, at + 1.2);
    tone.connect(gain).connect(audio.destination);
    tone.start(at);
    tone.stop(at + 1.2);
  });
}

on("speak", speak);
on("chime", () => {
  chime();
  for (const delayMs of [15_000, 30_000, 45_000]) setTimeout(() => view.calling && chime(), delayMs);
});
on("view", () => {
  const banner = $("#calling");
  banner.hidden = !view.calling;
  const name = view.settings.name === "Me" ? "The person" : view.settings.name;
  banner.textContent = `${name} is calling. Touch here to answer.`;
});
