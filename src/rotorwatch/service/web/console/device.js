// The fields that say where a PMU is.

import { h } from "./dom.js";
import { field, numberIn, select } from "./forms.js";

const TRANSPORTS = { tcp: "TCP", udp: "UDP", udp_spontaneous: "UDP, no commands" };
const NUMBERS = [
  ["port", "Port", "4712 for TCP and 4713 for UDP, if empty"],
  ["id_code", "ID code", "The stream's IDCODE, if known"],
  ["listen_port", "Listening port", "Only if the device sends its data to a UDP port"],
];

export function addressOf(device) {
  if (!device) return "–";
  return [device.host, device.port && `port ${device.port}`, TRANSPORTS[device.transport ?? "tcp"]]
    .filter(Boolean)
    .join(", ");
}

export function deviceFields(device = {}) {
  const transport = select({ name: "transport" }, Object.entries(TRANSPORTS));
  transport.value = device.transport ?? "tcp";
  return [
    field("Host", h("input", { name: "host", required: true, value: device.host }), "Its name or address"),
    field("Transport", transport),
    NUMBERS.map(([name, label, hint]) =>
      field(label, h("input", { name, type: "number", value: device[name] }), hint),
    ),
  ];
}

export function deviceIn(controls) {
  const numbers = NUMBERS.map(([name]) => [name, numberIn(controls[name])]);
  return { host: controls.host.value, transport: controls.transport.value, ...Object.fromEntries(numbers) };
}
