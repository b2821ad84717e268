// Asks for ever sharper estimates of a what-if, and drops those that a change has made stale.

import { post, tell } from "./page.js";

const STILL_MS = 150; // without a change, before the longer work begins
const [form, keep, estimate, charts] = ["changes", "keep", "estimate", "charts"].map((id) => document.getElementById(id));
const inputs = [...(form?.querySelectorAll("input") ?? [])];
let sharpening = new AbortController();
let isEstimating = false;
let isStale = false;

function changes() {
  const changed = inputs.filter((input) => input.value !== input.dataset.planned);
  return Object.fromEntries(changed.map((input) => [input.name, input.value]));
}

function show(place, html) {
  place.innerHTML = html; // the server's, with users' text escaped
  place.classList.toggle("stale", isStale);
}

async function sharpen(values, signal) {
  await new Promise((resolve) => setTimeout(resolve, STILL_MS));
  for (let stage = 1, last = false; !last; stage += 1) {
    const answer = await post(`estimate/${stage}`, values, signal);
    show(estimate, answer.html);
    show(charts, (await post(`estimate/${stage}?charts`, values, signal)).html);
    last = answer.last;
  }
}

/** A first estimate is short, and is let finish: otherwise a moving slider would never show one. */
async function follow() {
  for (const input of inputs) input.classList.toggle("changed", input.value !== input.dataset.planned);
  for (const output of form.querySelectorAll("output")) {
    const value = Number(form.elements[output.htmlFor].value);
    output.value = `${value > 0 ? "+" : ""}${value}${output.dataset.unit}`;
  }
  sharpening.abort();
  for (const place of [estimate, charts]) place.classList.add("stale");
  isStale = true;
  if (isEstimating) return;
  const { signal } = (sharpening = new AbortController());
  const values = changes();
  try {
    [isEstimating, isStale] = [true, false];
    const { html } = await post("estimate/0", values).finally(() => (isEstimating = false));
    tell("");
    show(estimate, html);
    if (!isStale) await sharpen(values, signal);
  } catch (error) {
    if (error.name !== "AbortError") tell(error.message);
  }
  if (isStale && !isEstimating) follow();
}

if (form) {
  form.addEventListener("input", follow);
  form.querySelector("#reset").addEventListener("click", () => {
    for (const input of inputs) input.value = input.dataset.planned;
    follow();
  });
  keep.addEventListener("submit", async () => {
    const button = keep.querySelector("button");
    sharpening.abort();
    button.disabled = true;
    try {
      location.assign((await post("do/keep", { ...changes(), name: keep.elements.name.value })).go);
    } catch (error) {
      tell(error.message);
    }
    button.disabled = false;
  });
  follow();
}
