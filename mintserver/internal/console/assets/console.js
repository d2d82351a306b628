// Conveniences only: every page works without this file.
"use strict";

for (const element of document.querySelectorAll("[data-needs-script]")) element.hidden = false;

// A reload or a shared link should not repeat "Grant added".
const address = new URL(location.href);
if (address.searchParams.has("done")) {
  address.searchParams.delete("done");
  address.searchParams.delete("added");
  history.replaceState(null, "", address);
}

// A browser may keep a page in memory for its Back button, whatever Cache-Control says.
addEventListener("pagehide", () => {
  for (const element of document.querySelectorAll("[data-secret]")) element.remove();
});

for (const button of document.querySelectorAll("[data-copy]")) {
  const source = document.getElementById(button.dataset.copy);
  const label = button.querySelector("span");
  button.addEventListener("click", async () => {
    try {
      await navigator.clipboard.writeText(source.textContent);
      label.textContent = "Copied";
    } catch {
      // There is no clipboard over plain HTTP.
      getSelection().selectAllChildren(source);
      label.textContent = document.execCommand("copy") ? "Copied" : "Selected";
    }
    setTimeout(() => (label.textContent = "Copy"), 2000);
  });
}

// What is typed into a search ends up in the address, and so in logs and the history.
for (const input of document.querySelectorAll("form:not([method]) input")) {
  input.addEventListener("input", () => {
    const holdsToken = /aapi_[0-9A-Za-z]{43}/.test(input.value);
    input.setCustomValidity(holdsToken ? "This is a token. Search for its label or its id." : "");
  });
}

const shortcuts = new Map([
  ["/", () => document.querySelector("main input[type=search], main input[type=text]")?.focus()],
  ["n", () => document.querySelector("[data-new]")?.click()],
  ["?", () => document.getElementById("shortcuts")?.togglePopover()],
]);
let goUntil = 0;

addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  if (event.target.closest?.("input, textarea, select")) {
    if (event.key === "Escape") event.target.blur();
    return;
  }
  const going = event.timeStamp < goUntil;
  goUntil = !going && event.key === "g" ? event.timeStamp + 2000 : 0;
  if (going) {
    document.querySelector(`[data-go="${CSS.escape(event.key)}"]`)?.click();
  } else if (shortcuts.has(event.key)) {
    event.preventDefault();
    shortcuts.get(event.key)();
  }
});
