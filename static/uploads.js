// Refuses a file that is too large before it is sent; see components/uploads.py.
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
