// The editable table of components/priors/table.py. It checks each cell as it is entered; the server checks again.
(() => {
  const anyNumber = () => null;
  const notNegative = (value) => (value < 0 ? "an SD cannot be negative" : null);
  const positive = (value) => (value >= 1e-100 ? null : "it must be above 0");
  const COLUMNS = [
    ["observed value", anyNumber],
    ["α mean", anyNumber],
    ["α SD", notNegative],
    ["β mean", anyNumber],
    ["β SD", notNegative],
    ["λ center", positive],
    ["λ weight", positive],
  ];

  function parse(text, column) {
    let plain = text.trim().replace("\u2212", "-");
    if (/^[+-]?[1-9]\d{0,2},\d{3}$/.test(plain)) return { fault: `“${plain}” is ambiguous, so write it with no comma` };
    plain = plain.replace(",", ".");
    if (plain === "") return { fault: "it needs a number" };
    if (!/^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(plain)) return { fault: `“${text.slice(0, 30)}” is not a number` };
    const value = Number(plain);
    return { value, fault: Math.abs(value) > 1e100 ? "that number is too large" : COLUMNS[column][1](value) };
  }

  class PriorTable {
    constructor(element) {
      this.element = element;
      this.body = element.querySelector("tbody");
      this.refusal = element.querySelector(".tf-refusal");
      this.body.addEventListener("focusin", (event) => event.target.select());
      this.body.addEventListener("focusout", (event) => this.commit(event.target));
      this.body.addEventListener("keydown", (event) => this.navigate(event));
      this.body.addEventListener("paste", (event) => this.paste(event));
    }

    cell(row, column) {
      return this.body.rows[row]?.cells[column + 1]?.querySelector("input");
    }

    placeOf(input) {
      return [input.closest("tr").sectionRowIndex, input.closest("td").cellIndex - 1];
    }

    show({ names, values, highlighted }) {
      if (this.body.rows.length !== names.length) {
        this.body.replaceChildren(...values.map((row) => this.newRow(row.length)));
        this.refusal.textContent = "";
      }
      names.forEach((name, row) => {
        const line = this.body.rows[row];
        line.cells[0].textContent = name;
        line.classList.toggle("tf-highlighted", row === highlighted);
        values[row].forEach((value, column) => {
          const input = this.cell(row, column);
          input.setAttribute("aria-label", `${name} ${COLUMNS[column][0]}`);
          const typing = input === document.activeElement && input.value !== input.dataset.kept;
          input.dataset.kept = String(value);
          if (!typing && input.value !== input.dataset.kept) this.restore(input);
        });
      });
    }

    newRow(editable) {
      const line = document.createElement("tr");
      line.append(Object.assign(document.createElement("th"), { scope: "row" }));
      for (let column = 0; column < editable; column++) {
        const input = Object.assign(document.createElement("input"), { autocomplete: "off", spellcheck: false });
        line.insertCell().append(input);
      }
      if (editable < COLUMNS.length) {
        const colSpan = COLUMNS.length - editable;
        Object.assign(line.insertCell(), { colSpan, className: "tf-no-prior", textContent: "The final visit has no prior" });
      }
      return line;
    }

    restore(input) {
      input.value = input.dataset.kept;
      if (input === document.activeElement) input.select();
    }

    commit(input) {
      return input.value === input.dataset.kept || !input.isConnected || this.enter([[input, input.value]]);
    }

    // Takes the good cells and refuses each bad one where it stands. True if all were good.
    enter(entries, faults = []) {
      for (const input of this.body.querySelectorAll("[aria-invalid]")) {
        input.removeAttribute("aria-invalid");
        input.removeAttribute("aria-describedby");
      }
      const cells = [];
      for (const [input, text] of entries) {
        const [row, column] = this.placeOf(input);
        const { value, fault } = parse(text, column);
        if (fault) {
          input.setAttribute("aria-invalid", "true");
          input.setAttribute("aria-describedby", this.refusal.id);
          faults.push(`${input.getAttribute("aria-label")}: ${fault}. It stays ${input.dataset.kept}.`);
        } else {
          input.dataset.kept = String(value);
          cells.push([row, column, value]);
        }
        this.restore(input);
      }
      const more = faults.length > 3 ? [`And ${faults.length - 3} more, marked in red.`] : [];
      this.refusal.textContent = [...faults.slice(0, 3), ...more].join(" ");
      if (cells.length) {
        const edit = { visits: this.body.rows.length, cells };
        Shiny.setInputValue(`${this.element.id}_edit`, edit, { priority: "event" });
      }
      return faults.length === 0;
    }

    navigate(event) {
      const input = event.target;
      if (event.key === "Escape") return this.restore(input);
      const { selectionStart: start, selectionEnd: end, value } = input;
      const whole = start === 0 && end === value.length;
      const move = {
        Enter: [event.shiftKey ? -1 : 1, 0],
        ArrowDown: [1, 0],
        ArrowUp: [-1, 0],
        ArrowLeft: !event.shiftKey && (whole || end === 0) && [0, -1],
        ArrowRight: !event.shiftKey && (whole || start === value.length) && [0, 1],
      }[event.key];
      if (!move) return;
      event.preventDefault();
      const [row, column] = this.placeOf(input);
      if (this.commit(input)) this.cell(row + move[0], column + move[1])?.focus();
    }

    paste(event) {
      const text = event.clipboardData.getData("text/plain").replace(/[\r\n]+$/, "");
      if (!/[\t\r\n]/.test(text)) return;
      event.preventDefault();
      const [top, left] = this.placeOf(event.target);
      const entries = [];
      let outside = 0;
      text.split(/\r\n|\r|\n/).forEach((line, down) =>
        line.split("\t").forEach((entry, across) => {
          const input = this.cell(top + down, left + across);
          if (input) entries.push([input, entry]);
          else if (entry.trim()) outside++;
        }),
      );
      const lost = `${outside} pasted ${outside === 1 ? "value has" : "values have"} no cell to go in. Check where the block starts, or add visits.`;
      this.enter(entries, outside ? [lost] : []);
    }
  }

  class PriorTableBinding extends Shiny.OutputBinding {
    find(scope) {
      return $(scope).find(".tf-prior-table");
    }

    renderValue(element, rows) {
      element.table ??= new PriorTable(element);
      element.table.show(rows);
    }

    renderError(element, error) {
      element.querySelector(".tf-refusal").textContent = error.message;
    }
  }

  Shiny.outputBindings.register(new PriorTableBinding(), "trialfill.priorTable");
})();
