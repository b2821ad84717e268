// Changes only what differs, so that focus, scrolling and a click in progress survive.

/** `kept` is a field that holds typing which is not yet saved. */
export function morph(old, fresh, kept) {
  if (old.nodeName !== fresh.nodeName || old.id !== fresh.id || old.nodeName === "svg") {
    if (!old.isEqualNode(fresh)) old.replaceWith(fresh);
    return;
  }
  if (old.nodeType !== Node.ELEMENT_NODE) {
    old.nodeValue = fresh.nodeValue;
    return;
  }
  if (old.matches("form[data-submit] :is(select, input)")) return;
  const { checked } = fresh;
  const value = old === kept ? old.value : fresh.value;
  for (const name of old.getAttributeNames()) if (!fresh.hasAttribute(name) && name !== "open") old.removeAttribute(name);
  for (const { name, value } of fresh.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  const [have, want] = [[...old.childNodes], [...fresh.childNodes]];
  want.forEach((child, at) => (have[at] ? morph(have[at], child, kept) : old.append(child)));
  have.slice(want.length).forEach((child) => child.remove());
  if (!old.matches("input:not([type=file]), textarea, select")) return;
  if (old.value !== value) old.value = value;
  if (checked !== undefined) old.checked = checked;
}
