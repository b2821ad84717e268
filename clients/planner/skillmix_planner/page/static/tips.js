// This module shows the figures of the chart's mark that is under the pointer.

const GAP = 14; // pixels between the pointer and the tooltip
const tip = document.querySelector("#tip");

addEventListener("pointermove", ({ target, clientX, clientY }) => {
  const mark = target.closest?.("svg :is(path, line)[aria-label], [data-tip]");
  tip.hidden = !mark;
  if (!mark) return;
  tip.textContent = mark.getAttribute("aria-label");
  tip.style.left = `${Math.max(Math.min(clientX + GAP, innerWidth - tip.offsetWidth - 2 * GAP), 0)}px`;
  tip.style.top = `${Math.max(clientY - tip.offsetHeight - GAP, 0)}px`;
});
