// Sends the user's changes to the fields of components/widgets/fields.py.
(() => {
  let lastUsed = null;

  function valueOf(field) {
    if (field.matches("select, textarea, [type=text]")) return field.value;
    if (field.matches("input")) return field.value === "" ? null : field.valueAsNumber;
    if (field.querySelector("ol")) return [...field.querySelectorAll("li")].map((item) => item.dataset.item);
    if (field.querySelector("[type=radio]")) return field.querySelector(":checked").value;
    return [...field.querySelectorAll("input:checked")].map((box) => box.value);
  }

  function send(control) {
    const field = control.closest("[data-field]");
    const form = field?.closest("[data-form]");
    if (!form) return;
    lastUsed = { form, name: field.dataset.field, control };
    const change = { field: field.dataset.field, value: valueOf(field) };
    Shiny.setInputValue(form.dataset.form, change, { priority: "event" });
  }

  // Typing is sent on leaving the box, and in a text area also at a pause. Sending it twice would redraw under a click.
  const unsent = new Set();
  let pause = null;
  const sendTyping = (box) => unsent.delete(box) && send(box);
  const isTyped = (control) => control.matches("textarea[data-field], input[data-field]");

  document.addEventListener("input", ({ target }) => {
    if (!isTyped(target)) return;
    unsent.add(target);
    clearTimeout(pause);
    if (target.matches("textarea")) pause = setTimeout(() => sendTyping(target), 400);
  });
  document.addEventListener("change", ({ target }) => (isTyped(target) ? sendTyping : send)(target));
  document.addEventListener("focusout", ({ target }) => sendTyping(target));

  document.addEventListener("click", (event) => {
    const button = event.target.closest("[data-move]");
    if (!button) return;
    const item = button.closest("li");
    // The neighbour is the one that moves, so the button keeps the focus.
    const earlier = button.dataset.move === "earlier";
    const neighbour = earlier ? item.previousElementSibling : item.nextElementSibling;
    if (!neighbour) return;
    item.insertAdjacentElement(earlier ? "afterend" : "beforebegin", neighbour);
    send(button);
  });

  // If the server redraws the field in use, a keyboard user should stay on it.
  new MutationObserver(() => {
    if (!lastUsed || lastUsed.control.isConnected) return;
    const { form, name } = lastUsed;
    const redrawn = form.querySelector(`[data-field="${CSS.escape(name)}"]`);
    if (!redrawn) return;
    const box = [...redrawn.querySelectorAll("input")].find((input) => input.value === lastUsed.control.value);
    if (document.activeElement === document.body) (box ?? redrawn).focus({ preventScroll: true });
    lastUsed = null;
  }).observe(document.documentElement, { childList: true, subtree: true });
})();
