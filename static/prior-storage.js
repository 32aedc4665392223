// Keeps the prior table in this browser, and copies it as text. See components/priors/toolbar.py.
(() => {
  const KEY = "trialfill-priors";

  // This tab's own copy comes first, since another tab may have changed the shared one.
  const STORAGES = ["sessionStorage", "localStorage"];

  // Storage can be switched off, and then the page simply forgets.
  function quietly(use) {
    try {
      return use();
    } catch {
      return null;
    }
  }

  Shiny.addCustomMessageHandler("store-priors", ({ text }) => {
    for (const name of STORAGES) quietly(() => window[name].setItem(KEY, text));
  });
  $(document).one("shiny:sessioninitialized", () => {
    const input = document.querySelector("[data-stored-priors]").dataset.storedPriors;
    Shiny.setInputValue(input, STORAGES.map((name) => quietly(() => window[name].getItem(KEY))).find(Boolean) ?? "");
  });

  document.addEventListener("click", async ({ target }) => {
    const button = target.closest("[data-copy-priors]");
    if (!button) return;
    const rows = [...document.querySelectorAll(".tf-prior-table tbody tr")].map((row) => [
      // A leading apostrophe keeps a spreadsheet from running a visit's name as a formula.
      row.querySelector("th").textContent.replace(/^(?=[=+@-])/, "'"),
      ...[...row.querySelectorAll("input")].map((box) => box.value),
    ]);
    const text = [JSON.parse(button.dataset.copyPriors), ...rows].map((cells) => cells.join("\t")).join("\n");
    const label = (button.dataset.label ??= button.textContent);
    try {
      await navigator.clipboard.writeText(text);
      button.textContent = "Copied";
      setTimeout(() => (button.textContent = label), 1500);
    } catch {
      // Without HTTPS there is no clipboard to write to.
      window.prompt("Copy this, and paste it into a spreadsheet:", text);
    }
  });
})();
