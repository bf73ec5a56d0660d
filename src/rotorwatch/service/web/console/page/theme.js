// Light or dark: the system's choice, until the user makes another.

const KEY = "rotorwatch-theme";
const system = matchMedia("(prefers-color-scheme: dark)");
const [root, switcher] = [document.documentElement, document.querySelector("#theme")];

/** A colour of the style sheet, for the plots. They redraw on the window's "themechange". */
export const colour = (name) => getComputedStyle(root).getPropertyValue(`--${name}`).trim();

function apply() {
  root.dataset.theme = localStorage.getItem(KEY) ?? (system.matches ? "dark" : "light");
  switcher.textContent = root.dataset.theme === "dark" ? "Light theme" : "Dark theme";
  dispatchEvent(new Event("themechange"));
}

switcher.addEventListener("click", () => {
  const dark = root.dataset.theme !== "dark";
  if (dark === system.matches) localStorage.removeItem(KEY);
  else localStorage.setItem(KEY, dark ? "dark" : "light");
  apply();
});
system.addEventListener("change", apply);
apply();
