// The performance profile. Plotly reads markup in labels, so it is given no text of the user's.
const SYMBOLS = {
  o: "circle", s: "square", "^": "triangle-up", v: "triangle-down", D: "diamond", P: "cross", X: "x", "*": "star",
  "<": "triangle-left", ">": "triangle-right", p: "pentagon", h: "hexagon", d: "diamond-tall",
};
const PLOT_CONFIG = { displayModeBar: false, responsive: true, showTips: false };
const PLOT_FONT = { family: "system-ui, sans-serif", size: 13, color: "#1b1f24" };
const AXIS = { fixedrange: true, showline: true, linecolor: "#59626d", gridcolor: "#e9ecef", zeroline: false, ticks: "outside", automargin: true };

// Plotly finds the nearest point and not the nearest line, so a long step needs points along it.
function densified({ x, y }) {
  const factor = (x.at(-1) / x[0]) ** (1 / 150), dense = { x: [], y: [] };
  x.forEach((corner, i) => {
    let at = corner;
    do {
      dense.x.push(at);
      dense.y.push(y[i]);
    } while ((at *= factor) < x[i + 1]);
  });
  return dense;
}

function tracesOf(curve) {
  const { colour, dashes, marker, is_filled } = curve.pen;
  const dash = dashes.map((length) => `${2 * length}px`).join(",") || "solid";
  const band = curve.band.map((y, edge) => ({
    x: curve.x, y, mode: "lines", hoverinfo: "skip", line: { shape: "hv", width: 0 },
    fill: edge ? "tonexty" : "none", fillcolor: `${colour}22`,
  }));
  const line = { ...densified(curve), meta: curve.solver, mode: "lines", hoverinfo: "none", line: { shape: "hv", color: colour, width: 2, dash } };
  const markers = {
    x: curve.marked.map((i) => curve.x[i]), y: curve.marked.map((i) => curve.y[i]), mode: "markers", hoverinfo: "skip",
    marker: { symbol: SYMBOLS[marker], size: 7, color: is_filled ? colour : "white", line: { color: colour, width: 1.2 } },
  };
  return [...band, line, markers];
}

function powersOfTwo([left, right], most) {
  const stride = Math.ceil(Math.log2(right / left) / most), powers = [];
  for (let power = 0; 2 ** power <= right; power += stride) powers.push(power);
  return { tickvals: powers.map((p) => 2 ** p), ticktext: powers.map((p) => (p < 14 ? String(2 ** p) : `2<sup>${p}</sup>`)) };
}

async function drawProfile(element, profile, hiddenSolvers) {
  element.querySelector("img")?.remove();
  element.hidden = !profile;
  if (!profile) return;
  element.style.display = "block";
  const ticks = profile.range[1] < 4 ? {} : powersOfTwo(profile.range, element.clientWidth < 450 ? 5 : 9);
  const layout = {
    font: PLOT_FONT, showlegend: false, hovermode: "closest", hoverdistance: 30, dragmode: false,
    margin: { l: 56, r: 10, t: 6, b: 46 },
    xaxis: { ...AXIS, ...ticks, type: "log", range: profile.range.map(Math.log10), title: { text: profile.xlabel } },
    yaxis: { ...AXIS, range: [-0.01, 1.02], title: { text: profile.ylabel } },
  };
  const curves = profile.curves.filter((curve) => !hiddenSolvers.has(curve.solver));
  await Plotly.react(element, curves.reverse().flatMap(tracesOf), layout, PLOT_CONFIG);
}

// The point of any curve that is nearest to a tap, if one is within a finger's width.
function nearestPoint(element, { clientX, clientY }) {
  const box = element.querySelector(".nsewdrag").getBoundingClientRect();
  const [left, right] = element.layout.xaxis.range, [bottom, top] = element.layout.yaxis.range;
  let nearest = null, least = 40;
  for (const trace of element.data.filter((each) => each.meta !== undefined)) {
    trace.x.forEach((x, i) => {
      const across = box.left + (box.width * (Math.log10(x) - left)) / (right - left);
      const down = box.bottom - (box.height * (trace.y[i] - bottom)) / (top - bottom);
      const distance = Math.hypot(across - clientX, down - clientY);
      if (distance < least) [nearest, least] = [{ solver: trace.meta, x, y: trace.y[i] }, distance];
    });
  }
  return nearest;
}

function makeScalable(element) {
  for (const svg of element.querySelectorAll(".main-svg")) {
    svg.setAttribute("viewBox", `0 0 ${svg.getAttribute("width")} ${svg.getAttribute("height")}`);
  }
}

function shareAt({ x, y }) {
  const share = `${Number((100 * y).toFixed(1))}% of the problems`;
  return x === 1 ? `the cheapest on ${share}` : `solves ${share} within ${Number(x.toPrecision(3))} times the least cost`;
}
