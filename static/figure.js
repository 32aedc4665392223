// Draws the figures of components/widgets/figure.py, and redraws them in place.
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

  const widthFor = (element, layout) => Math.max(element.clientWidth, layout.meta?.min_width ?? 0);

  const resizer = new ResizeObserver((entries) => {
    for (const { target } of entries) {
      if (!target.isConnected) resizer.unobserve(target);
      if (!target.data || target.clientWidth === 0) continue;
      const width = widthFor(target, target.layout);
      if (width !== target.layout.width) Plotly.relayout(target, { width });
    }
  });

  class FigureBinding extends Shiny.OutputBinding {
    find(scope) {
      return $(scope).find(".tf-figure");
    }

    async renderValue(element, figure) {
      if (!figure) return this.clear(element);
      await plotlyLoaded;
      const isNew = !element.data;
      if (isNew) element.replaceChildren();
      if (element.clientWidth > 0) figure.layout.width = widthFor(element, figure.layout);
      await Plotly.react(element, figure.data, figure.layout, CONFIG);
      if (!isNew) return;
      resizer.observe(element);
      element.on("plotly_click", ({ points }) => {
        const value = points[0].customdata;
        if (value !== undefined) Shiny.setInputValue(`${element.id}_click`, value, { priority: "event" });
      });
    }

    renderError(element, error) {
      this.clear(element);
      if (error.message) element.textContent = `This figure could not be drawn: ${error.message}`;
    }

    clear(element) {
      if (element.data) Plotly.purge(element);
      element.replaceChildren();
    }
  }

  document.addEventListener("click", ({ target }) => {
    if (!target.matches(".tf-save")) return;
    const figure = target.previousElementSibling;
    const { width, height } = figure.layout;
    // Wide enough for a report, also from a phone.
    Plotly.downloadImage(figure, { filename: figure.id, width: Math.max(width, 640), height, scale: 2 });
  });

  Shiny.outputBindings.register(new FigureBinding(), "trialfill.figure");
})();
