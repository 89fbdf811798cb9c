// Draws the groups that the daemon sent ahead, on whole frames, and reports when each was really drawn.

import { $ } from "./dom.js";
import { on, send } from "./link.js";

// The flash limits hold for a flash that is up to 100 ms off. One that would be later is left out.
const LATEST_MS = 60;
const STALL_MS = 500;

let queue = [];
let lit = null; // { elements, offAt }
let unreported = null;
let allowed = false;
let request = null;
let previous = null;
let dropped = 0;
const gaps = [];

function framePeriod() {
  return gaps.length < 5 ? 1000 / 60 : [...gaps].sort((a, b) => a - b)[gaps.length >> 1];
}

function darken() {
  lit?.elements.forEach((element) => element.classList.remove("lit"));
  lit = null;
}

function light(flash, shownAt) {
  const keys = [...$("#grid").children].filter((key) => flash.symbols.includes(key.dataset.symbol));
  if (keys.length !== flash.symbols.length) return send("missed", { flash: flash.flash });
  lit = { elements: [...keys, $("#patch")], offAt: shownAt + flash.for };
  lit.elements.forEach((element) => element.classList.add("lit"));
  unreported = flash.flash;
}

function frame(now) {
  request = requestAnimationFrame(frame);
  const period = framePeriod();
  const gap = now - (previous ?? now - period);
  previous = now;
  if (gaps.push(gap) > 31) gaps.shift();
  if (lit || queue.length) {
    dropped += Math.max(0, Math.round(gap / period) - 1);
    if (gap > STALL_MS) {
      cancel();
      return send("stall");
    }
  }
  // What one frame changes reaches the screen as the next begins, however long it took to paint.
  if (unreported !== null) {
    send("drawn", { flash: unreported, at: now, dropped });
    [unreported, dropped] = [null, 0];
  }
  const shownAt = now + period;
  while (queue.length && performance.now() + period > queue[0].at + LATEST_MS) {
    send("missed", { flash: queue.shift().flash });
  }
  if (lit) {
    if (shownAt >= lit.offAt - period / 2) darken();
  } else if (queue.length && shownAt >= queue[0].at - Math.min(period / 2, 20)) {
    light(queue.shift(), shownAt);
  }
}

function cancel() {
  [queue, unreported] = [[], null];
  darken();
}

/** Nothing lights unless this is on. Turning it off takes effect at once, without asking the daemon. */
export function allowFlashes(allow) {
  if (allow === allowed) return;
  allowed = allow;
  cancelAnimationFrame(request);
  cancel();
  previous = null;
  if (allow) request = requestAnimationFrame(frame);
}

on("flash", (flash) => (allowed ? queue.push(flash) : send("missed", { flash: flash.flash })));
on("cancel", () => (queue = []));
on("offline", () => allowFlashes(false));
