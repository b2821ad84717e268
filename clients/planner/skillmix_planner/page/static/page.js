// This module sends what the planner does to the server, and shows the HTML that comes back.
// It knows nothing of the model.

import { morph } from "./morph.js";
import "./tips.js";

const POLL_MS = 500; // between refreshes, while the server is busy
const TYPING_PAUSE_MS = 400; // after which typing in the file is saved
const notice = document.querySelector("#alert");
const starting = document.querySelector("#starting");
const nav = document.querySelector("nav");
let queue = Promise.resolve();
let pendingSteps = 0;
let revision = nav.dataset.revision; // of the problem file, as this tab knows it
let areRowsMoving = false; // until the screen shows it, a row's place there is not its place in the file
let pollTimer;
let typingTimer;
let unsavedField; // which holds typing that has not been sent yet

/** Show a message at the top of the page, or hide it if it is empty. */
export function showAlert(message) {
  notice.textContent = message;
  notice.hidden = !message;
}

async function fetchOrThrow(address, options) {
  const response = await fetch(address, options).catch((error) => {
    if (error.name === "AbortError") throw error;
    throw new Error("skillmix does not answer. Start it again with `skillmix web`: what was saved is still there.");
  });
  if (!response.ok) throw new Error(await response.text());
  return response;
}

/** Post a file, or values as JSON, and return the JSON that comes back. */
export async function post(address, values, signal) {
  const body = values instanceof Blob ? values : JSON.stringify(values);
  // A short request is finished even if the page is left meanwhile.
  const keepalive = !signal && body.length < 10_000;
  const response = await fetchOrThrow(address, { method: "POST", body, signal, keepalive });
  return response.json();
}

/** Refresh soon if that is due, or if the view shows work in progress. */
function poll(isDue = false) {
  clearTimeout(pollTimer);
  if (isDue || document.querySelector("[data-busy]")) pollTimer = setTimeout(() => enqueue(async () => {}), POLL_MS);
}

/** Fetch the current view again, and update the screen to match. */
async function refresh() {
  const page = new DOMParser().parseFromString(await (await fetchOrThrow(location.href)).text(), "text/html");
  const fresh = page.querySelector("nav");
  // A later edit would be undone on the screen; and typing must not land on another tab's version.
  if (pendingSteps > 1 || (unsavedField && fresh.dataset.revision !== revision)) return;
  const focused = document.activeElement;
  morph(nav, fresh);
  const isWhatIf = document.querySelector("#changes"); // that view keeps its own state
  if (!isWhatIf) morph(document.querySelector("main"), page.querySelector("main"), unsavedField);
  document.title = page.title;
  revision = nav.dataset.revision;
  if (!focused.isConnected && focused.name) document.getElementsByName(focused.name)[0]?.focus();
  poll();
}

/** Run a step after those before it, so that edits reach the server in order, and then show the result. */
function enqueue(step) {
  pendingSteps += 1;
  document.body.setAttribute("aria-busy", true);
  queue = queue.then(async () => {
    try {
      const answer = await step().catch((error) => showAlert(error.message));
      revision = answer?.revision ?? revision;
      if (answer?.remark) showAlert(answer.remark);
      if (answer?.go && new URL(answer.go, location).href !== location.href) location.assign(answer.go);
      else if (pendingSteps === 1) await refresh();
    } catch (error) {
      showAlert(error.message);
    }
    pendingSteps -= 1;
    if (pendingSteps > 0) return;
    areRowsMoving = false;
    document.body.removeAttribute("aria-busy");
  });
}

/** Queue an action, with the revision that this tab has seen. */
function send(address, values) {
  if (areRowsMoving && values.edit) return showAlert("The rows were still moving, so that was not done. Do it again.");
  showAlert("");
  enqueue(() => post(`${address}${address.includes("?") ? "&" : "?"}seen=${revision}`, values));
}

function valuesOf(form) {
  const values = {};
  for (const [name, value] of new FormData(form)) {
    const isSeveral = form.querySelector(`[name="${name}"]`)?.type === "checkbox"; // a field may lie outside it
    values[name] = isSeveral ? [...(values[name] ?? []), value] : value;
  }
  return values;
}

/** Send a field as an edit of its own, or else its whole form. */
function save(field) {
  const { edit, undo } = field.dataset;
  clearTimeout(typingTimer);
  unsavedField = null;
  if (edit) send("do/edit", { edit: undo && !field.checked ? undo : edit, path: field.name, value: field.value });
  else if (field.form?.dataset.change) send(field.form.dataset.change, valuesOf(field.form));
}

function upload(file, zone) {
  const maxBytes = Number(document.body.dataset.most);
  const kind = zone.closest?.("[data-kind]")?.dataset.kind ?? "";
  if (file?.size > maxBytes) {
    showAlert(`That file is over the limit of ${maxBytes / 2 ** 20} MiB. The command line reads larger ones.`);
  } else if (file) {
    send(`upload?${new URLSearchParams({ name: file.name, kind })}`, file);
  }
}

/** Select a line of the problem file, and scroll to it. */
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
  } else if (target === unsavedField && target.type === "date") {
    typingTimer = setTimeout(() => save(target), 2 * TYPING_PAUSE_MS);
  } else if (target === unsavedField || !target.matches("textarea, input:not([type])")) {
    save(target);
  }
});

addEventListener("input", ({ target }) => {
  if (!target.matches("[data-edit], [data-change] *")) return;
  clearTimeout(typingTimer);
  unsavedField = target;
  if (target.form?.hasAttribute("data-typing")) typingTimer = setTimeout(() => save(target), TYPING_PAUSE_MS);
});

// A field that was typed in and set back gives no change.
addEventListener("focusout", ({ target }) => {
  if (target === unsavedField) save(target);
});

addEventListener("paste", (event) => {
  const value = event.clipboardData.getData("text/plain");
  if (event.target.dataset?.edit !== "paste" || !/[\t\n;]|, /.test(value)) return;
  event.preventDefault();
  unsavedField = null;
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
  const direction = { z: shiftKey ? "redo" : "undo", y: "redo" }[key?.toLowerCase()];
  if (!direction || !(event.ctrlKey || event.metaKey)) return;
  if (unsavedField || target.matches("textarea, #changes *, #keep *, .questions *")) return;
  event.preventDefault();
  document.getElementById(direction)?.click();
});

addEventListener("click", (event) => {
  const button = event.target.closest("[data-post], [data-line]");
  const link = event.target.closest("a[href]");
  if (link && pendingSteps && !event.ctrlKey && !event.metaKey) {
    event.preventDefault(); // the next view must show the last edit
    enqueue(async () => ({ go: link.href }));
  }
  if (!button) return;
  const { post: address, confirm: question, line, moves, again, ...values } = button.dataset;
  if (event.detail > 1 && again === undefined) return; // a double click is one
  if (line) showLine(Number(line));
  else if (!question || confirm(question)) send(address, { ...values, value: button.value });
  if (moves !== undefined) areRowsMoving = true;
});

addEventListener("submit", (event) => {
  event.preventDefault();
  if (event.target.dataset.submit) send(event.target.dataset.submit, valuesOf(event.target));
});

// A reload in the middle of typing saves that field first.
addEventListener("beforeunload", (event) => {
  if (unsavedField) save(unsavedField);
  if (pendingSteps > 2) event.preventDefault();
});

addEventListener("dragover", (event) => {
  if (event.dataTransfer.types.includes("Files")) event.preventDefault();
});
addEventListener("drop", (event) => {
  if (!event.dataTransfer.files.length) return;
  event.preventDefault();
  upload(event.dataTransfer.files[0], event.target);
});

// Another tab may have changed the centre meanwhile.
document.addEventListener("visibilitychange", () => {
  if (!document.hidden) enqueue(async () => {});
});

if (starting) {
  fetchOrThrow(starting.dataset.ready).then(() => starting.remove(), (error) => (starting.textContent = error.message));
}
// A reload may overtake the edit that it saved.
const isReload = performance.getEntriesByType("navigation")[0]?.type === "reload";
poll(isReload && document.querySelector("[data-edit], [data-typing]"));
