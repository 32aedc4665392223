// The frame's behaviour, and what Shiny's own widgets lack for keyboards and screen readers.
document.addEventListener("DOMContentLoaded", () => {
  document.querySelector(".tab-content").setAttribute("role", "main");
  new bootstrap.Tooltip(document.body, { selector: "abbr[tabindex]" });

  // On a phone the tabs fold into a menu, so the bar names the open one.
  const nameTheTab = () => {
    document.querySelector(".navbar-brand").dataset.tab = document.querySelector(".navbar .nav-link.active").textContent;
    if (document.querySelector(".navbar-collapse.show")) document.querySelector(".navbar-toggler").click();
  };
  document.addEventListener("shown.bs.tab", nameTheTab);
  nameTheTab();

  Shiny.addCustomMessageHandler("trialfill-progress", ({ id, fraction, activity }) => {
    const bar = document.getElementById(id)?.querySelector("progress");
    if (!bar) return;
    bar.value = fraction;
    if (bar.nextElementSibling.textContent !== activity) bar.nextElementSibling.textContent = activity;
  });

  function describeSlider(input) {
    const slider = $(input).data("ionRangeSlider")?.result;
    const line = input.parentElement.querySelector(".irs-line");
    if (!slider || !line) return;
    line.setAttribute("role", "slider");
    line.setAttribute("aria-labelledby", `${input.id}-label`);
    for (const [name, value] of Object.entries({ min: slider.min, max: slider.max, now: slider.from })) {
      line.setAttribute(`aria-value${name}`, value);
    }
  }

  new MutationObserver(() => {
    document.querySelectorAll("input.js-range-slider").forEach(describeSlider);
    document.querySelector("table[aria-multiselectable]:not([role])")?.setAttribute("role", "grid");
  }).observe(document.body, { childList: true, subtree: true });
});
