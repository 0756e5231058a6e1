// Plotly, and the marks that maps and charts both have. drawing/packing.py writes their JSON.

const SYMBOLS = { dot: "circle", robot: "circle", star: "star", cross: "cross-thin", x: "x-thin" };
const FONT = { family: "system-ui, sans-serif", size: 13, color: "#1c2430" };

function inflate(base64) {
  const text = atob(base64), bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate")));
}

/** Returns whether the page has Plotly. */
async function loadPlotly() {
  const packed = document.getElementById("plotly").textContent;
  if (packed) window.eval(await inflate(packed).text()); // which is quicker than a script element
  return Boolean(packed);
}

/** A new element. Strings among the children become text, never markup. */
function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Plotly reads some HTML in its labels, and users' text must stay text. */
function plain(text) {
  return text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

/** A number to a 10,000th of `span`, and to at least four digits. */
function spell(value, span = Infinity) {
  const digits = Math.ceil(Math.log10(Math.abs(value) / span)) + 4;
  return String(Number(value.toPrecision(Math.min(Math.max(digits || 4, 4), 15))));
}

function spellDate(seconds) {
  return new Date(1000 * seconds).toISOString().replace("T", " ").replace(/(\.000)?Z/, "");
}

/** About `count` round numbers within a range, or round times if it is `dated`. */
function roundValues([low, high], count, dated = false) {
  const least = (high - low) / count, unit = dated && least > 86400 ? 86400 : 1;
  const decade = unit * 10 ** Math.floor(Math.log10(least / unit));
  const clock = dated && least > 1 ? [5, 15, 30, 60, 300, 900, 1800, 3600, 10800, 21600, 43200, 86400] : [];
  const step = [...clock, ...[1, 2, 5, 10].map((each) => each * decade)].find((each) => each >= least);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, k) => (first + k) * step);
}

function markTrace(mark) {
  const trace = { type: "scatter", x: mark.x, y: mark.y, showlegend: false, hoverinfo: "skip" };
  if (mark.style === "area") {
    return { ...trace, mode: "none", fill: "toself", fillcolor: `${mark.colour}40` };
  }
  if (!(mark.style in SYMBOLS)) {
    const dash = mark.style === "dashed" ? "5px,4px" : "solid";
    return { ...trace, mode: "lines", line: { color: mark.colour, width: mark.size, dash } };
  }
  const thin = SYMBOLS[mark.style].endsWith("thin");
  const line = { color: thin ? mark.colour : "#fff", width: thin || mark.style === "robot" ? 2 : mark.size / 10 };
  const marker = { symbol: SYMBOLS[mark.style], color: mark.colour, size: mark.size, line };
  return { ...trace, mode: "markers", marker };
}

function axisOf(label) {
  const title = { text: plain(label), standoff: 8 };
  return { title, zeroline: false, gridcolor: "#e6e9ee", showline: true, mirror: true, linecolor: "#aab3bf" };
}

function drawChart(place, chart) {
  const named = new Set([undefined]);
  const traces = chart.marks.map((mark) => {
    const showlegend = !named.has(mark.group) && !chart.rows.length, name = plain(mark.group ?? "");
    named.add(mark.group);
    const hoverinfo = mark.style === "area" ? "skip" : name ? "x+y+name" : "x+y";
    const x = chart.dated ? mark.x.map((seconds) => seconds === null ? null : spellDate(seconds)) : mark.x;
    return { ...markTrace(mark), x, name, legendgroup: name, showlegend, hoverinfo };
  });
  const [xaxis, yaxis] = chart.labels.map((label, k) => (
    { ...axisOf(label), automargin: true, type: chart.log[k] ? "log" : "linear", tickformat: ".10~g" }));
  if (chart.dated) Object.assign(xaxis, { type: "date", tickformat: "" });
  if (chart.from_zero) yaxis.rangemode = "tozero";
  if (chart.rows.length) {
    const range = [chart.rows.length - 0.5, -0.5];
    Object.assign(yaxis, { range, tickvals: [...chart.rows.keys()], ticktext: chart.rows.map(plain) });
  }
  const layout = {
    xaxis, yaxis, font: FONT, margin: { l: 60, r: 10, t: 28, b: 45 }, hovermode: "closest",
    legend: { orientation: "h", y: -0.22, yanchor: "top" }, hoverlabel: { namelength: -1 },
  };
  const modeBarButtons = [["zoom2d", "pan2d", "resetScale2d", "toImage"]];
  place.classList.add("chart");
  return Plotly.newPlot(place, traces, layout, { responsive: true, displaylogo: false, modeBarButtons });
}
