// A button acts on what the page shows. So before its click is sent, so is every edit that still waits for a pause.
document.addEventListener(
  "click",
  (event) => {
    if (!event.target.closest(".action-button")) return;
    const uploads = [...document.querySelectorAll(".shiny-file-input-progress.active")];
    if (event.target.closest("[data-needs-data]") && uploads.some((bar) => bar.style.visibility === "visible")) {
      event.stopPropagation();
      const html = "A file is still uploading. Press Run again when it has arrived.";
      Shiny.notifications.show({ html, type: "warning", id: "uploading" });
      return;
    }
    // Not every browser moves the focus to a button that is clicked, and leaving a box is what sends it.
    if (document.activeElement.matches("input, textarea")) document.activeElement.blur();
    for (const box of document.querySelectorAll(".shiny-bound-input:is([type=number], [type=text], textarea)")) {
      if (!box.matches(".js-range-slider, #memory")) $(box).trigger("change");
    }
  },
  { capture: true },
);
