// Sends what the planner does to the server, and shows the HTML that comes back. It knows nothing of the model.

import { morph } from "./morph.js";
import "./tips.js";

const POLL_MS = 500;
const TYPING_MS = 400;
const [notice, starting, nav] = ["#alert", "#starting", "nav"].map((name) => document.querySelector(name));
let queue = Promise.resolve();
let waiting = 0;
let revision = nav.dataset.revision; // of the problem file, as this tab knows it
let areRowsMoving = false; // until the screen shows it, a row's place there is not its place in the file
let polling, typing, typedIn;

export function tell(message) {
  notice.textContent = message;
  notice.hidden = !message;
}

async function ask(address, options) {
  const response = await fetch(address, options).catch((error) => {
    if (error.name === "AbortError") throw error;
    throw new Error("skillmix does not answer. Start it again with `skillmix web`: what was saved is still there.");
  });
  if (!response.ok) throw new Error(await response.text());
  return response;
}

export async function post(address, values, signal) {
  const body = values instanceof Blob ? values : JSON.stringify(values);
  // A short request is finished even if the page is left meanwhile.
  return (await ask(address, { method: "POST", body, signal, keepalive: !signal && body.length < 10_000 })).json();
}

function poll(isDue = false) {
  clearTimeout(polling);
  if (isDue || document.querySelector("[data-busy]")) polling = setTimeout(() => inTurn(async () => {}), POLL_MS);
}

async function refresh() {
  const page = new DOMParser().parseFromString(await (await ask(location.href)).text(), "text/html");
  const fresh = page.querySelector("nav");
  // A later edit would be undone on the screen; and typing must not land on another tab's version.
  if (waiting > 1 || (typedIn && fresh.dataset.revision !== revision)) return;
  const focused = document.activeElement;
  morph(nav, fresh);
  if (!document.querySelector("#changes")) morph(document.querySelector("main"), page.querySelector("main"), typedIn);
  [document.title, revision] = [page.title, nav.dataset.revision];
  if (!focused.isConnected && focused.name) document.getElementsByName(focused.name)[0]?.focus();
  poll();
}

/** Edits reach the server in the order in which they were made. */
function inTurn(step) {
  waiting += 1;
  document.body.setAttribute("aria-busy", true);
  queue = queue.then(async () => {
    try {
      const answer = await step().catch((error) => tell(error.message));
      revision = answer?.revision ?? revision;
      if (answer?.remark) tell(answer.remark);
      if (answer?.go && new URL(answer.go, location).href !== location.href) location.assign(answer.go);
      else if (waiting === 1) await refresh();
    } catch (error) {
      tell(error.message);
    }
    if ((waiting -= 1)) return;
    areRowsMoving = false;
    document.body.removeAttribute("aria-busy");
  });
}

function send(address, values) {
  if (areRowsMoving && values.edit) return tell("The rows were still moving, so that was not done. Do it again.");
  tell("");
  inTurn(() => post(`${address}${address.includes("?") ? "&" : "?"}seen=${revision}`, values));
}

function valuesOf(form) {
  const values = {};
  for (const [name, value] of new FormData(form)) {
    const isSeveral = form.querySelector(`[name="${name}"]`).type === "checkbox";
    values[name] = isSeveral ? [...(values[name] ?? []), value] : value;
  }
  return values;
}

function save(field) {
  const { edit, undo } = field.dataset;
  clearTimeout(typing);
  typedIn = null;
  if (edit) send("do/edit", { edit: undo && !field.checked ? undo : edit, path: field.name, value: field.value });
  else if (field.form?.dataset.change) send(field.form.dataset.change, valuesOf(field.form));
}

function upload(file, zone) {
  const most = Number(document.body.dataset.most);
  const kind = zone.closest?.("[data-kind]")?.dataset.kind ?? "";
  if (file?.size > most) tell(`That file is over the limit of ${most / 2 ** 20} MiB. The command line reads larger ones.`);
  else if (file) send(`upload?${new URLSearchParams({ name: file.name, kind })}`, file);
}

function showLine(line) {
  const area = document.querySelector("textarea");
  const lines = area.value.split("\n");
  const start = lines.slice(0, Math.max(line - 1, 0)).reduce((sum, text) => sum + text.length + 1, 0);
  area.focus();
  area.setSelectionRange(start, start + (lines[line - 1] ?? "").length);
  area.scrollTop = (area.scrollHeight * (line - 5)) / lines.length;
}

addEventListener("change", ({ target }) => {
  if (target.type === "file") {
    upload(target.files[0], target);
    target.value = "";
  } else if (target === typedIn && target.type === "date") typing = setTimeout(() => save(target), 2 * TYPING_MS);
  else if (target === typedIn || !target.matches("textarea, input:not([type])")) save(target);
});

addEventListener("input", ({ target }) => {
  if (!target.matches("[data-edit], [data-change] *")) return;
  clearTimeout(typing);
  typedIn = target;
  if (target.form?.hasAttribute("data-typing")) typing = setTimeout(() => save(target), TYPING_MS);
});

// A field that was typed in and set back gives no change.
addEventListener("focusout", ({ target }) => target === typedIn && save(target));

addEventListener("paste", (event) => {
  const value = event.clipboardData.getData("text/plain");
  if (event.target.dataset?.edit !== "paste" || !/[\t\n;]|, /.test(value)) return;
  event.preventDefault();
  typedIn = null;
  send("do/edit", { edit: "paste", path: event.target.name, value });
});

addEventListener("keydown", (event) => {
  const { target, key, shiftKey } = event;
  const rows = { Enter: 1, ArrowDown: 1, ArrowUp: -1 }[key];
  if (rows && target.matches("#volumes input")) {
    const row = target.closest("table").rows[target.closest("tr").rowIndex + rows];
    event.preventDefault();
    row?.cells[target.closest("td").cellIndex].querySelector("input")?.select();
  }
  const way = { z: shiftKey ? "redo" : "undo", y: "redo" }[key?.toLowerCase()];
  if (!way || !(event.ctrlKey || event.metaKey) || typedIn || target.matches("textarea, #changes *, #keep *, .questions *")) return;
  event.preventDefault();
  document.getElementById(way)?.click();
});

addEventListener("click", (event) => {
  const button = event.target.closest("[data-post], [data-line]");
  const link = event.target.closest("a[href]");
  if (link && waiting && !event.ctrlKey && !event.metaKey) {
    event.preventDefault(); // the next view must show the last edit
    inTurn(async () => ({ go: link.href }));
  }
  if (!button) return;
  const { post: address, confirm: question, line, moves, again, ...values } = button.dataset;
  if (event.detail > 1 && again === undefined) return; // a double click is one
  if (line) showLine(Number(line));
  else if (!question || confirm(question)) send(address, { ...values, value: button.value });
  areRowsMoving ||= moves !== undefined;
});

addEventListener("submit", (event) => {
  event.preventDefault();
  if (event.target.dataset.submit) send(event.target.dataset.submit, valuesOf(event.target));
});

// A reload in the middle of typing saves that field first.
addEventListener("beforeunload", (event) => {
  if (typedIn) save(typedIn);
  if (waiting > 2) event.preventDefault();
});

addEventListener("dragover", (event) => event.dataTransfer.types.includes("Files") && event.preventDefault());
addEventListener("drop", (event) => {
  if (!event.dataTransfer.files.length) return;
  event.preventDefault();
  upload(event.dataTransfer.files[0], event.target);
});

// Another tab may have changed the centre meanwhile.
document.addEventListener("visibilitychange", () => document.hidden || inTurn(async () => {}));

if (starting) ask(starting.dataset.ready).then(() => starting.remove(), (error) => (starting.textContent = error.message));
// A reload may overtake the edit that it saved.
const isReload = performance.getEntriesByType("navigation")[0]?.type === "reload";
poll(isReload && document.querySelector("[data-edit], [data-typing]"));
