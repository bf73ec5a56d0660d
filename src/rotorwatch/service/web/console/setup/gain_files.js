// Uploading gain files.

import { badge } from "../fleet/condition.js";
import { machineLink } from "../fleet/readings.js";
import { h } from "../page/dom.js";
import { change, checkName, machinePath, request, sentence } from "../service/api.js";

// Far over the service's own limit. It would hang up on such a file before the browser heard why.
const HOPELESS_BYTES = 4e6;

/** The name of the machine if this is a gain file, and otherwise null. */
export async function gainFor(file) {
  const content =
    file.size < HOPELESS_BYTES &&
    (await file
      .text()
      .then(JSON.parse)
      .catch(() => null));
  // The service will say what is wrong with one that has only the name of a gain file.
  if (!content?.machine && !/\.gain\.json$/i.test(file.name)) return null;
  const name = content?.machine?.name;
  return name && typeof name === "string" ? name : file.name.replace(/(\.gain)?\.json$/i, "");
}

/** False if some of these machines have a gain, and the user wants to keep it. */
export async function mayReplace(names) {
  const taken = new Set((await request("v1/machines")).map((known) => known.name));
  const replaced = names.filter((each) => taken.has(each));
  return !replaced.length || confirm(`Replace the gain of ${replaced.join(", ")}?`);
}

export const refused = (what, reason) => h("li", badge("refused", "alarm"), h("strong", what), ": ", reason);

export function trustBadge({ certified, typical }) {
  const doubt = (!certified && "uncertified") || (typical && "typical");
  return doubt ? badge(doubt, "unproved") : badge("certified", "good");
}

/** Each of `gains` has a `file` and a `name`. What became of each is added to the list `results`. */
export async function uploadGains(gains, allowed, results) {
  const names = gains.map(({ name }) => name);
  if (!(await mayReplace(names))) return;
  for (const [k, { file, name }] of gains.entries()) {
    try {
      if (names.indexOf(name) < k)
        throw new Error(`Another of these files is also for ${name}. Upload this one separately.`);
      results.append(accepted(file, await upload(file, name, allowed)));
    } catch (error) {
      results.append(refused(file.name, error.message));
    }
  }
}

async function upload(file, name, allowed) {
  if (file.size >= HOPELESS_BYTES)
    throw new Error("This file is far too large to be a gain file. Check that you chose the right one.");
  const content = await file.arrayBuffer().catch(() => {
    throw new Error("The file was changed or deleted after you chose it. Choose it again.");
  });
  return change("PUT", machinePath(checkName(name)), content, { allow_uncertified: allowed });
}

function accepted(file, machine) {
  return h(
    "li",
    trustBadge(machine),
    [
      h("strong", file.name),
      " is now the gain of ",
      h("a", { href: machineLink(machine.name) }, machine.name),
      ".",
    ],
    machine.warnings.map((warning) => h("p.hint", sentence(warning))),
  );
}
