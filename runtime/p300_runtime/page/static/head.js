// The head seen from above, with each electrode's quality.

import { html, svg } from "./dom.js";

const RADIUS = 130;
const USUAL = ["Fz", "Cz", "P3", "Pz", "P4", "PO7", "Oz", "PO8"];
// The rows of the 10-10 system, in tenths of the way from the crown to the nose.
const ROWS = { fp: 4, af: 3, f: 2, fc: 1, ft: 1, c: 0, t: 0, cp: -1, tp: -1, p: -2, po: -3, o: -4 };
const RENAMED = { t3: "t7", t4: "t8", t5: "p7", t6: "p8" };
const TONES = { good: "good", noisy: "weak", mains: "weak", flat: "off", railed: "off" };
const WORDS = { good: "good", noisy: "noisy", mains: "hum", flat: "flat", railed: "loose" };

function position(name) {
  const plain = name.toLowerCase().replace(/^eeg\s*|-.*$|\./g, "");
  const [, letters, column] = (RENAMED[plain] ?? plain).match(/^([a-z]+?)(z|\d+)$/) ?? [];
  if (!(letters in ROWS)) return null;
  const row = ROWS[letters];
  const share = column === "z" ? 0 : Math.abs(row) === 4 ? 1 : Math.ceil(column / 2) / 4;
  const angle = ((5 - row) * Math.PI) / 10;
  const [x, y] = [share * Math.sin(angle) * (column % 2 ? -1 : 1), (1 - share) * (row / 4) + share * Math.cos(angle)];
  return [0.84 * RADIUS * x, -0.84 * RADIUS * y];
}

/** Inputs that only have numbers are shown where the carer's guide puts them. */
export function electrodes(channels) {
  if (!channels.length) return USUAL.map((name, index) => ({ place: name, mark: `lead ${index + 1}` }));
  const numbered = channels.length === USUAL.length && channels.every(({ name }) => /^EEG\d$/.test(name));
  return channels.map((channel, index) => {
    const place = numbered ? USUAL[index] : channel.name;
    const label = numbered ? `${place} (lead ${index + 1})` : place;
    return { ...channel, place, label, mark: WORDS[channel.state] ?? "" };
  });
}

export function headMap(all) {
  const size = all.length > 21 ? 10 : 16.5;
  const unplaced = all.filter(({ place }) => !position(place));
  const marks = all.map((electrode) => {
    const index = unplaced.indexOf(electrode);
    const [x, y] = position(electrode.place) ?? [(index % 8) * 37 - 129.5, RADIUS + 28 + 37 * Math.floor(index / 8)];
    return svg(
      "g",
      { class: `electrode ${TONES[electrode.state] ?? ""}`, transform: `translate(${x} ${y}) scale(${size / 16.5})` },
      svg("circle", { r: 16.5 }),
      svg("text", { class: "name", y: 0 }, electrode.place.slice(0, 5)),
      svg("text", { class: "mark", y: 9 }, electrode.mark),
    );
  });
  const height = 2 * RADIUS + 38 + 37 * Math.ceil(unplaced.length / 8) + (unplaced.length ? 10 : 0);
  const map = svg(
    "svg",
    { viewBox: `-152 ${-RADIUS - 32} 304 ${height}`, role: "img", "aria-label": "The electrodes on the head" },
    svg("path", { class: "skin", d: `M-15 ${3 - RADIUS}Q-4 ${-RADIUS - 19} 0 ${-RADIUS - 19}T15 ${3 - RADIUS}` }),
    ...[-1, 1].map((side) => svg("ellipse", { class: "skin", cx: side * (RADIUS + 3), rx: 12, ry: 26 })),
    svg("circle", { class: "skin", r: RADIUS }),
    svg("circle", { class: "guide", r: 0.84 * RADIUS }),
    svg("path", { class: "guide", d: `M0 ${-RADIUS}V${RADIUS}M${-RADIUS} 0H${RADIUS}` }),
    svg("text", { y: -RADIUS - 23 }, "Nose"),
    svg("text", { x: -RADIUS - 9, y: -33 }, "Left"),
    svg("text", { x: RADIUS + 10, y: -33 }, "Right"),
    ...marks,
  );
  return [map, html("figcaption", {}, "The head from above. Reference and ground go on the ears.")];
}
