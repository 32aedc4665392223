// Asks for the parts of the page that come after the first screen; see components/shell/awaited.py.
(() => {
  const NOTICE = "libraries";
  const placeholders = () => document.querySelectorAll(".tf-awaited");
  const connected = new Promise((resolve) => $(document).one("shiny:sessioninitialized", resolve));
  let [asked, isHere, latest] = [null, false, {}];

  // "soon" lets the libraries be fetched in the background; "wanted" means that the user is waiting for them.
  async function ask(urgency) {
    if (isHere || asked === urgency || asked === "wanted") return;
    asked = urgency;
    await connected;
    Shiny.setInputValue("rest_asked", urgency, { priority: "event" });
  }

  function showProgress(news) {
    const { fraction, activity, failure } = (latest = news);
    for (const placeholder of placeholders()) {
      const [, bar, status, retry] = placeholder.children;
      if (fraction !== undefined) bar.value = fraction;
      status.textContent = failure ?? activity ?? "";
      bar.hidden = Boolean(failure);
      retry.hidden = !failure;
    }
  }

  async function sayItWaits(what) {
    if (isHere) return;
    ask("wanted");
    const notice = placeholders()[0]?.cloneNode(true);
    if (!notice) return;
    notice.removeAttribute("id");
    notice.firstElementChild.textContent = `${what} as soon as the statistical libraries have loaded.`;
    await Shiny.notifications.show({ html: notice.outerHTML, type: "message", duration: null, id: NOTICE });
    if (isHere) Shiny.notifications.remove(NOTICE);
    showProgress(latest);
  }

  document.addEventListener("DOMContentLoaded", () => {
    const watcher = new ResizeObserver((sizes) => sizes.some((size) => size.contentRect.width) && ask("wanted"));
    placeholders().forEach((placeholder) => watcher.observe(placeholder));
  });
  document.addEventListener("trialfill:drawn", () => ask("soon"), { once: true });
  // Through jQuery, since that is how Shiny announces a file that was dropped on the box.
  $(document).on("change", "input[type=file]", ({ target }) => {
    if (target.files.length) sayItWaits(`'${target.files[0].name}' will be read`);
  });
  document.addEventListener("click", ({ target }) => {
    if (target.closest("[data-needs-data]")) sayItWaits("The imputation will start");
    if (!target.matches(".tf-awaited button")) return;
    asked = null;
    showProgress({});
    ask("wanted");
  });

  Shiny.addCustomMessageHandler("trialfill-awaited", (news) => {
    if (news.failure && asked === "soon") asked = null;
    showProgress(news);
  });

  window.trialfillRestIsHere = () => {
    isHere = true;
    Shiny.notifications.remove(NOTICE);
    Shiny.setInputValue("rest_shown", true);
  };
})();
