// The view of the widget in components/widgets/figure.py. It draws a figure, and redraws it in place.
(() => {
  const CONFIG = {
    displaylogo: false,
    // Named one by one, so that no button that sends a figure to another host can appear.
    modeBarButtons: [["zoom2d", "pan2d", "resetScale2d"]],
    showTips: false,
  };

  // plotly.js is slow to start, and so is a session on the server. Loaded after the page, it starts alongside.
  const plotlyLoaded = new Promise((onload, failed) => {
    document.addEventListener("DOMContentLoaded", () => {
      const { src } = document.querySelector("script[type='text/x-plotly']");
      const onerror = () => failed(new Error("plotly.js did not load. Reload the page."));
      document.head.append(Object.assign(document.createElement("script"), { src, onload, onerror }));
    });
  });

  // If the browser is busy for 2 s while a widget starts, anywidget reports a failure and drops all its later updates,
  // which would leave an old figure on show. Our view reads the state when it starts, so updates need not wait for it.
  document.addEventListener("DOMContentLoaded", () => {
    require(["anywidget"], ({ AnyModel }) => delete AnyModel.prototype._handle_comm_msg);
  });
  window.addEventListener("unhandledrejection", (event) => {
    if (event.reason?.message === "[anywidget] Failed to initialize model.") event.preventDefault();
  });

  const widthFor = (element, layout) => Math.max(element.clientWidth, layout.meta?.min_width ?? 0);

  // For each element that shows a figure, how to stop following its widget.
  const following = new Map();

  const resizer = new ResizeObserver((entries) => {
    for (const { target } of entries) {
      if (!target.data || target.clientWidth === 0) continue;
      const width = widthFor(target, target.layout);
      if (width !== target.layout.width) Plotly.relayout(target, { width });
    }
  });

  function clear(element) {
    if (element.data) Plotly.purge(element);
    element.querySelector(".tf-figure-error")?.remove();
  }

  function release(element) {
    following.get(element)?.();
    following.delete(element);
    resizer.unobserve(element);
    clear(element);
  }

  function showError(element, message) {
    clear(element);
    const textContent = `This figure could not be drawn: ${message}`;
    element.append(Object.assign(document.createElement("div"), { className: "tf-figure-error", textContent }));
  }

  function sendClick(model, customdata) {
    if (customdata === undefined) return;
    model.set("click", { customdata, count: (model.get("click").count ?? 0) + 1 });
    model.save_changes();
  }

  async function draw(element, model) {
    await plotlyLoaded;
    if (!element.isConnected) return;
    const { data, layout, error } = JSON.parse(model.get("figure"));
    if (error) return showError(element, error);
    if (!data) return clear(element);
    const isNew = !element.data;
    if (isNew) clear(element);
    if (element.clientWidth > 0) layout.width = widthFor(element, layout);
    const drawn = Plotly.react(element, data, layout, CONFIG);
    if (isNew) element.on("plotly_click", ({ points }) => sendClick(model, points[0].customdata));
    await drawn;
    document.dispatchEvent(new Event("trialfill:drawn"));
  }

  // The figure goes in the output's own element, which has the name, the focus and the scroll bar.
  window.showTrialfillFigure = async ({ model, el }) => {
    // When the connection drops, shinywidgets closes every view, and fails on those no longer in the page.
    model.widget_manager.clear_state = async () => {};
    // First shinywidgets puts `el` there, and removes all else.
    do await new Promise((next) => setTimeout(next));
    while (!el.parentElement);
    const element = el.closest(".tf-figure");
    // A part of the page that is drawn again leaves its old elements behind.
    for (const old of following.keys()) if (old === element || !old.isConnected) release(old);

    const redraw = () => draw(element, model).catch((error) => showError(element, error.message));
    model.on("change:figure", redraw);
    following.set(element, () => model.off("change:figure", redraw));
    resizer.observe(element);
    redraw();
  };

  document.addEventListener("click", ({ target }) => {
    if (!target.matches(".tf-save")) return;
    const figure = target.previousElementSibling;
    const { width, height } = figure.layout;
    // Wide enough for a report, also from a phone.
    Plotly.downloadImage(figure, { filename: figure.id, width: Math.max(width, 640), height, scale: 2 });
  });
})();
