// Dropping files. Gain files are installed at once, and the service reads the machines out of all others.

import { fill, h } from "../page/dom.js";
import { count } from "../page/format.js";
import { field, form, select } from "../page/forms.js";
import { LONGEST_NAME, change, sentence } from "../service/api.js";
import { gainFor, refused, uploadGains } from "./gain_files.js";
import { importedMachines } from "./imported.js";

/** `queued()` hears that designs were asked for. */
export function fileDrop(signal, queued) {
  const [results, found] = [h("ul.results", { "aria-live": "polite" }), h("div")];
  const picker = h("input", { name: "files", type: "file", multiple: true, required: true });
  const invitation =
    "Drop machine files, a PSS/E raw file with its dyr file, a PSLF dyd file or gain files here.";
  const zone = h("label.drop", invitation, picker);
  const frequencies = [["", "As the case states"], ...[50, 60].map((hz) => [hz, `${hz} Hz`])];
  const fields = [
    zone,
    h(
      "div.fields",
      field(
        "Machine name",
        h("input", { name: "named", maxlength: LONGEST_NAME }),
        "If empty, the file gives the name.",
      ),
      field("Frequency of a planning case", select({ name: "f_nominal" }, frequencies)),
    ),
    h(
      "label.choice",
      h("input", { name: "uncertified", type: "checkbox" }),
      "Accept a gain file whose certificate is missing or invalid. Its estimates will have no error bounds.",
    ),
  ];

  async function upload({ named, f_nominal, uncertified }) {
    const [name, allowed] = [named.value.trim(), uncertified.checked];
    // The choice is made anew for each upload.
    uncertified.checked = false;
    fill(results);
    fill(found);
    if (name && picker.files.length > 1)
      throw new Error("Several files cannot share one machine name. Leave the name empty.");
    const files = await Promise.all(
      [...picker.files].map(async (file) => ({ file, name: await gainFor(file) })),
    );
    const gains = files
      .filter((each) => each.name !== null)
      .map((gain) => ({ ...gain, name: name || gain.name }));
    if (gains.length) await uploadGains(gains, allowed, results);
    if (gains.length === files.length) return;

    const body = new FormData();
    for (const each of files) if (each.name === null) body.append("files", each.file);
    const { machines, skipped, warnings } = await change("POST", "v1/imports", body, {
      f_nominal: f_nominal.value,
    });
    results.append(...warnings.map((warning) => h("li", "▲ ", sentence(warning))), ...leftOut(skipped));
    if (name && machines.length === 1) machines[0].name = name;
    if (machines.length) fill(found, importedMachines(machines, queued));
  }

  const element = form("Upload", fields, upload);
  // The whole page takes a drop, since a browser would otherwise leave the console to show the file.
  for (const type of ["dragover", "dragleave", "drop"]) {
    const listener = (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      zone.classList.toggle("over", type === "dragover");
      if (type !== "drop") return;
      picker.files = event.dataTransfer.files;
      element.requestSubmit();
    };
    addEventListener(type, listener, { signal });
  }
  return [element, results, found];
}

/** A file that gave nothing stands out. Single records are folded away, since a case may have thousands. */
function leftOut(skipped) {
  const files = skipped.filter(({ line }) => !line).map(({ file, reason }) => refused(file, sentence(reason)));
  const records = skipped
    .filter(({ line }) => line)
    .map(({ file, line, what, model, reason }) =>
      h(
        "li",
        h("strong", [file, `line ${line}`, what, model].filter(Boolean).join(", ")),
        `: ${sentence(reason)}`,
      ),
    );
  const summary = h("summary", `${count(records.length, "record")} gave no machine`);
  return records.length ? [...files, h("li", h("details", summary, h("ul.results", records)))] : files;
}
