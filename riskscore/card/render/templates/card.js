(() => {
  const percent = (risk) =>
    risk < 0.001 ? "<0.1%" : risk > 0.999 ? ">99.9%" : (100 * risk).toFixed(1) + "%";
  const isCode = (input) =>
    input.value !== "" && input.dataset.codes.split(" ").filter(Boolean).map(Number).includes(Number(input.value));
  const filled = (input) => (input.type === "number" ? input.value !== "" && !isCode(input) : input.checked);
  const amount = (input) =>
    input.type === "number" ? Number(filled(input) ? input.value : input.dataset.fill) : Number(input.checked);
  const name = (input) => input.parentNode.querySelector(".rs-text").textContent;

  // Says what a variable still needs, or why no person could fill it in this way.
  function problemIn(section) {
    const words = section.closest(".riskscore-card").dataset;
    const problem = (key, values, isMistake) => ({
      text: words[key].replace(/\{(\w+)\}/g, (_, blank) => values[blank]),
      isMistake,
    });
    const inputs = [...section.querySelectorAll("input")];
    const variable = section.querySelector(".rs-variable");
    if (variable) return inputs.some(filled) ? null : problem("tick_one", { name: variable.textContent });
    const blank = inputs.find((input) => input.type === "number");
    if (blank && (blank.validity.badInput || (blank.required && !filled(blank))))
      return problem("number", { name: name(blank) }, blank.validity.badInput || isCode(blank));
    if (blank && isCode(blank) && inputs.length > 1 && !inputs.some(filled))
      return problem("code", { name: name(blank) });
    const patterns = section.dataset.patterns.split(" ").filter(Boolean);
    const state = inputs.map(filled);
    if (!patterns.length || patterns.includes(state.map(Number).join(""))) return null;
    for (const [i, first] of inputs.entries()) {
      if (!state[i]) continue;
      const possible = patterns.filter((pattern) => pattern[i] === "1");
      for (const [j, second] of inputs.entries()) {
        if (!possible.every((pattern) => pattern[j] !== String(Number(state[j])))) continue;
        return problem(state[j] ? "not_both" : "implies", { first: name(first), second: name(second) }, true);
      }
    }
    const names = inputs.filter((input) => !filled(input)).map((input) => "“" + name(input) + "”");
    return problem("fill_one", { names: names.join(", ") });
  }

  function update(card) {
    const inputs = [...card.querySelectorAll(".rs-section input")];
    const total = inputs.reduce((sum, input) => sum + input.dataset.points * amount(input), 0);
    const logOdds = card.dataset.scale * total + Number(card.dataset.intercept);
    const problems = [...card.querySelectorAll(".rs-section")].map(problemIn).filter(Boolean);
    const problem = problems.find((each) => each.isMistake) || problems[0];
    const isUsed = inputs.some((input) => (input.type === "number" ? input.value !== "" || input.validity.badInput : input.checked));
    const known = !problem && !Number.isNaN(logOdds);
    const shown = Number(total.toFixed(4));
    const answers = known ? { total: shown, risk: percent(1 / (1 + Math.exp(-logOdds))) } : {};
    for (const row of card.querySelectorAll("tr[data-total]")) {
      row.removeAttribute("aria-current");
      if (!known || shown < Number(row.dataset.total) || shown > Number(row.dataset.last)) continue;
      row.setAttribute("aria-current", "true");
      for (const cell of row.querySelectorAll("td")) {
        if (cell.dataset.key !== "risk") answers[cell.dataset.key] = cell.textContent;
        else if (cell.textContent.includes("†")) answers.risk += "†";
      }
    }
    for (const key of ["total", "risk", "band", "decision"])
      for (const box of card.querySelectorAll(".rs-" + key)) box.textContent = answers[key] ?? "–";
    const message = card.querySelector(".rs-problem");
    message.textContent = problem && isUsed ? problem.text : "";
    message.classList.toggle("rs-mistake", Boolean(problem?.isMistake));
    card.classList.toggle("rs-used", isUsed);
  }

  // Handlers are assigned and not added, so it does no harm that each card's script sees all cards.
  for (const form of document.querySelectorAll(".riskscore-card .rs-form")) {
    const card = form.closest(".riskscore-card");
    form.oninput = () => update(card);
    form.onreset = () => {
      setTimeout(update, 0, card); // The boxes are cleared only after this event.
    };
    form.onsubmit = (event) => event.preventDefault();
    for (const input of form.querySelectorAll(".rs-section input")) {
      // The browser takes a line behind the bar of results to be in view.
      input.onfocus = () => {
        const bar = form.querySelector(".rs-result").getBoundingClientRect();
        const hidden = input.parentNode.getBoundingClientRect().bottom - bar.top;
        if (hidden > 0 && input.matches(":focus-visible")) window.scrollBy(0, hidden + 8);
      };
    }
    update(card);
  }
  // Back and Forward must not bring back the last person's answers.
  if (!window.riskscoreClears) {
    window.riskscoreClears = () => document.querySelectorAll(".riskscore-card .rs-form").forEach((form) => form.reset());
    window.addEventListener("pagehide", window.riskscoreClears);
    window.addEventListener("pageshow", (event) => event.persisted && window.riskscoreClears());
  }
})();
