// A list of events or incidents, newest first, a page at a time.

import { button, fill, h, table } from "../page/dom.js";
import { request } from "../service/api.js";
import { poll } from "../service/polling.js";

// Items on a page, and seconds between requests. They are rare, and each request reads the disk.
const [PAGE, REFRESH_SECONDS] = [50, 2];

/** `thing` is "event" or "incident", and `wanted()` gives the filters. Call `restart()` when those change. */
export function pagedList(thing, columns, signal, wanted) {
  // The id before which each page that was turned begins.
  let [befores, items] = [[], []];
  const [list, nothing] = [table(columns, (item) => item.id), h("p.hint")];
  const turnTo = (pages) => {
    befores = pages;
    newer.disabled = older.disabled = true;
    asking.now();
  };
  const newer = button("Newer", () => turnTo(befores.slice(0, -1)));
  const older = button("Older", () => turnTo([...befores, items[PAGE - 1].id]));
  const pager = h("div.row.pager", { hidden: true }, newer, older);

  const asking = poll(signal, REFRESH_SECONDS, async () => {
    const filters = wanted();
    items = await request(`v1/${thing}s`, {
      signal,
      query: { ...filters, before: befores.at(-1), limit: PAGE + 1 },
    });
    list.show(items.slice(0, PAGE));
    const filtered = Object.values(filters).some((value) => value !== "");
    fill(
      nothing,
      !items.length && (filtered ? `No ${thing} matches.` : `There have been no ${thing}s so far.`),
    );
    [newer.disabled, older.disabled] = [!befores.length, items.length <= PAGE];
    pager.hidden = newer.disabled && older.disabled;
  });
  return {
    element: h("section.card", asking.problem, list.element, nothing, pager),
    restart: () => turnTo([]),
  };
}

export function machineFilter(query, oninput) {
  const placeholder = "A machine's full name";
  return h("input", {
    type: "search",
    value: query.get("machine"),
    placeholder,
    "aria-label": "Machine",
    oninput,
  });
}
