// The averaged response to a flash.

import { html, svg } from "./dom.js";

const [WIDTH, HEIGHT, LEFT, TOP, BOTTOM] = [640, 250, 56, 34, 26];

export function responsePlot({ channel, times_s, target_uv, other_uv }) {
  const largest = Math.max(...[...target_uv, ...other_uv].map(Math.abs), 1e-3);
  const unit = 10 ** Math.floor(Math.log10(largest));
  const reach = Number(([1, 1.2, 1.5, 2, 3, 4, 5, 6, 8, 10].find((step) => step * unit >= largest) * unit).toPrecision(2));
  const x = (s) => LEFT + (s / times_s.at(-1)) * (WIDTH - LEFT - 20);
  const y = (uv) => TOP + ((reach - uv) / (2 * reach)) * (HEIGHT - TOP - BOTTOM);
  const curve = (values, kind) =>
    svg("polyline", { class: kind, points: values.map((uv, index) => `${x(times_s[index])},${y(uv)}`).join(" ") });
  const levels = [-reach, 0, reach].flatMap((uv) => [
    svg("line", { class: "axis", x1: LEFT, x2: WIDTH - 20, y1: y(uv), y2: y(uv) }),
    svg("text", { x: LEFT - 8, y: y(uv) + 4, "text-anchor": "end" }, `${uv} µV`),
  ]);
  const times = Array.from({ length: Math.floor(times_s.at(-1) * 10 + 1e-6) + 1 }, (_, tenth) =>
    svg("text", { x: x(tenth / 10), y: HEIGHT - 4, "text-anchor": "middle" }, tenth ? `${tenth / 10} s` : "flash"),
  );
  const legend = [["target", "The letter looked at", LEFT], ["other", "Other letters", LEFT + 210]].flatMap(
    ([kind, label, at]) => [
      svg("polyline", { class: kind, points: `${at},12 ${at + 28},12` }),
      svg("text", { x: at + 36, y: 16 }, label),
    ],
  );
  return [
    svg(
      "svg",
      { class: "plot", viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": "The averaged response" },
      ...levels, ...times, ...legend, curve(other_uv, "other"), curve(target_uv, "target"),
    ),
    html("small", {}, `The brain's average answer to a flash, at ${channel}. The further apart the lines, the faster the typing.`),
  ];
}
