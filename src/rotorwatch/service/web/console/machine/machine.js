// One machine: how it stands now, its plots, its certificate and its events.

import { VERIFY_SECONDS, change, download, machinePath, request, sentence } from "../service/api.js";
import { badge, badges, conditionOf, eventBadge, words } from "../fleet/condition.js";
import { button, card, facts, fill, h, table } from "../page/dom.js";
import { EVENT_COLUMNS } from "../incidents/events.js";
import { attempt, outcomeLine } from "../page/forms.js";
import { historyPlots } from "../charts/history.js";
import { everySecond, poll } from "../service/polling.js";
import { READINGS } from "../fleet/readings.js";

// Seconds between requests. The readings should look live, while events are rare.
const [READINGS_SECONDS, EVENTS_SECONDS] = [0.2, 2];
// The latest events that fit under the plots.
const EVENTS_SHOWN = 8;

export function machineView({ signal, name, query }) {
  const path = machinePath(name);
  // `machine` is null once it is known to be gone. Its history may outlive it.
  let [machine, received, certificate] = [undefined, 0, {}];
  function current() {
    if (!machine) return machine;
    const { chart, assumptions } = certificate.gain === machine.gain ? certificate : {};
    return { ...machine, chart, assumptions, condition: conditionOf(machine, received) };
  }
  const plots = historyPlots(name, query, signal, current);
  const [state, readings, promises, region] = [h("span.summary"), h("dl.facts"), h("div"), h("p.hint")];
  const outcome = outcomeLine();

  async function remove() {
    if (!confirm(`Remove ${name}? Its frames will be refused from now on, but its history is kept.`)) return;
    await change("DELETE", path);
    location.hash = "#/";
  }
  const saveGain = () => attempt(outcome, () => download(path, {}, `${name}.gain.json`));
  const actions = h(
    "div.row",
    button("Save the gain file", saveGain),
    button("Remove", () => attempt(outcome, remove)),
  );

  function draw() {
    const now = current();
    if (now === undefined) return;
    plots.label();
    actions.hidden = readings.hidden = !now;
    fill(promises, now && promisesOf(now));
    const shaded = now?.chart && "The certificate covers the shaded area, in steady state at rated voltage. ";
    fill(region, shaded, "The dot is the last operating point in the plots.");
    if (!now)
      return fill(state, badge("not in the service", "absent"), "Any history that it left is shown below.");
    fill(
      state,
      badges(now.condition),
      h("span.hint.meaning", now.condition.meaning),
      now.events.map(eventBadge),
    );
    fill(
      readings,
      facts(READINGS.map(({ title, cell, dated }) => [title, h(dated ? "span.dated" : "span", cell(now))])),
    );
    readings.className = `facts ${now.condition.stale ? "stale" : now.condition.tone === "good" ? "" : "doubtful"}`;
  }

  const asking = poll(signal, READINGS_SECONDS, async () => {
    try {
      machine = await request(`${path}/details`, { signal, query: { certificate: false } });
      received = Date.now();
    } catch (error) {
      if (error.status === 404) machine = null;
      throw error;
    } finally {
      draw();
    }
  });
  // Apart from the above, since it waits its turn behind uploads.
  const reading = poll(signal, READINGS_SECONDS, async () => {
    if (!machine || certificate.gain === machine.gain) return;
    certificate = await request(`${path}/details`, { signal, seconds: VERIFY_SECONDS });
  });
  everySecond(signal, draw);

  const aside = h(
    "aside",
    card("Operating point", plots.envelope, region),
    card("Certificate", reading.problem, promises, actions, outcome),
  );
  return [
    h("div.heading.single", h("h1", name), state),
    asking.problem,
    h(
      "div.machine",
      h("div", h("section.card.now", readings), plots.element, eventsCard(name, signal)),
      aside,
    ),
  ];
}

function promisesOf(machine) {
  const warnings = machine.warnings.map((warning) => h("p", "▲ ", sentence(warning)));
  const about = h(
    "p.hint",
    `${machine.mva} MVA, ${machine.f_nominal} Hz, ${words(machine.model)} model. Gain ${machine.gain}.`,
  );
  if (!machine.certified) {
    return [
      h("p", badge("uncertified", "unproved"), "These estimates have no proven error bounds."),
      warnings,
      about,
    ];
  }
  const lead = machine.typical
    ? h(
        "p",
        badge("typical", "unproved"),
        "There are no error bounds, because typical parameters break the first of these assumptions:",
      )
    : h("p", "The error bounds hold under these assumptions:");
  return [
    lead,
    h(
      "ul.assumptions",
      machine.assumptions?.map((text) => h("li", text)),
    ),
    warnings,
    about,
  ];
}

function eventsCard(name, signal) {
  const { machine: _, ...columns } = EVENT_COLUMNS;
  const [list, more] = [table(Object.values(columns), (event) => event.id), h("p.hint")];
  const { problem } = poll(signal, EVENTS_SECONDS, async () => {
    const events = await request("v1/events", { signal, query: { machine: name, limit: EVENTS_SHOWN } });
    list.show(events);
    const href = `#/events?${new URLSearchParams({ machine: name })}`;
    const all = h("a", { href }, "Show all events of this machine");
    fill(more, events.length ? all : "This machine has had no events so far.");
  });
  return card("Latest events", problem, list.element, more);
}
