// Runs at the end of a copy of report.html, works its controls as a user would, and writes what it
// saw as JSON into the page around its frame. browser.rs judges it.
(() => {
  /** @type {(query: string) => Element[]} */
  const visible = (query) => [...document.querySelectorAll(query)].filter((found) => found.checkVisibility());
  /** @type {(query: string) => string[]} */
  const texts = (query) => visible(query).map((found) => found.textContent ?? "");
  /** @type {(query: string) => void} */
  const click = (query) => void visible(query)[0].dispatchEvent(new MouseEvent("click", { bubbles: true }));
  /** @type {(id: string) => HTMLSelectElement} */
  const menu = (id) => /** @type {HTMLSelectElement} */ (document.getElementById(id));
  /** @type {(id: string, text: string) => void} */
  const choose = (id, text) => {
    menu(id).selectedIndex = [...menu(id).options].findIndex((option) => option.text === text);
    menu(id).dispatchEvent(new Event("change", { bubbles: true }));
  };
  /** @type {(query: string) => string[]} */
  const pointAt = (query) => {
    const [target] = visible(query);
    const { left, top, width, height } = target.getBoundingClientRect();
    const place = { clientX: left + width / 2, clientY: top + height / 2 };
    target.dispatchEvent(new PointerEvent("pointermove", { bubbles: true, ...place }));
    return texts("#tip");
  };
  /** @type {(inner: Element, outer: Element | null) => boolean} */
  const sticksOut = (inner, outer) => {
    const [box, around] = [inner, outer ?? inner].map((found) => found.getBoundingClientRect());
    return box.left < around.left - 1 || box.right > around.right + 1 || box.bottom > around.bottom + 1;
  };
  const look = () => ({
    width: [innerWidth, document.documentElement.scrollWidth <= innerWidth],
    columns: visible("#standings thead th")
      .filter((title) => !sticksOut(title, title.closest(".scroll")))
      .map((title) => title.textContent),
    clipped: visible("figure text, figcaption")
      .filter((text) => sticksOut(text, text.closest("svg, figure")))
      .map((text) => text.textContent),
    guides: texts("#legend > span"),
    references: visible("#chart .reference").length,
    answer: texts("header .answer").join(),
    verdict: texts("#sweep .answer").join(),
    table: texts("#standings tbody th"),
    strip: texts("#sweep figure text, #sweep figcaption"),
    chart: texts("#chart svg > text"),
    ticks: texts("#chart .ticks text"),
    notes: texts("#notes").join(),
    legend: texts("#legend button"),
    curves: visible("#chart .curve").length,
    bands: visible("#chart .band").length,
    crosses: visible("#chart .diverged").length,
    holdUp: texts("#network .verdict p").join(),
    network: texts("#network figcaption").join(" "),
    settings: texts("#settings code"),
  });

  /** @type {Record<string, unknown>} */
  const seen = { opening: look(), title: document.title, hover: pointAt("#chart svg") };
  seen.linkTip = pointAt("#network [data-tip]");
  // The download is caught here, so that no file is written.
  HTMLAnchorElement.prototype.click = function () {
    seen.savedAs = this.download;
    seen.saved = decodeURIComponent(this.href.slice(this.href.indexOf(",") + 1));
  };
  click("#curves .save");

  seen.firstScreen = ["header .answer", "header .glossary", "#chart", "#settings .copy"].map(
    (query) => (visible(query)[0]?.getBoundingClientRect().bottom ?? Infinity) <= innerHeight,
  );
  seen.sections = visible(".sections a").map((link) => document.querySelector(link.getAttribute("href") ?? "")?.id);
  const tip = document.getElementById("tip");
  /** @type {(event: Event) => string[]} */
  const tipAfter = (event) => {
    tip?.replaceChildren();
    visible("#chart svg")[0].dispatchEvent(event);
    return texts("#tip");
  };
  const chart = visible("#chart svg")[0].getBoundingClientRect();
  seen.byKey = tipAfter(new KeyboardEvent("keydown", { key: "ArrowLeft", bubbles: true }));
  seen.byTouch = tipAfter(new PointerEvent("pointerdown", { clientX: chart.left + chart.width / 3, bubbles: true }));
  if (visible(".copy").length > 0) {
    click(".copy");
    seen.copied = getSelection()?.toString();
  }
  seen.coveredButtons = visible(".save").filter((button) => {
    button.scrollIntoView({ block: "center" });
    const { left, top, width, height } = button.getBoundingClientRect();
    return document.elementFromPoint(left + width / 2, top + height / 2) !== button;
  }).length;

  /** @type {Record<string, () => void>} */
  const steps = {
    hidden: () => click("#legend button"),
    restored: () => click("#legend button"),
    linear: () => click("#log-y"),
    bits: () => choose("price", "bits"),
    consensus: () => choose("metric", "Consensus error"),
    label: () => choose("label", menu("label").options[1].text),
  };
  if (menu("add")) steps.added = () => choose("add", menu("add").options[1].text);
  if (document.getElementById("sweep")) {
    steps.point = () => click(`[data-go-to="${menu("point").options.length - 1}"]`);
    steps.rank = () => choose("rank", "gradients");
    steps.time = () => choose("rank", "time");
    steps.goal = () => choose("goal", menu("goal").options[0].text);
  }
  for (const [name, step] of Object.entries(steps)) {
    step();
    seen[name] = look();
  }

  const broken = [];
  for (const metric of [...menu("metric").options]) {
    for (const price of [...menu("price").options]) {
      choose("metric", metric.text);
      choose("price", price.text);
      for (const box of ["#log-x", "#log-y", "#log-x", "#log-y"]) {
        click(box);
        if (/NaN|Infinity|undefined/.test(visible("#chart")[0].innerHTML)) broken.push([metric.text, price.text]);
      }
    }
  }
  seen.broken = broken;
  seen.boldWords = [...document.querySelectorAll("b")].filter((bold) => bold.textContent?.startsWith("bold")).length;
  seen.requests = performance.getEntriesByType("resource").length;
  parent.document.querySelector("pre")?.replaceChildren(JSON.stringify(seen));
})();
