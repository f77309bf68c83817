// Makes elements. Names come from users and devices, so text is only ever set as text.

export function h(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter(Boolean));
  return made;
}

export const button = (label, onclick, className = "") => h("button", { type: "button", className, onclick }, label);
export const row = (...children) => h("div", { className: "row" }, ...children);
export const hint = (text) => h("p", { className: "hint" }, text);
export const field = (label, control) => h("label", {}, h("span", {}, label), control);

export const input = (properties = {}) =>
  h("input", { autocomplete: "off", autocapitalize: "off", spellcheck: false, required: true, ...properties });

/** An id that goes with a name. */
export const asId = (name) =>
  name
    .normalize("NFD")
    .toLowerCase()
    .replace(/\p{M}/gu, "")
    .replace(/[^a-z0-9]+/g, "-")
    .replace(/^-|-$/g, "");

export const metres = () => input({ type: "number", min: 0.1, step: "any", inputMode: "decimal" });

/** Enter and the last button both call `act`, unless it is still at work. */
export function form(act, label, ...children) {
  const submit = h("button", { className: "primary" }, label);
  const onsubmit = async (event) => {
    event.preventDefault();
    submit.disabled = true;
    await act();
    submit.disabled = false;
  };
  return h("form", { onsubmit }, ...children, submit);
}

/** `options` are pairs of value and text. It is left alone if they are as before, or an open list would close. */
export function fillSelect(select, options, value) {
  const key = JSON.stringify(options);
  if (select.dataset.key !== key) select.replaceChildren(...options.map(([its, text]) => new Option(text, its)));
  select.dataset.key = key;
  if (select.value !== (value ?? "")) select.value = value ?? "";
}

/** Like `replaceChildren`, but only when `data` differs from last time, so that no press is lost. */
export function showIfChanged(parent, data, make) {
  const key = JSON.stringify(data);
  if (parent.dataset.key !== key) parent.replaceChildren(...make().filter(Boolean));
  parent.dataset.key = key;
}

export const element = (id) => document.getElementById(id);

export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** Keeps one child per item, and reuses them, so that an update does not swallow a click or the focus. */
export function showEach(parent, items, make, fill) {
  while (parent.children.length > items.length) parent.lastChild.remove();
  for (const [index, item] of items.entries()) fill(parent.children[index] ?? parent.appendChild(make()), item, index);
}

/** Shows a sentence, or hides the node if there is none. */
export function say(node, text) {
  setText(node, text || "");
  node.hidden = !text;
}

/** Leaves a field alone while somebody types in it. */
export function setValue(control, value) {
  if (control !== document.activeElement && control.value !== value) control.value = value;
}
