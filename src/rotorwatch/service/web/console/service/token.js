// The access token. It lives in this tab's session storage, and travels only in a header.

const KEY = "rotorwatch-token";
const dialog = document.querySelector("#token");
const [input, outcome] = [dialog.querySelector("input"), dialog.querySelector(".outcome")];
const [changer, forgetter] = ["#change-token", "#forget-token"].map((id) => document.querySelector(id));
let closed = null;

export const token = () => sessionStorage.getItem(KEY);

/** Settles once the dialog closes. All who ask meanwhile share it. */
export function askForToken(complaint = "") {
  closed ??= new Promise((resolve) => {
    outcome.textContent = complaint;
    forgetter.hidden = !token();
    dialog.onclose = () => {
      input.value = "";
      closed = null;
      resolve();
    };
    dialog.showModal();
  });
  return closed;
}

dialog.addEventListener("submit", () => {
  sessionStorage.setItem(KEY, input.value.trim());
  changer.hidden = false;
});
forgetter.addEventListener("click", () => {
  sessionStorage.removeItem(KEY);
  location.reload();
});
changer.addEventListener("click", () => askForToken());
changer.hidden = !token();
