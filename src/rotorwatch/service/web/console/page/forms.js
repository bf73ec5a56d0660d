// Fields, and actions whose outcome shows beside them.

import { fill, h } from "./dom.js";

export function field(label, control, hint) {
  return h("label.field", label, control, hint && h("span.hint", hint));
}

/** `options` holds [value, label] pairs. */
export function select(attributes, options) {
  return h(
    "select",
    attributes,
    options.map(([value, label]) => h("option", { value }, label)),
  );
}

export const outcomeLine = () => h("p.outcome", { role: "status" });

/** Run `action`, and put what it gives or throws in `outcome`. A second click meanwhile does nothing. */
export async function attempt(outcome, action) {
  if (outcome.classList.contains("working")) return;
  const tell = (state, content) => {
    outcome.className = `outcome ${state}`;
    fill(outcome, content);
  };
  tell("working", "Working…");
  try {
    tell("done", await action());
  } catch (error) {
    tell("failed", error.message);
  }
}

/** `submit` gets the form's controls by name. */
export function form(label, fields, submit) {
  const outcome = outcomeLine();
  const element = h("form", fields, h("div.row", h("button.primary", label)), outcome);
  element.addEventListener("submit", (event) => {
    event.preventDefault();
    attempt(outcome, () => submit(element.elements));
  });
  return element;
}

/** A closed card. Each time that it is opened, `load()` gives its content. */
export function folded(title, load) {
  const [place, outcome] = [h("div"), outcomeLine()];
  const show = async () => place.replaceChildren(h("div", await load()));
  const ontoggle = ({ target }) => target.open && attempt(outcome, show);
  return h("details.card", { ontoggle }, h("summary", title), place, outcome);
}

/** Undefined for an empty field, which JSON leaves out. */
export const numberIn = (input) => (input.value === "" ? undefined : Number(input.value));
