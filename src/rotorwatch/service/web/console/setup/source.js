// One source: its state, its channels, and the machines that it feeds.

import { change, machinePath, request, sentence, sourcePath } from "../service/api.js";
import { badges, conditionOf, words } from "../fleet/condition.js";
import { addressOf, deviceFields, deviceIn } from "./device.js";
import { button, facts, fill, h, table } from "../page/dom.js";
import { duration, number } from "../page/format.js";
import { attempt, form, outcomeLine } from "../page/forms.js";
import { mappingForm } from "./mapping.js";
import { poll } from "../service/polling.js";
import { READINGS, machineLink } from "../fleet/readings.js";
import { stateBadge } from "./sources.js";

// Seconds between requests, short enough to see the effect of a change while setting up.
const REFRESH_SECONDS = 1;
// Machines whose set-up mistakes are asked for at each refresh, worst first. Those of the others are on their own pages.
const MOST_EXPLAINED = 10;

const CHANNELS = [
  { title: "No.", cell: (c) => c.place + 1 },
  { title: "Station", style: "name", cell: (c) => c.station },
  { title: "Channel", style: "name", cell: (c) => c.name },
  { title: "Kind", cell: (c) => c.kind },
  { title: "Component", cell: (c) => c.component ?? "–" },
  {
    title: "Magnitude",
    style: "number",
    cell: (c) => number(c.magnitude, 1, c.kind === "voltage" ? " V" : " A"),
  },
  { title: "Angle", style: "number", cell: (c) => number(c.degrees, 1, "°") },
];

export function sourcePanel(name, signal) {
  const path = sourcePath(name);
  const [state, figures, device] = [h("span.summary"), h("dl.facts"), h("div")];
  const [removal, unmapping, waiting] = [outcomeLine(), outcomeLine(), h("p.hint")];

  /** Changes the source as it is stored now, so that what the forms do not show is kept. */
  async function edit(changed) {
    const { source } = await request(path);
    await change("PUT", path, JSON.stringify(changed({ machines: {}, ...source })));
    asking.now();
  }

  async function unmap(machine) {
    if (!confirm(`Stop sending this source's frames to ${machine}?`)) return;
    await edit(({ machines: { [machine]: _, ...machines }, ...source }) => ({ ...source, machines }));
  }

  async function remove() {
    if (!confirm(`Remove the source ${name}? Its machines are kept, but will get no more frames from it.`))
      return;
    await change("DELETE", path);
    location.hash = "#/setup";
  }

  async function saveDevice(controls) {
    await edit((source) => ({ ...source, ...deviceIn(controls) }));
    return "Saved.";
  }

  const channels = table(CHANNELS, (channel) => channel.place);
  const fed = table(
    machineColumns((machine) => attempt(unmapping, () => unmap(machine))),
    (row) => row.name,
  );
  const mapper = mappingForm(signal, (machine, mapping) =>
    edit((source) => ({ ...source, machines: { ...source.machines, [machine]: mapping } })),
  );
  const body = h(
    "div",
    { hidden: true },
    [figures, fed.element, unmapping],
    [h("h3", "Feed a machine"), mapper.element],
    [h("h3", "Channels"), channels.element, waiting],
    h("details", h("summary", "Change the device's address"), device),
  );

  const asking = poll(signal, REFRESH_SECONDS, async () => {
    const info = await request(path, { signal });
    const listed = info.stream?.channels ?? [];
    const fleet = await machinesNamed(info.machines, signal);
    fill(state, stateBadge(info.state), info.error && h("span", sentence(info.error)));
    fill(figures, facts(figuresOf(info)));
    channels.show(listed.map((channel, place) => ({ ...channel, place })));
    fed.show(
      Object.entries(info.machines).map(([name, state]) => ({
        name,
        ...info.source.machines[name],
        ...state,
        machine: fleet.get(name),
      })),
    );
    mapper.offer(listed);
    fill(waiting, !listed.length && "The channels appear once the device has sent its configuration.");
    if (!device.firstChild)
      device.append(form("Save", h("div.fields", deviceFields(info.source ?? {})), saveDevice));
    if (!body.hidden) return;
    body.hidden = false;
    element.scrollIntoView();
  });
  const remover = button("Remove this source", () => attempt(removal, remove));
  const element = h(
    "div.source",
    h("div.heading", h("h3", name), state, remover),
    removal,
    asking.problem,
    body,
  );
  return element;
}

/** Those of the fleet that are keys of `wanted`, by name, each with its `condition` and its `mistakes`. */
async function machinesNamed(wanted, signal) {
  if (!Object.keys(wanted).length) return new Map();
  const machines = (await request("v1/machines", { signal })).filter(({ name }) => Object.hasOwn(wanted, name));
  for (const machine of machines) machine.condition = conditionOf(machine, Date.now());
  machines.sort((a, b) => b.condition.rank - a.condition.rank);
  for (const machine of machines.slice(0, MOST_EXPLAINED)) {
    const details = await request(`${machinePath(machine.name)}/details`, {
      signal,
      query: { certificate: false },
    });
    machine.mistakes = details.mistakes;
  }
  return new Map(machines.map((machine) => [machine.name, machine]));
}

/** What the mapping makes of the channels, and all that the service finds wrong with it. */
function check({ state, error, warnings, machine }) {
  const fed = state === "feeding" && machine;
  const faults = [...new Set([error, ...warnings, ...((fed && machine.mistakes) || [])])].filter(Boolean);
  const remarks = faults.map((text) => h("p", "▲ ", sentence(text)));
  if (!fed) return remarks;
  const [mw, mvar, kv] = ["power", "reactive", "voltage"].map((name) => READINGS[name].cell(machine));
  const clean = !faults.length && machine.condition.tone === "good";
  return [
    h("p", badges(machine.condition), machine.estimate && `It reads ${mw}, ${mvar} and ${kv}.`),
    clean &&
      h("p.hint", "No mistake was found. A small error of scale can hide, so compare with the plant's meters."),
    faults.length ? remarks : !clean && h("p.hint", machine.condition.meaning),
  ];
}

function figuresOf({ source, stream, age, counts }) {
  return [
    ["Device", addressOf(source)],
    [
      "Stream",
      stream ? `ID ${stream.id_code}, ${number(stream.rate, 0)} frames/s, ${stream.configuration}` : "–",
    ],
    ["Age of data", duration(age)],
    ...Object.entries(counts).map(([what, amount]) => [
      words(what).replace(/^(crc|.)/, (head) => head.toUpperCase()),
      amount,
    ]),
  ];
}

function machineColumns(unmap) {
  const wiring = (channels, scale = 1, note) => [
    [channels].flat().join(", "),
    scale !== 1 && ` × ${scale}`,
    note,
  ];
  return [
    { title: "Machine", style: "name", cell: (m) => h("a", { href: machineLink(m.name) }, m.name) },
    { title: "State", cell: (m) => stateBadge(m.state) },
    { title: "Check", style: "check", cell: check },
    {
      title: "Voltage",
      cell: (m) => wiring(m.voltage, m.voltage_scale, m.voltage_to === "line" && ", line to line"),
    },
    {
      title: "Current",
      cell: (m) => wiring(m.current, m.current_scale, m.current_direction === "in" && ", into the machine"),
    },
    { title: "", style: "number", cell: (m) => button("Stop feeding", () => unmap(m.name)) },
  ];
}
