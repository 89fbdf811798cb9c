// The WebSocket to the daemon: pairing, reconnecting, requests and files.

import { saveFile, toast } from "./dom.js";

const UNPAIRED = 4401;
const CHUNK_BYTES = 1 << 17;
const SILENCE_MS = 6000;

/** Storage that a private window may refuse. */
function stored(area) {
  const memory = {};
  return {
    get(name) {
      try { return window[area].getItem(name) ?? memory[name]; } catch { return memory[name]; }
    },
    set(name, value) {
      memory[name] = value;
      try { window[area].setItem(name, value); } catch { /* kept in memory until the tab closes */ }
    },
  };
}

const [lasting, perTab] = [stored("localStorage"), stored("sessionStorage")];

function identity(store, name) {
  if (!store.get(name)) store.set(name, crypto.getRandomValues(new Uint32Array(2)).join("-"));
  return store.get(name);
}

export const tab = identity(perTab, "tab");
// A laptop's second monitor has a delay of its own; a tablet turned on its side has not.
export const screenId = `${identity(lasting, "screen")}-${screen.width + screen.height}`;
export const view = {};
export const presents = () => view.presenter === tab;

const listeners = {};
const awaited = new Map();
let socket, retry, watchdog, joined = false, requests = 0, chunks = [];

export function on(type, listener) {
  (listeners[type] ??= []).push(listener);
}

const emit = (type, message) => listeners[type]?.forEach((listener) => listener(message));

export function send(type, values = {}) {
  if (socket?.readyState === WebSocket.OPEN) socket.send(JSON.stringify({ type, ...values }));
}

/** The daemon's reply, or null once its refusal has been shown. */
export async function request(type, values = {}) {
  const id = ++requests;
  const reply = await new Promise((resolve) => {
    if (!joined) return resolve({ error: "The speller is not connected. Try again in a moment." });
    awaited.set(id, resolve);
    send(type, { id, ...values });
  });
  if (reply.error) toast(reply.error, true);
  else if (reply.note) toast(reply.note);
  return reply.error ? null : reply;
}

export async function download(what, name) {
  const reply = await request("download", { what, name });
  if (reply) saveFile(reply.name, chunks);
  chunks = [];
}

export async function upload(what, file) {
  if (!(await request("upload", { what, size: file.size }))) return null;
  const line = socket;
  for (let start = 0; start < file.size && line.readyState === WebSocket.OPEN; start += CHUNK_BYTES) {
    toast(`Sending: ${Math.round((100 * start) / file.size)}%`);
    line.send(await file.slice(start, start + CHUNK_BYTES).arrayBuffer());
    while (line.bufferedAmount > 4 * CHUNK_BYTES && line.readyState === WebSocket.OPEN) {
      await new Promise((resolve) => setTimeout(resolve, 20));
    }
  }
  return request("uploaded");
}

export function pair(secret) {
  lasting.set("secret", secret.trim().replace(/^.*#pair=/, ""));
  connect();
}

export function connect() {
  hangUp();
  socket = new WebSocket(`${location.protocol.replace("http", "ws")}//${location.host}/ws`);
  socket.onopen = () =>
    send("hello", {
      secret: lasting.get("secret"),
      tab,
      screen: screenId,
      visible: !document.hidden,
      resume: JSON.parse(perTab.get("resume") ?? "null"),
    });
  socket.onmessage = ({ data }) => {
    expectWord();
    if (typeof data === "string") receive(JSON.parse(data));
    else chunks.push(data);
  };
  socket.onclose = closed;
  expectWord();
}

// When Wi-Fi drops, a browser can take minutes to notice.
function expectWord() {
  clearTimeout(watchdog);
  watchdog = setTimeout(closed, SILENCE_MS);
}

function hangUp() {
  clearTimeout(retry);
  clearTimeout(watchdog);
  if (socket) Object.assign(socket, { onopen: null, onmessage: null, onclose: null }).close();
  joined = false;
  for (const resolve of awaited.values()) resolve({ error: "The connection was lost. Try again." });
  awaited.clear();
}

function closed({ code, reason } = {}) {
  hangUp();
  if (code === UNPAIRED) return emit("unpaired", { tried: Boolean(lasting.get("secret")), waitS: Number(reason) });
  emit("offline");
  retry = setTimeout(connect, 1000);
}

function receive(message) {
  if (message.type === "ping") return send("pong", { n: message.n, at: performance.now() });
  if (message.type === "reply") {
    awaited.get(message.id)?.(message);
    return awaited.delete(message.id);
  }
  if (message.type === "view") {
    joined = true;
    Object.assign(view, message.view);
    // With this, a daemon that has restarted goes on where it was, for a person who cannot press anything.
    const { activity, paused, asleep, person } = view;
    if (["presenter", "activity", "paused", "asleep"].some((name) => name in message.view)) {
      perTab.set("resume", JSON.stringify(presents() ? { activity, paused, asleep, person } : null));
    }
  }
  emit(message.type, message);
}

document.addEventListener("visibilitychange", () => send("visible", { visible: !document.hidden }));
