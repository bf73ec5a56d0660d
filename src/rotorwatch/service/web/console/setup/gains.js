// Uploading gain files.

import { LONGEST_NAME, change, checkName, machinePath, request, sentence } from "../service/api.js";
import { badge } from "../fleet/condition.js";
import { card, fill, h } from "../page/dom.js";
import { field, form } from "../page/forms.js";
import { machineLink } from "../fleet/readings.js";

// Far over the service's own limit. It would hang up on such a file before the browser heard why.
const HOPELESS_BYTES = 4e6;

export function gainsView() {
  const results = h("ul.results", { "aria-live": "polite" });
  const fields = [
    field("Gain files", h("input", { name: "files", type: "file", multiple: true, required: true })),
    field(
      "Machine name",
      h("input", { name: "machine", maxlength: LONGEST_NAME }),
      "Leave this empty to use the name in each file.",
    ),
    h(
      "label.choice",
      h("input", { name: "uncertified", type: "checkbox" }),
      "Accept a gain whose certificate is missing or invalid. " +
        "Its estimates will be marked uncertified and have no error bounds.",
    ),
  ];

  async function uploadAll({ files, machine, uncertified }) {
    const [chosen, name, allowed] = [[...files.files], machine.value.trim(), uncertified.checked];
    fill(results);
    if (name && chosen.length > 1)
      throw new Error("Several files cannot share one machine name. Leave the name empty.");
    const taken = new Set((await request("v1/machines")).map((known) => known.name));
    const names = await Promise.all(chosen.map((file) => name || nameIn(file)));
    const replaced = names.filter((each) => taken.has(each));
    if (replaced.length && !confirm(`Replace the gain of ${replaced.join(", ")}?`)) return;
    for (const [k, file] of chosen.entries()) {
      try {
        if (names.indexOf(names[k]) < k)
          throw new Error(`Another of these files is also for ${names[k]}. Upload this one separately.`);
        results.append(accepted(file, await upload(file, names[k], allowed)));
      } catch (error) {
        results.append(h("li", badge("refused", "alarm"), h("strong", file.name), ": ", error.message));
      }
    }
    // The choice is made anew for each upload.
    uncertified.checked = false;
  }

  const how = [
    "Make a gain file with ",
    h("code", "rotorwatch design"),
    ". The service checks its certificate, stores it, and uses it from the next frame on.",
  ];
  return [
    h("h1", "Gains"),
    h("div.narrow", card("Upload", h("p", how), form("Upload", fields, uploadAll), results)),
  ];
}

async function nameIn(file) {
  const stem = file.name.replace(/(\.gain)?\.json$/i, "");
  try {
    const name = file.size < HOPELESS_BYTES && JSON.parse(await file.text()).machine.name;
    return name && typeof name === "string" ? name : stem;
  } catch {
    // The service will say what is wrong with it.
    return stem;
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
  const doubt = (!machine.certified && "uncertified") || (machine.typical && "typical");
  return h(
    "li",
    doubt ? badge(doubt, "unproved") : badge("certified", "good"),
    [
      h("strong", file.name),
      " is now the gain of ",
      h("a", { href: machineLink(machine.name) }, machine.name),
      ".",
    ],
    machine.warnings.map((warning) => h("p.hint", sentence(warning))),
  );
}
