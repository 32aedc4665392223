// Refuses a file that is too large before it is sent; see components/shell/uploads.py.
document.addEventListener(
  "change",
  (event) => {
    const most = Number(event.target.closest("[data-most-bytes]")?.dataset.mostBytes);
    const file = event.target.files?.[0];
    if (!file || !(file.size > most)) return;
    event.stopPropagation();
    event.target.value = "";
    const message = document.createElement("div");
    message.textContent =
      `'${file.name}' was not loaded: it is over the limit of ${most / 1e6} MB. Remove what is not needed.`;
    Shiny.notifications.show({ html: message.outerHTML, type: "error", duration: null, id: "problem" });
  },
  { capture: true },
);

// A link that removes an upload also empties its box, so that the same file can be chosen again.
document.addEventListener("click", ({ target }) => {
  const input = document.getElementById(target.closest("[data-clears]")?.dataset.clears);
  if (!input) return;
  const container = input.closest(".shiny-input-container");
  input.value = container.querySelector("[type=text]").value = "";
  container.querySelector(".progress").style.visibility = "hidden";
});
