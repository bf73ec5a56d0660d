// What a machine's certificate assumes.

import { badge, words } from "../fleet/condition.js";
import { h } from "../page/dom.js";
import { sentence } from "../service/api.js";

/** Why the gain is not certified, if it is not, and any unusual parameters. */
export const gainWarnings = ({ warnings, mistakes }) =>
  warnings.filter((warning) => !mistakes.includes(warning)).map((warning) => h("p", "▲ ", sentence(warning)));

export function promisesOf(machine) {
  const about = h(
    "p.hint",
    `${machine.mva} MVA, ${machine.f_nominal} Hz, ${words(machine.model)} model. Gain ${machine.gain}.`,
  );
  if (!machine.certified) {
    return [h("p", badge("uncertified", "unproved"), "These estimates have no proven error bounds."), about];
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
    about,
  ];
}
