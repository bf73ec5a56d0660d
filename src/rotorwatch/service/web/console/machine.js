// One machine: how it stands now, its plots, its certificate and its events.

import { change, download, machinePath, request, sentence } from "./api.js";
import { badge, badges, conditionOf, eventBadge, words } from "./condition.js";
import { button, card, facts, fill, h, table } from "./dom.js";
import { EVENT_COLUMNS } from "./events.js";
import { attempt, outcomeLine } from "./forms.js";
import { historyPlots } from "./history.js";
import { everySecond, poll } from "./polling.js";
import { READINGS } from "./readings.js";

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
    if (!confirm(`Remove ${name}? Its frames will be refused. Its history stays.`)) return;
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
    const shaded = now?.chart && "Shaded: certified at rest and rated voltage. ";
    fill(region, shaded, "The dot is the last point plotted.");
    if (!now) return fill(state, badge("not in the service", "absent"), "Only its history, if any, is left.");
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

  const asking = poll(signal, 0.2, async () => {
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
  const reading = poll(signal, 0.2, async () => {
    if (!machine || certificate.gain === machine.gain) return;
    certificate = await request(`${path}/details`, { signal, seconds: 120 });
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
      h("p", badge("uncertified", "unproved"), "Nothing is proved of these estimates."),
      warnings,
      about,
    ];
  }
  const lead = machine.typical
    ? h("p", badge("typical", "unproved"), "No bounds are given, since the first assumption fails:")
    : h("p", "The bands hold as long as:");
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
  const { problem } = poll(signal, 2, async () => {
    const events = await request("v1/events", { signal, query: { machine: name, limit: 8 } });
    list.show(events);
    const all = h("a", { href: `#/events?${new URLSearchParams({ machine: name })}` }, "All its events");
    fill(more, events.length ? all : "None so far.");
  });
  return card("Latest events", problem, list.element, more);
}
