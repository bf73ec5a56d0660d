// Building elements. Strings only ever become text nodes, so no name can be taken for markup.

/** h("a.quiet", { href, onclick }, "text", child). The attributes may be left out. */
export function h(selector, ...rest) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes);
  const attributes = rest[0]?.constructor === Object ? rest.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...nodes(rest));
  return element;
}

function nodes(content) {
  return content
    .flat(Infinity)
    .filter((part) => part !== false && part != null && part !== "")
    .map((part) => (part instanceof Node ? part : document.createTextNode(part)));
}

/** Set an element's content. What has not changed is left alone, and so keeps its focus and selection. */
export function fill(element, ...content) {
  const wanted = nodes(content);
  const present = [...element.childNodes];
  if (wanted.length !== present.length) element.replaceChildren(...wanted);
  else wanted.forEach((node, k) => node.isEqualNode(present[k]) || replace(present[k], node));
}

function replace(old, node) {
  const focused = old === document.activeElement;
  old.replaceWith(node);
  if (focused) node.focus?.({ preventScroll: true });
}

export function button(label, onclick, attributes = {}) {
  return h("button", { type: "button", onclick, ...attributes }, label);
}

export function card(title, ...content) {
  return h("section.card", h("h2", title), content);
}

/** A table that is updated in place. A column is { title, cell(item), style }, and `key` tells rows apart. */
export function table(columns, key) {
  const tag = (name, column) => (column.style ? `${name}.${column.style}` : name);
  const body = h("tbody");
  const head = h(
    "tr",
    columns.map((column) => h(tag("th", column), { scope: "col" }, column.title)),
  );
  const element = h("table", { hidden: true }, h("thead", head), body);
  let rows = new Map();

  function show(items, styleOf = () => "") {
    const [before, focused] = [rows, document.activeElement];
    const blank = () =>
      h(
        "tr",
        columns.map((column) => h(tag("td", column))),
      );
    rows = new Map(items.map((item) => [key(item), before.get(key(item)) ?? blank()]));
    before.forEach((row, id) => rows.has(id) || row.remove());
    items.forEach((item, place) => {
      const row = rows.get(key(item));
      row.className = styleOf(item);
      columns.forEach((column, k) => fill(row.cells[k], column.cell(item)));
      if (body.rows[place] !== row) body.insertBefore(row, body.rows[place] ?? null);
    });
    if (focused !== document.activeElement && body.contains(focused)) focused.focus({ preventScroll: true });
    element.hidden = !items.length;
  }
  return { element, show };
}

export function facts(pairs) {
  return pairs.map(([term, value]) => h("div", h("dt", term), h("dd", value)));
}
