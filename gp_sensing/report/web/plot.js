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
  if (packed) document.head.append(element("script", { text: await inflate(packed).text() }));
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
    return { ...markTrace(mark), name, legendgroup: name, showlegend, hoverinfo };
  });
  const [xaxis, yaxis] = chart.labels.map((label, k) => (
    { ...axisOf(label), automargin: true, type: chart.log[k] ? "log" : "linear", tickformat: ".10~g" }));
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
