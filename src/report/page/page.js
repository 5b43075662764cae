// The page's controls.

/**
 * @typedef {object} Data
 * @property {(number | string)[][]} columns What is not finite is spelt out.
 * @property {Label[]} labels
 * @property {{name: string, title: string, logs: boolean[]}[]} metrics
 * @property {Record<string, string>} prices The title of each one's axis.
 * @property {{metric: string, value: number, text: string}[]} goals
 * @property {Record<string, Reference[]>} references By the names of the metric and the price.
 * @property {Record<string, number[]>} best By point, the labels that are drawn at first.
 * @property {Record<string, number[][]>} curves By "point metric price". A curve is its label, its
 *   seeds, its diverged seeds, and the columns of its x, median, least and greatest values.
 */

/** @type {(id: string) => HTMLElement} */
const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));
/** @type {(id: string) => HTMLSelectElement} */
const selector = (id) => /** @type {HTMLSelectElement} */ (byId(id));
/** @type {(tag: string, ...children: (Node | string)[]) => HTMLElement} */
const element = (tag, ...children) => {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
};

/** @type {Data} */
const data = JSON.parse(byId("data").textContent ?? "");
const logBoxes = /** @type {HTMLInputElement[]} */ ([byId("log-x"), byId("log-y")]);
/** @type {Set<Label>} */
const switchedOff = new Set();
/** @type {Set<Label>} */
const added = new Set();
/** The share of the chart's width at which the keyboard reads the curves. */
let reading = 0.5;
/** @type {Chart | undefined} */
let chart;

/** @type {(value: number) => string} */
const showNumber = (value) => {
  if (!Number.isFinite(value)) return `${value}`;
  if (value !== 0 && (Math.abs(value) < 1e-3 || Math.abs(value) >= 1e7)) return value.toExponential(2);
  return value.toLocaleString("en", { maximumSignificantDigits: Number.isInteger(value) ? 7 : 5 });
};

/** @typedef {{clientX: number, clientY: number}} Spot */

/** @type {(event: Spot, ...content: (Node | string)[]) => void} */
const showTip = (event, ...content) => {
  const tip = byId("tip");
  tip.replaceChildren(...content);
  tip.hidden = content.length === 0;
  tip.style.left = "0";
  const fitsRight = event.clientX + tip.offsetWidth + 30 < innerWidth;
  tip.style.left = `${Math.max(0, fitsRight ? event.clientX + 16 : event.clientX - tip.offsetWidth - 16)}px`;
  tip.style.top = `${Math.max(0, Math.min(event.clientY + 12, innerHeight - tip.offsetHeight - 4))}px`;
};

/** @returns {Curve[]} */
const allCurves = () => {
  const key = ["point", "metric", "price"].map((name) => selector(name).value).join(" ");
  return data.curves[key].map(([label, seeds, diverged, ...columns]) => {
    const [x, median, low, high] = columns.map((column) => data.columns[column].map(Number));
    return { label: data.labels[label], seeds, diverged, x, median, low, high };
  });
};

/** @type {(curve: Curve) => boolean} */
const isOffered = ({ label }) =>
  added.has(label) || data.best[selector("point").value].includes(data.labels.indexOf(label));
const chosenCurves = () => allCurves().filter(isOffered);

const fillAdder = () => {
  const others = allCurves().filter((curve) => !isOffered(curve));
  const options = others.map(({ label }) => new Option(label.name, `${data.labels.indexOf(label)}`));
  selector("add")?.replaceChildren(new Option("Add a curve…", ""), ...options);
};

const drawChart = () => {
  const metric = data.metrics[Number(selector("metric").value)];
  const goal = data.goals[Number(selector("goal").value)];
  const view = {
    curves: chosenCurves().filter((curve) => !switchedOff.has(curve.label)),
    references: data.references[`${metric.name} ${selector("price").value}`] ?? [],
    titles: [data.prices[selector("price").value], metric.title],
    logs: logBoxes.map((box) => box.checked),
    goal: goal?.metric === metric.name ? goal : undefined,
    place: selector("point").selectedOptions[0].text,
  };
  // Drawn a little small and scaled up, so that its type matches the other figures'.
  const width = Math.max(Math.round(byId("chart").clientWidth / 1.1), 320);
  chart = new Chart(view, width, Math.min(Math.max(0.4 * width, 220), 380), false);
  chart.svg.classList.add("live");
  byId("chart").replaceChildren(chart.svg);
  byId("notes").textContent = chart.notes.join(" ");
  for (const entry of byId("legend").querySelectorAll(":scope > span")) entry.remove();
  byId("legend").append(...chart.guides.map((label) => element("span", Chart.sample(label), label.name)));
};

/** @type {(curve: Curve) => HTMLElement} */
const legendButton = (curve) => {
  const button = element("button", Chart.sample(curve.label), Chart.nameOf(curve));
  button.setAttribute("aria-pressed", `${!switchedOff.has(curve.label)}`);
  button.addEventListener("click", () => {
    if (!switchedOff.delete(curve.label)) switchedOff.add(curve.label);
    button.setAttribute("aria-pressed", `${!switchedOff.has(curve.label)}`);
    drawChart();
  });
  return button;
};

/**
 * Shows each curve's recorded point that is nearest to the pointer, from top to bottom.
 * @type {(shown: Chart, event: Spot) => void}
 */
const hoverChart = (shown, event) => {
  const box = shown.svg.getBoundingClientRect();
  const x = ((event.clientX - box.left) * shown.width) / box.width;
  const cursor = draw(shown.svg, "g", { id: "cursor" });
  const near = shown.view.curves.flatMap((curve, n) => {
    const points = shown.lines[n];
    if (points.length === 0 || x < points[0][0] - 12 || x > points[points.length - 1][0] + 12) return [];
    return [{ curve, point: points.reduce((a, b) => (Math.abs(b[0] - x) <= Math.abs(a[0] - x) ? b : a)) }];
  });
  if (near.length > 0) draw(cursor, "path", { d: `M${x} ${shown.top}V${shown.bottom}`, stroke: "#9aa4af" });
  near.sort((a, b) => a.point[1] - b.point[1]);
  const rows = near.map(({ curve, point }) => {
    drawMarker(cursor, curve.label, point);
    const [spent, value, low, high] = [curve.x, curve.median, curve.low, curve.high].map((of) => of[point[2]]);
    const range = low < high ? `(${showNumber(low)} to ${showNumber(high)}) ` : "";
    const where = element("small", `${range}at ${showNumber(spent)}`);
    return element("div", Chart.sample(curve.label), curve.label.name, element("b", showNumber(value)), where);
  });
  showTip(event, ...rows);
};

const refresh = () => {
  for (const panel of document.querySelectorAll("[data-when]")) {
    const conditions = (panel.getAttribute("data-when") ?? "").split(" ").map((pair) => pair.split("="));
    panel.toggleAttribute("hidden", !conditions.every(([name, value]) => selector(name).value === value));
  }
  for (const area of document.querySelectorAll(".offered")) {
    area.classList.toggle("current", area.getAttribute("data-go-to") === selector("point").value);
  }
  if (!byId("chart")) return;
  byId("legend").replaceChildren(...chosenCurves().map(legendButton));
  fillAdder();
  drawChart();
};

/**
 * The like of "worst_gap-vs-time" or "network-extra", with the sweep point if there are several.
 * @type {(figure: Element) => string}
 */
const fileStem = (figure) => {
  /** @type {(id: string) => string} */
  const chosen = (id) => selector(id).selectedOptions[0].text;
  const section = figure.closest("section")?.id ?? "figure";
  /** @type {Record<string, () => string[]>} */
  const names = {
    curves: () => [data.metrics[Number(selector("metric").value)].name, "vs", chosen("price")],
    sweep: () => ["winners-by", chosen("rank")],
    network: () => [figure.nextElementSibling ? "underlay" : "network", chosen("label")],
  };
  const point = section !== "sweep" && selector("point").options.length > 1 ? ["at", chosen("point")] : [];
  return [...(names[section]?.() ?? [section]), ...point].join("-").replace(/[^\p{L}\p{N}_.]+/gu, "-").slice(0, 120);
};

/**
 * A page in a frame may not write to the clipboard, and then the text is left selected.
 * @type {(code: Element, button: HTMLElement) => Promise<void>}
 */
const copy = async (code, button) => {
  getSelection()?.selectAllChildren(code);
  try {
    if (!document.execCommand("copy")) await navigator.clipboard.writeText(code.textContent ?? "");
    button.textContent = "Copied";
  } catch {
    button.textContent = "Selected";
  }
};

/** @type {(figure: Element) => void} */
const save = (figure) => {
  const isChart = figure.contains(byId("chart"));
  const svg = chart && isChart ? new Chart(chart.view, 480, 250, true).svg : figure.querySelector("svg");
  if (!svg) return;
  const link = document.createElement("a");
  link.href = `data:image/svg+xml;charset=utf-8,${encodeURIComponent(new XMLSerializer().serializeToString(svg))}`;
  link.download = `${fileStem(figure)}.svg`;
  link.click();
};

// Our own tips come at once; the browser's would come later, on top of them.
for (const title of document.querySelectorAll("figure title")) {
  title.parentElement?.setAttribute("data-tip", title.textContent ?? "");
  title.remove();
}
for (const figure of document.querySelectorAll("figure")) {
  const button = figure.appendChild(element("button", "Save SVG"));
  button.className = "save";
  button.addEventListener("click", () => save(figure));
}
for (const code of document.querySelectorAll(".shortlist code")) {
  const button = element("button", "Copy");
  button.className = "copy";
  button.addEventListener("click", () => copy(code, button));
  code.parentElement?.prepend(button);
}
// In a frame a link would load the page around it.
for (const link of document.querySelectorAll(".sections a")) {
  link.addEventListener("click", (event) => {
    event.preventDefault();
    byId(link.getAttribute("href")?.slice(1) ?? "").scrollIntoView();
  });
}
byId("chart")?.setAttribute("tabindex", "0");
byId("chart")?.setAttribute("aria-label", "The curves. The left and right arrows read off their values.");
byId("chart")?.addEventListener("keydown", (event) => {
  const step = { ArrowLeft: -0.02, ArrowRight: 0.02, Home: -1, End: 1 }[event.key];
  if (!chart || step === undefined) return;
  event.preventDefault();
  reading = Math.min(Math.max(reading + step, 0), 1);
  const box = chart.svg.getBoundingClientRect();
  byId("cursor")?.remove();
  hoverChart(chart, { clientX: box.left + (chart.xAt(reading) * box.width) / chart.width, clientY: box.top });
});
byId("chart")?.addEventListener("blur", () => byId("tip").toggleAttribute("hidden", true));
const offered = new Set([...document.querySelectorAll("#point option")].map((point) => point.getAttribute("value")));
for (const area of document.querySelectorAll("[data-go-to]")) {
  const point = area.getAttribute("data-go-to") ?? "";
  if (!offered.has(point)) continue;
  area.classList.add("offered");
  area.addEventListener("click", () => {
    selector("point").value = point;
    refresh();
  });
}
document.addEventListener("change", (event) => {
  if (event.target === byId("metric")) logBoxes[1].checked = data.metrics[Number(selector("metric").value)].logs[1];
  if (event.target === byId("add") && selector("add").value) added.add(data.labels[Number(selector("add").value)]);
  refresh();
});

/** @type {(event: PointerEvent) => void} */
const follow = (event) => {
  byId("cursor")?.remove();
  const target = event.target instanceof Element ? event.target : null;
  const tip = target?.closest("[data-tip]")?.getAttribute("data-tip");
  if (chart && target?.closest("#chart")) hoverChart(chart, event);
  else showTip(event, ...(tip ? [tip] : []));
};
// A finger taps without moving.
document.addEventListener("pointerdown", follow);
document.addEventListener("pointermove", follow);
addEventListener("scroll", () => byId("tip").toggleAttribute("hidden", true));
addEventListener("resize", () => chart && drawChart());
refresh();
