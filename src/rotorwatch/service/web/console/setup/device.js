// The fields that say where a PMU is.

import { h } from "../page/dom.js";
import { field, numberIn, select } from "../page/forms.js";

const TRANSPORTS = { tcp: "TCP", udp: "UDP", udp_spontaneous: "UDP, no commands" };
const NUMBERS = [
  ["port", "Port", "If empty, TCP uses 4712 and UDP uses 4713."],
  ["id_code", "ID code", "Enter the stream's IDCODE if you know it."],
  ["listen_port", "Listening port", "Fill this in only if the device sends its data to a UDP port."],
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
    field(
      "Host",
      h("input", { name: "host", required: true, value: device.host }),
      "Enter the device's name or IP address.",
    ),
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
