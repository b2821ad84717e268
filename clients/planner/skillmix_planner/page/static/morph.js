// This module updates the page in place. It changes only what differs,
// so that focus, scrolling and a click in progress survive.

/** Make the node `old` look like `fresh`. The field `unsaved` keeps its value, which is still being typed. */
export function morph(old, fresh, unsaved) {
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
  const value = old === unsaved ? old.value : fresh.value;
  for (const name of old.getAttributeNames()) {
    if (!fresh.hasAttribute(name) && name !== "open") old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  const oldChildren = [...old.childNodes];
  const freshChildren = [...fresh.childNodes];
  freshChildren.forEach((child, index) => {
    if (oldChildren[index]) morph(oldChildren[index], child, unsaved);
    else old.append(child);
  });
  oldChildren.slice(freshChildren.length).forEach((child) => child.remove());
  if (!old.matches("input:not([type=file]), textarea, select")) return;
  if (old.value !== value) old.value = value;
  if (checked !== undefined) old.checked = checked;
}
