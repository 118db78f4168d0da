// Start-up, and the controls.
const all = (selector) => [...document.querySelectorAll(selector)];
const chosenCost = () => document.querySelector("#costs :checked").value;
const hiddenSolvers = new Set();

function bytesOf(text) {
  if (Uint8Array.fromBase64) return Uint8Array.fromBase64(text);
  const characters = atob(text), bytes = new Uint8Array(characters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = characters.charCodeAt(i);
  return bytes;
}

function unpacked(text) {
  return new Response(new Blob([bytesOf(text)]).stream().pipeThrough(new DecompressionStream("gzip")));
}

const opened = (given) => (typeof given === "string" ? unpacked(given).json() : given);

// As a file and with this hint, Chromium compiles it once, and beside the page's own work.
async function loadPlotly() {
  const parts = ["//# allFunctionsCalledOnLoad\n", await unpacked(PLOTLY).blob()];
  const src = URL.createObjectURL(new Blob(parts, { type: "text/javascript; charset=utf-8" }));
  await new Promise((onload) => document.head.append(Object.assign(document.createElement("script"), { src, onload })));
}

function showTip(text, { clientX, clientY }) {
  const tip = Object.assign(byId("tip"), { textContent: text, hidden: false });
  tip.style.left = 0;  // at an edge it would wrap before it is measured
  tip.style.left = `${Math.max(0, Math.min(clientX + 14, innerWidth - tip.offsetWidth - 20))}px`;
  tip.style.top = `${Math.min(clientY + 16, innerHeight - tip.offsetHeight)}px`;
}

function pointAt(solver) {
  for (const row of all("#ranking [data-solver]")) row.classList.toggle("pointed", Number(row.dataset.solver) === solver);
  if (solver === null) byId("tip").hidden = true;
}

async function showProfile(data) {
  if (!window.Plotly) return;  // it is drawn as soon as that has loaded
  const element = byId("profile"), isFirst = !element.on;
  await drawProfile(element, data.costs[chosenCost()].profile, hiddenSolvers);
  if (!isFirst || !element.on) return;
  makeScalable(element);
  element.on("plotly_afterplot", () => makeScalable(element));
  let isTouched = false;
  element.addEventListener("pointerover", (event) => (isTouched = event.pointerType !== "mouse"), true);
  element.on("plotly_unhover", () => isTouched || pointAt(null));
  element.on("plotly_hover", ({ points: [point], event }) => {
    if (isTouched) return;
    pointAt(point.data.meta);
    showTip(`${data.solvers[point.data.meta]}\n${shareAt(point)}`, event);
  });
  element.addEventListener("pointerup", (event) => {  // a finger does not hover
    if (event.pointerType === "mouse") return;
    const point = nearestPoint(element, event);
    pointAt(point?.solver ?? null);
    if (point) showTip(`${data.solvers[point.solver]}\n${shareAt(point)}`, event);
  }, true);
  addEventListener("scroll", () => pointAt(null));
}

function showCost(data) {
  const cost = chosenCost(), { shades } = data.costs[cost];
  for (const element of all("[data-costs]")) element.hidden = !element.dataset.costs.split(" ").includes(cost);
  for (const cell of all("#matrix td[data-run]:empty")) cell.className = `s${shades[cell.dataset.run]}`;
  return showProfile(data);
}

function showSolver(data, solver, isShown) {
  hiddenSolvers[isShown ? "delete" : "add"](solver);
  for (const row of all(`#ranking [data-solver="${solver}"]`)) {
    row.classList.toggle("off", !isShown);
    row.querySelector("input").checked = isShown;
  }
  return showProfile(data);
}

function listen(ready) {
  let whole;  // the single runs are most of the file, so they wait until one is looked at
  const withRuns = () => (whole ??= Promise.all([ready, opened(SINGLE_RUNS)]).then((parts) => Object.assign({}, ...parts)));
  const on = (id, type, act, given = () => ready) => byId(id).addEventListener(type, async (event) => act(await given(), event));
  on("costs", "change", showCost);
  on("ranking", "change", (data, { target }) => showSolver(data, Number(target.closest("tr").dataset.solver), target.checked));
  on("matrix", "mousemove", (data, event) => {
    const { run } = event.target.dataset;
    if (run) showTip(headline(data, run, chosenCost()).join("\n"), event);
    else pointAt(null);
  }, withRuns);
  on("matrix", "mouseleave", () => pointAt(null), withRuns);
  for (const id of ["matrix", "run-table"]) {
    on(id, "click", (data, { target }) => {
      const run = target.closest("[data-run]")?.dataset.run;
      pointAt(null);
      if (run) openRun(data, run, chosenCost());
    }, withRuns);
  }
  on("runs", "toggle", (data) => byId("run-table").rows[0].cells.length || setUpRunTable(data), withRuns);
  on("run", "click", (_, { target, clientX, clientY }) => {
    const { left, right, top, bottom } = target.getBoundingClientRect();
    if (target.id === "run" && (clientX < left || clientX > right || clientY < top || clientY > bottom)) target.close();
  });
}

function unfoldForPrint() {
  const folded = all("details.printed:not([open])");
  for (const fold of folded) fold.open = true;
  addEventListener("afterprint", () => folded.forEach((fold) => (fold.open = false)), { once: true });
}

async function start() {
  const ready = opened(OVERALL);
  listen(ready);
  addEventListener("beforeprint", unfoldForPrint);
  await loadPlotly();
  await showProfile(await ready);
  document.body.dataset.ready = "";
}

start();
