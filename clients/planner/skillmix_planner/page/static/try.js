// This module asks for ever more precise estimates of a what-if, and drops those that a change has made stale.

import { post, showAlert } from "./page.js";

const IDLE_MS = 150; // without a change, before the longer work begins
const form = document.getElementById("changes");
const keep = document.getElementById("keep");
const estimate = document.getElementById("estimate");
const charts = document.getElementById("charts");
const inputs = [...(form?.querySelectorAll("input") ?? [])];
let refinement = new AbortController();
let isEstimating = false;
let isStale = false;

function changes() {
  const changed = inputs.filter((input) => input.value !== input.dataset.planned);
  return Object.fromEntries(changed.map((input) => [input.name, input.value]));
}

function show(element, html) {
  element.innerHTML = html; // the server's, with users' text escaped
  element.classList.toggle("stale", isStale);
}

/** Ask for each later stage in turn, until the last has come or the signal aborts. */
async function refine(values, signal) {
  await new Promise((resolve) => setTimeout(resolve, IDLE_MS));
  for (let stage = 1, last = false; !last; stage += 1) {
    const answer = await post(`estimate/${stage}`, values, signal);
    show(estimate, answer.html);
    show(charts, (await post(`estimate/${stage}?charts`, values, signal)).html);
    last = answer.last;
  }
}

/** Start estimating anew. A first estimate is short and is not aborted, or a moving slider would never show one. */
async function estimateChanges() {
  for (const input of inputs) input.classList.toggle("changed", input.value !== input.dataset.planned);
  for (const output of form.querySelectorAll("output")) {
    const value = Number(form.elements[output.htmlFor].value);
    output.value = `${value > 0 ? "+" : ""}${value}${output.dataset.unit}`;
  }
  refinement.abort();
  for (const element of [estimate, charts]) element.classList.add("stale");
  isStale = true;
  if (isEstimating) return;
  refinement = new AbortController();
  const { signal } = refinement;
  const values = changes();
  try {
    isEstimating = true;
    isStale = false;
    const { html } = await post("estimate/0", values).finally(() => (isEstimating = false));
    showAlert("");
    show(estimate, html);
    if (!isStale) await refine(values, signal);
  } catch (error) {
    if (error.name !== "AbortError") showAlert(error.message);
  }
  if (isStale && !isEstimating) estimateChanges();
}

if (form) {
  form.addEventListener("input", estimateChanges);
  form.querySelector("#reset").addEventListener("click", () => {
    for (const input of inputs) input.value = input.dataset.planned;
    estimateChanges();
  });
  keep.addEventListener("submit", async () => {
    const button = keep.querySelector("button");
    refinement.abort();
    button.disabled = true;
    try {
      location.assign((await post("do/keep", { ...changes(), name: keep.elements.name.value })).go);
    } catch (error) {
      showAlert(error.message);
    }
    button.disabled = false;
  });
  estimateChanges();
}
