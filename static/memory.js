// Keeps the settings, and never the data, in this browser tab, and says so when the connection is lost.
// The server's own settings come from components/shell/memory.py; Shiny's inputs are read from the page.
(() => {
  const SERVERS = "trialfill-settings";
  const INPUTS = "trialfill-inputs";
  const restored = new WeakSet();
  let isLeaving = false;

  // Storage can be switched off or full, and then the page simply forgets.
  function quietly(use) {
    try {
      return use(window.sessionStorage);
    } catch {
      return null;
    }
  }

  // Pasted results are in text areas, which are left out with the files.
  const controls = () =>
    [...document.querySelectorAll(".shiny-input-container :is(select, input)")].filter(
      (control) => (control.id || control.name) && !control.matches("[type=file], .js-range-slider, .shiny-html-output *"),
    );
  const tabLinks = () => [...document.querySelectorAll(".navbar .nav-link, #method .nav-link")];
  const isTicked = (control) => control.matches("[type=radio], [type=checkbox]");
  const keyOf = (control) => (control.type === "radio" ? `${control.name}=${control.value}` : control.id);

  const saved = () => {
    const { tabs, values } = quietly((storage) => JSON.parse(storage.getItem(INPUTS))) ?? {};
    return { tabs: { ...tabs }, values: { ...values } };
  };

  // What is saved for a part of the page is kept until that part is restored. A new sidebar fires "change" before then.
  function saveInputs() {
    if (isLeaving) return;
    const { tabs, values } = saved();
    const isRestored = (element) => restored.has(element);
    for (const control of controls().filter(isRestored)) {
      values[keyOf(control)] = isTicked(control) ? control.checked : control.value;
    }
    for (const link of tabLinks().filter(isRestored)) {
      if (link.matches(".active")) tabs[link.closest("ul").id] = link.dataset.value;
    }
    quietly((storage) => storage.setItem(INPUTS, JSON.stringify({ tabs, values })));
  }

  // Each once, when it is new to the page and Shiny has not bound it yet.
  window.trialfillRestoreInputs = () => {
    const { tabs, values } = saved();
    const isNew = (element) => !restored.has(element) && restored.add(element);
    for (const control of controls().filter(isNew)) {
      const value = values[keyOf(control)];
      if (value === undefined || (control.options && ![...control.options].some((one) => one.value === value))) continue;
      control[isTicked(control) ? "checked" : "value"] = value;
    }
    for (const link of tabLinks().filter(isNew)) {
      if (Object.values(tabs).includes(link.dataset.value)) bootstrap.Tab.getOrCreateInstance(link).show();
    }
  };

  // Shiny starts just after this event, and so takes the restored values as its first ones.
  document.addEventListener("DOMContentLoaded", () => {
    document.getElementById("memory").value = quietly((storage) => storage.getItem(SERVERS)) ?? "";
    trialfillRestoreInputs();
    $(document).on("change input shown.bs.tab", saveInputs);
  });

  Shiny.addCustomMessageHandler("trialfill-memory", ({ text }) => {
    if (!isLeaving) quietly((storage) => storage.setItem(SERVERS, text));
  });

  $(document).on("shiny:disconnected", () => {
    const notice = document.querySelector(".tf-disconnected");
    // A page that is being left disconnects too, and should not flash this.
    setTimeout(() => {
      notice.hidden = false;
      notice.querySelector("button").focus();
    }, 300);
  });

  document.addEventListener("click", ({ target }) => {
    if (target.matches("[data-start-afresh]")) {
      isLeaving = true;
      quietly((storage) => [SERVERS, INPUTS].forEach((key) => storage.removeItem(key)));
    }
    if (target.matches("[data-start-afresh], [data-reload]")) location.reload();
  });
})();
