// The settings of the webhook, which tells another system of each incident.

import { button, fill, h } from "../page/dom.js";
import { attempt, field, folded, form, outcomeLine, select } from "../page/forms.js";
import { change, request, sentence } from "../service/api.js";

const PATH = "v1/webhook";
const SEVERITIES = [
  ["alarm", "Alarms only"],
  ["warning", "Alarms and disturbances"],
  ["notice", "All, with data trouble"],
];

export function webhookCard(signal) {
  return folded("Webhook", async () => {
    const [state, outcome] = [h("div"), outcomeLine()];
    const severity = select({ name: "least_severity" }, SEVERITIES);
    const act = (method, path, done) => () =>
      attempt(outcome, async () => {
        await change(method, path).finally(refresh);
        return done;
      });
    const actions = h(
      "div.row",
      button("Send a test", act("POST", `${PATH}/test`, "The receiver took the test message.")),
      button("Remove the webhook", act("DELETE", PATH, "Removed.")),
    );

    async function refresh() {
      const { receiver, least_severity, delivered, failed, waiting, error } = await request(PATH, { signal });
      const counts = `. Messages delivered: ${delivered}. Failed: ${failed}. Waiting: ${waiting}.`;
      fill(
        state,
        h("p", receiver ? ["Incidents are sent to ", h("strong", receiver), counts] : "No webhook is set."),
        h("p", error && `▲ ${sentence(error)}`),
      );
      actions.hidden = !receiver;
      severity.value = least_severity ?? "warning";
    }

    const secret = "It may hold a secret, so only its host is shown afterwards.";
    const fields = h(
      "div.fields.thresholds",
      field("Address", h("input", { name: "url", type: "url", required: true, autocomplete: "off" }), secret),
      field("What to send", severity),
      field(
        "Bearer token",
        h("input", { name: "token", type: "password", autocomplete: "off" }),
        "This is optional.",
      ),
    );
    const editor = form("Set the webhook", fields, async ({ url, token }) => {
      const settings = {
        url: url.value.trim(),
        least_severity: severity.value,
        token: token.value || undefined,
      };
      await change("PUT", PATH, JSON.stringify(settings));
      editor.reset();
      await refresh();
      return "Saved.";
    });
    await refresh();
    return [state, actions, outcome, editor];
  });
}
