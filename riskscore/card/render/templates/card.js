(() => {
  const percent = (risk) =>
    risk < 0.001 ? "<0.1%" : risk > 0.999 ? ">99.9%" : (100 * risk).toFixed(1) + "%";
  const filled = (input) => (input.type === "number" ? input.value !== "" : input.checked);
  const amount = (input) =>
    input.type === "number" ? Number(input.value || input.dataset.fill) : Number(input.checked);
  const name = (input) => "“" + input.parentNode.querySelector(".rs-text").textContent + "”";

  // Says why no person could fill in a variable's lines this way, or returns "".
  function problemIn(section) {
    const inputs = [...section.querySelectorAll("input")];
    const variable = section.querySelector(".rs-variable");
    if (variable) return inputs.some(filled) ? "" : "Tick one box for “" + variable.textContent + "”.";
    const unreadable = inputs.find((input) => input.validity.badInput);
    if (unreadable) return name(unreadable) + " needs a number.";
    const patterns = section.dataset.patterns.split(" ").filter(Boolean);
    const state = inputs.map(filled);
    if (!patterns.length || patterns.includes(state.map(Number).join(""))) return "";
    for (const [i, first] of inputs.entries()) {
      if (!state[i]) continue;
      const possible = patterns.filter((pattern) => pattern[i] === "1");
      for (const [j, second] of inputs.entries()) {
        if (!possible.every((pattern) => pattern[j] !== String(Number(state[j])))) continue;
        return state[j]
          ? name(first) + " and " + name(second) + " cannot both apply."
          : "If " + name(first) + " applies, so does " + name(second) + ".";
      }
    }
    return "Fill in one of " + inputs.filter((input) => !filled(input)).map(name).join(", ") + ".";
  }

  function update(card) {
    const inputs = [...card.querySelectorAll("input")];
    const total = inputs.reduce((sum, input) => sum + input.dataset.points * amount(input), 0);
    const logOdds = card.dataset.scale * total + Number(card.dataset.intercept);
    const problem = [...card.querySelectorAll(".rs-section")].map(problemIn).find(Boolean) || "";
    const known = !problem && !Number.isNaN(logOdds);
    const shown = Number(total.toFixed(4));
    card.querySelector(".rs-total").textContent = shown;
    card.querySelector(".rs-risk").textContent = known ? percent(1 / (1 + Math.exp(-logOdds))) : "–";
    card.querySelector(".rs-problem").textContent = problem;
    card.classList.toggle("rs-used", inputs.some(filled));
    for (const row of card.querySelectorAll("tr[data-total]")) {
      const holds = Number(row.dataset.total) <= shown && shown <= Number(row.dataset.last);
      if (known && holds) row.setAttribute("aria-current", "true");
      else row.removeAttribute("aria-current");
    }
  }

  // Handlers are assigned and not added, so it does no harm that each card's script sees all cards.
  for (const form of document.querySelectorAll(".riskscore-card .rs-form")) {
    const card = form.closest(".riskscore-card");
    form.oninput = () => update(card);
    form.onreset = () => {
      setTimeout(update, 0, card); // The boxes are cleared only after this event.
    };
    form.onsubmit = (event) => event.preventDefault();
    update(card);
  }
})();
