// The banner: a service that is lost, starting or degraded.

import { request, sentence } from "./api.js";
import { fill, h } from "./dom.js";
import { stamp } from "./format.js";
import { poll } from "./polling.js";

const banner = document.querySelector("#health");
let lostSince = null;

export const serviceLost = () => lostSince !== null;

async function notices() {
  let health;
  try {
    health = await request("healthz", { seconds: 5 });
    // Only /readyz, which takes the token, names the files.
    if (health.status === "degraded") health = await request("readyz", { seconds: 5 });
    lostSince = null;
  } catch {
    lostSince ??= Date.now() / 1000;
    const advice = ` since ${stamp(lostSince, 0)}. Nothing below is current. Trying again…`;
    return h("p.alarm", h("strong", "✕ No contact with the service"), advice);
  }
  if (health.status === "starting") return h("p.caution", h("strong", "◐ The service is starting."));
  const [first, more] = [health.problems.slice(0, 3), health.problems.length - 3];
  return [
    first.map((problem) => h("p.caution", h("strong", "▲ Service problem: "), sentence(problem))),
    more > 0 && h("p.caution", `And ${more} more, which /readyz lists.`),
  ];
}

export function watchHealth() {
  poll(new AbortController().signal, 1, async () => {
    fill(banner, await notices());
    document.body.classList.toggle("lost", serviceLost());
  });
}
