// Sends what the planner does to the server, and shows the HTML that comes back. It knows nothing of the model.

const POLL_MS = 500;
const TYPING_MS = 400;
const notice = document.querySelector("#alert");
let queue = Promise.resolve();
let waiting = 0;
let polling, typing, unsaved;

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

/** Changes only what differs, so that focus, scrolling and a click in progress survive. */
function morph(old, fresh) {
  if (old.nodeName !== fresh.nodeName || old.id !== fresh.id || old.nodeName === "svg") {
    if (!old.isEqualNode(fresh)) old.replaceWith(fresh);
    return;
  }
  if (old.nodeType !== Node.ELEMENT_NODE) {
    old.nodeValue = fresh.nodeValue;
    return;
  }
  if (old.matches("form[data-submit] select")) return;
  const { value, checked } = fresh;
  const isTypedIn = old === document.activeElement && old.matches("textarea, input:not([type])");
  const typed = old.value;
  for (const name of old.getAttributeNames()) if (!fresh.hasAttribute(name) && name !== "open") old.removeAttribute(name);
  for (const { name, value } of fresh.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  const [have, want] = [[...old.childNodes], [...fresh.childNodes]];
  want.forEach((child, at) => (have[at] ? morph(have[at], child) : old.append(child)));
  have.slice(want.length).forEach((child) => child.remove());
  if (!old.matches("input:not([type=file]), textarea, select")) return;
  if (old.value !== (isTypedIn ? typed : value)) old.value = isTypedIn ? typed : value;
  if (checked !== undefined) old.checked = checked;
}

function poll(isDue = false) {
  clearTimeout(polling);
  if (isDue || document.querySelector("[data-busy]")) polling = setTimeout(() => inTurn(async () => {}), POLL_MS);
}

async function refresh() {
  const page = new DOMParser().parseFromString(await (await ask(location.href)).text(), "text/html");
  if (waiting > 1 || unsaved) return; // a later edit would be undone on the screen
  const focused = document.activeElement;
  morph(document.querySelector("main"), page.querySelector("main"));
  if (!focused.isConnected && focused.name) document.getElementsByName(focused.name)[0]?.focus();
  poll();
}

/** Edits reach the server in the order in which they were made. */
function inTurn(step) {
  waiting += 1;
  document.body.setAttribute("aria-busy", true);
  queue = queue.then(async () => {
    try {
      const go = (await step().catch((error) => tell(error.message)))?.go;
      if (go && new URL(go, location).href !== location.href) location.assign(go);
      else if (waiting === 1) await refresh();
    } catch (error) {
      tell(error.message);
    }
    if (!(waiting -= 1)) document.body.removeAttribute("aria-busy");
  });
}

function send(address, values) {
  tell("");
  inTurn(() => post(address, values));
}

function valuesOf(form) {
  const values = {};
  for (const [name, value] of new FormData(form)) {
    const isSeveral = form.querySelector(`[name="${name}"]`).type === "checkbox";
    values[name] = isSeveral ? [...(values[name] ?? []), value] : value;
  }
  return values;
}

function save(form) {
  clearTimeout(typing);
  unsaved = null;
  if (form) send(form.dataset.change, valuesOf(form));
}

function upload(file) {
  const most = Number(document.querySelector("#upload").dataset.most);
  if (file?.size > most) tell(`That file is over the limit of ${most / 2 ** 20} MiB. The command line reads larger ones.`);
  else if (file) send(`upload?name=${encodeURIComponent(file.name)}`, file);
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
  const { edit, undo } = target.dataset;
  if (target.type === "file") upload(target.files[0]);
  else if (edit) send("do/edit", { edit: undo && !target.checked ? undo : edit, path: target.name, value: target.value });
  else if (target.form?.dataset.change) save(target.form);
});

addEventListener("input", ({ target }) => {
  if (!target.form?.hasAttribute("data-typing")) return;
  clearTimeout(typing);
  unsaved = target.form;
  typing = setTimeout(() => save(unsaved), TYPING_MS);
});

addEventListener("click", (event) => {
  const button = event.target.closest("[data-post], [data-line]");
  const link = event.target.closest("a[href]");
  if (link && waiting && !event.ctrlKey && !event.metaKey) {
    event.preventDefault(); // the next view must show the last edit
    inTurn(async () => ({ go: link.href }));
  }
  if (!button) return;
  const { post: address, confirm: question, line, ...values } = button.dataset;
  if (line) showLine(Number(line));
  else if (!question || confirm(question)) send(address, { ...values, value: button.value });
});

addEventListener("submit", (event) => {
  event.preventDefault();
  if (event.target.dataset.submit) send(event.target.dataset.submit, valuesOf(event.target));
});

// A reload in the middle of typing saves that field first.
addEventListener("beforeunload", (event) => {
  document.activeElement.blur();
  save(unsaved);
  if (waiting > 2) event.preventDefault();
});

if (document.querySelector("#drop")) {
  addEventListener("dragover", (event) => event.preventDefault());
  addEventListener("drop", (event) => {
    event.preventDefault();
    upload(event.dataTransfer.files[0]);
  });
}
// A reload may overtake the edit that it saved.
const isReload = performance.getEntriesByType("navigation")[0]?.type === "reload";
poll(isReload && document.querySelector("[data-edit], [data-typing]"));
