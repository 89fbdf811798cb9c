// Elements are built, never parsed from strings, so that a person's text stays text.

export const $ = (selector) => document.querySelector(selector);

export function html(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children.filter(Boolean));
  return element;
}

export function svg(tag, attributes = {}, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

export const button = (label, onclick, className = "") =>
  html("button", { type: "button", onclick, className }, label);

const drawn = new WeakMap();

/** Rebuild an element only when `facts` differ, so that a button is not replaced under a finger. */
export function redraw(element, facts, children) {
  const key = JSON.stringify(facts);
  if (drawn.get(element) === key) return false;
  drawn.set(element, key);
  element.replaceChildren(...children().filter(Boolean));
  return true;
}

/** The largest font up to `sizePx` at which the content fits. */
export function fit(element, sizePx) {
  const overflows = () =>
    element.scrollWidth > element.clientWidth || element.scrollHeight > element.clientHeight;
  do {
    element.style.fontSize = `${sizePx}px`;
    sizePx *= 0.92;
  } while (sizePx > 8 && overflows());
}

let toastTimer;

export function toast(text, isProblem = false) {
  Object.assign($("#toast"), { textContent: text, hidden: false, className: isProblem ? "bad" : "" });
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => ($("#toast").hidden = true), 1500 + 70 * text.length);
}

export function ask(title, paragraphs, yes) {
  const dialog = $("#question");
  $("#question h1").textContent = title;
  $("#question-text").replaceChildren(...paragraphs.map((text) => html("p", {}, text)));
  $("#question-yes").textContent = yes;
  dialog.returnValue = "no";
  dialog.showModal();
  return new Promise((resolve) => (dialog.onclose = () => resolve(dialog.returnValue === "yes")));
}

export function saveFile(name, parts) {
  const href = URL.createObjectURL(new Blob(parts));
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** Resolves only if a file is chosen. */
export function chooseFile() {
  $("#chooser")?.remove();
  const input = html("input", { type: "file", id: "chooser", hidden: true });
  document.body.append(input);
  input.click();
  return new Promise((resolve) => (input.onchange = () => input.files[0] && resolve(input.files[0])));
}
