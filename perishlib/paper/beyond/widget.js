// The explorer. A policy's cost is its five rates times the five unit costs: equation (1).

const dot = (left, right) => left.reduce((sum, value, index) => sum + value * right[index], 0);

// Policies come in the order in which the optimiser breaks ties.
function cheapest(life, unitCosts, tie) {
  const costs = life.rates.map((rates) => dot(rates, unitCosts));
  const least = Math.min(...costs);
  const index = costs.findIndex((cost) => cost <= least * (1 + tie));
  return {
    ...life,
    policy: life.policies[index],
    cost: costs[index],
    parts: life.rates[index].map((rate, part) => rate * unitCosts[part]),
    // Adding the rates' margins can only overstate the margin of their sum.
    margin: life.margins ? dot(life.margins[index], unitCosts) : 0,
  };
}

function ticks(highest) {
  const unit = 10 ** Math.floor(Math.log10(highest / 6));
  const step = unit * [1, 2, 5, 10].find((size) => highest <= 6 * unit * size);
  const count = Math.ceil(highest / step) + 1;
  return Array.from({ length: count }, (_, index) => +(index * step).toPrecision(6));
}

// Drawn at the size it is shown, so that its text is as large on a phone as anywhere.
// Returns where each life lies across the chart.
function drawChart(svg, optima, chosen, never) {
  const [left, right, top, bottom] = [44, svg.clientWidth - 14, 30, svg.clientHeight - 42];
  const levels = ticks(Math.max(...optima.map((best) => best.cost + best.margin)) || 1);
  const x = (cv) => left + cv * (right - left);
  const y = (cost) => bottom - (cost / levels.at(-1)) * (bottom - top);
  const text = (across, down, anchor, words) =>
    `<text x="${across}" y="${down}" text-anchor="${anchor}">${words}</text>`;
  const rule = (cost, kind) => `<path class="${kind}" d="M${left},${y(cost)}H${right}"/>`;
  const circle = (best, radius, kind) =>
    `<circle class="${kind}" cx="${x(best.cv)}" cy="${y(best.cost)}" r="${radius}"/>`;
  const bar = ({ cv, cost, margin }) => `M${x(cv)},${y(cost - margin)}V${y(cost + margin)}`;
  svg.innerHTML = [
    text(0, 14, "start", "Optimal cost per time unit"),
    text((left + right) / 2, bottom + 36, "middle", "Coefficient of variation of the life"),
    levels.map((cost) => rule(cost, "grid") + text(left - 10, y(cost) + 4, "end", cost)),
    [0, 0.25, 0.5, 0.75, 1].map((cv) => text(x(cv), bottom + 18, "middle", cv)),
    never <= levels.at(-1)
      ? rule(never, "never") + text(left + 14, y(never) - 4, "start", "never ordering")
      : "",
    `<polyline class="curve" points="${optima.map((best) => [x(best.cv), y(best.cost)])}"/>`,
    `<path class="curve" d="${optima.map(bar).join("")}"/>`,
    optima.map((best) => circle(best, 3.5, "")),
    circle(chosen, 8, "chosen"),
  ].flat().join("");
  return optima.map((best) => x(best.cv));
}

const costText = ({ cost, margin }) => cost.toFixed(2) + (margin ? ` ± ${margin.toFixed(2)}` : "");

function summary(best, fixed, never, seed) {
  const [T, r, Q] = best.policy;
  const change = (100 * (best.cost / fixed.cost - 1)) || 0;
  return [
    `With cv ${best.cv.toFixed(2)}, review every ${T === 1 ? "time unit" : `${T} time units`}`,
    `and order <b>${Q}</b> when the position is <b>${r}</b> or less.`,
    `That costs <b>${costText(best)}</b>` +
      (best.margin ? ` (simulated, 95% bound, seed ${seed})` : "") +
      (best === fixed
        ? "."
        : `, ${Math.abs(change).toFixed(1)}% ${change < 0 ? "less" : "more"} than a fixed life.`),
    best.cost > never ? `<b>Never ordering is cheaper</b>, at ${never.toFixed(2)}.` : "",
  ].join(" ");
}

function start({ sliders, lives, demand, seed, tie }) {
  const form = document.getElementById("explorer");
  const all = (selector) => [...form.querySelectorAll(selector)];
  const add = (selector, parts) =>
    form.querySelector(selector).insertAdjacentHTML("beforeend", parts.join(""));
  add(".sliders", sliders.map(({ name, letter, label, min, max, step, value }) => `
    <div class="slider"><label for="explorer-${name}"><i>${letter}</i> ${label}</label>
    <input type="range" id="explorer-${name}" name="${name}" min="${min}" max="${max}"
      step="${step}" value="${value}"><span aria-hidden="true"></span></div>`));
  add(".lives tbody", lives.map(({ label, cv }, index) => `
    <tr><th scope="row"><label><input type="radio" name="life" value="${index}"
      ${index === lives.length >> 1 ? "checked" : ""}> ${label}</label></th>
    <td>${cv.toFixed(2)}</td><td class="policy"></td><td class="cost"></td></tr>`));
  add(".parts tbody", sliders.map(({ part }) => `
    <tr><th scope="row">${part}</th><td><div class="bar"></div></td><td class="cost"></td></tr>`));

  const chart = form.querySelector(".chart");
  const write = (selector, texts) =>
    all(selector).forEach((cell, index) => (cell.textContent = texts[index]));
  let places = [];

  function update() {
    const unitCosts = sliders.map(({ name }) => form.elements[name].valueAsNumber);
    const optima = lives.map((life) => cheapest(life, unitCosts, tie));
    const chosen = optima[form.elements.life.value];
    const never = demand * form.elements.lost_sale.valueAsNumber;
    write(".slider span", unitCosts);
    write(".lives .policy", optima.map((best) => `(${best.policy.join(", ")})`));
    write(".lives .cost", optima.map(costText));
    write(".parts .cost", chosen.parts.map((part) => part.toFixed(2)));
    all(".bar").forEach((bar, index) => {
      bar.style.width = `${(100 * chosen.parts[index]) / (Math.max(...chosen.parts) || 1)}%`;
    });
    form.querySelector(".summary").innerHTML = summary(chosen, optima[0], never, seed);
    places = drawChart(chart, optima, chosen, never);
  }

  chart.addEventListener("click", (event) => {
    const across = event.clientX - chart.getBoundingClientRect().left;
    const distances = places.map((place) => Math.abs(place - across));
    form.elements.life.value = distances.indexOf(Math.min(...distances));
    update();
  });
  form.addEventListener("input", update);
  // The controls take their first values again only after this event.
  form.addEventListener("reset", () => setTimeout(update));
  new ResizeObserver(update).observe(chart);
  update();
}
