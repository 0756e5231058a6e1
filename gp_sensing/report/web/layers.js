// A scene's layers: their values, and the traces that show the part of them that is in view.

const MAX_CELLS = 520; // drawn along each side; zooming in shows the rest
const MAX_DOTS = 5000; // drawn at once
const PALETTES = {
  values: { colorscale: "Viridis" },
  doubt: { colorscale: "YlOrRd", reversescale: true },
  error: { colorscale: "RdBu" },
  chance: { colorscale: [[0, "#f7fbff"], [0.5, "#6baed6"], [1, "#08306b"]] },
};

/** The inverse of `pack_values`. The result is kept with the codes. */
function unpack(packed) {
  packed.decoding ??= inflate(packed.codes).arrayBuffer().then((buffer) => {
    const bytes = new Uint8Array(buffer), count = bytes.length / 2, { knots } = packed;
    const values = new Float64Array(count);
    for (let i = 0, code = 0; i < count; i++) {
      code = (code + bytes[i] + 256 * bytes[count + i]) & 0xffff;
      const k = Math.floor(code / 255), part = (code - 255 * k) / 255;
      values[i] = code === 0xffff ? NaN : part ? knots[k] + part * (knots[k + 1] - knots[k]) : knots[k];
    }
    return (packed.decoded = values);
  });
  return packed.decoding;
}

/** The value in the cell at a place: NaN outside the grid, and undefined if it is still packed. */
function valueAt(grid, place) {
  const [i, j] = place.map((at, k) => Math.round((at - grid.corner[k]) / grid.steps[k]));
  const [columns, rows] = grid.counts;
  return i < 0 || j < 0 || i >= columns || j >= rows ? NaN : grid.values.decoded?.[j * columns + i];
}

/** A value with no more digits than its packing has kept. */
function spellPacked(value, { knots }) {
  const k = Math.min(knots.findLastIndex((knot) => knot <= value), knots.length - 2);
  const decade = 10 ** Math.ceil(Math.log10((knots[k + 1] - knots[k]) / 510));
  return spell(decade ? decade * Math.round(value / decade) : value, knots.at(-1) - knots[0]);
}

/** No model is good for a chance of 7e-37. */
function spellValue(value, layer, packed = layer.values) {
  if (layer.palette !== "chance") return spellPacked(value, packed);
  return value < 1e-4 ? "< 0.0001" : value > 0.9999 ? "> 0.9999" : String(Number(value.toFixed(4)));
}

/** From a value to its place on the colour bar, and back. */
function spacingOf({ spacing, limits: [low, high] }) {
  if (spacing === "log") return [(v) => Math.log10(Math.max(v, low)), (z) => 10 ** z];
  if (spacing === "root") return [(v) => Math.sqrt(Math.max(v - low, 0) / (high - low)), (z) => low + z * z * (high - low)];
  return [(v) => v, (z) => z];
}

/** The places of a colour bar's ticks, and their texts. */
function colourTicks(layer) {
  const [forward, back] = spacingOf(layer), [low, high] = layer.limits.map(forward);
  const even = layer.spacing === "even", span = even ? 1000 * (high - low) : Infinity;
  const tickvals = even ? roundValues([low, high], 8) : [0, 1, 2, 3, 4].map((k) => low + (k * (high - low)) / 4);
  return { tickvals, ticktext: tickvals.map((z) => spell(even ? z : Number(back(z).toPrecision(3)), span / 10)) };
}

function colourBar(layer) {
  const [low, high] = layer.limits.map(spacingOf(layer)[0]);
  const title = { text: plain(`${layer.channel}: ${layer.name.toLowerCase()}`), side: "right" };
  const colorbar = { thickness: 12, x: 1, xpad: 8, ypad: 0, outlinewidth: 0, title, ...colourTicks(layer) };
  return [{ ...PALETTES[layer.palette], colorbar }, low, high];
}

/** A heatmap of the grid: all of a small one, and of a large one, as much as the view can show. */
async function heatmap(grid, ranges, forward) {
  const values = await unpack(grid.values);
  const [columns, rows] = grid.counts.map((count, k) => {
    if (count <= MAX_CELLS) return { first: 0, stride: 1, count };
    const [from, to] = ranges[k].map((at) => (at - grid.corner[k]) / grid.steps[k]);
    const first = Math.min(Math.max(Math.floor(from), 0), count - 2);
    const span = Math.max(Math.min(Math.ceil(to) + 1, count) - first, 2), stride = Math.ceil(span / MAX_CELLS);
    return { first, stride, count: Math.ceil(span / stride) };
  });
  const z = Array.from({ length: rows.count }, (_, j) => {
    const start = (rows.first + j * rows.stride) * grid.counts[0] + columns.first, row = new Array(columns.count);
    for (let i = 0; i < columns.count; i++) {
      const value = values[start + i * columns.stride];
      row[i] = Number.isNaN(value) ? null : forward(value);
    }
    return row;
  });
  const [[x0, dx], [y0, dy]] = [columns, rows].map(({ first, stride }, k) => (
    [grid.corner[k] + first * grid.steps[k], stride * grid.steps[k]]));
  const zsmooth = Math.max(columns.count, rows.count) > MAX_CELLS / 2 ? "fast" : false;
  return { type: "heatmap", z, x0, dx, y0, dy, zsmooth, hoverinfo: "skip" };
}

async function dotsTrace(layer, ranges) {
  const [x, y, values] = await Promise.all([layer.x, layer.y, layer.values].map(unpack));
  const [[left, right], [bottom, top]] = ranges, rows = [];
  for (let i = 0; i < x.length && rows.length < MAX_DOTS; i++) {
    if (x[i] >= left && x[i] <= right && y[i] >= bottom && y[i] <= top && !Number.isNaN(values[i])) rows.push(i);
  }
  const [colours, cmin, cmax] = colourBar(layer), [forward] = spacingOf(layer);
  const size = Math.min(Math.max(350 / Math.sqrt(rows.length), 5), 11);
  return {
    type: "scatter", mode: "markers", showlegend: false, hoverinfo: "text",
    x: rows.map((i) => x[i]), y: rows.map((i) => y[i]), text: rows.map((i) => spellValue(values[i], layer)),
    marker: { ...colours, cmin, cmax, size, showscale: true, color: rows.map((i) => forward(values[i])) },
  };
}

/** The grid that a layer had at a time of the replay. */
function gridAt(layer, time) {
  if (time === Infinity || !layer.frames.length) return layer;
  return layer.frames.findLast((frame) => frame.time <= time) ?? layer.frames[0];
}

async function layerTraces(layer, ranges, time) {
  if (!layer.counts) return [await dotsTrace(layer, ranges)];
  const [colours, zmin, zmax] = colourBar(layer);
  const traces = [{ ...(await heatmap(gridAt(layer, time), ranges, spacingOf(layer)[0])), ...colours, zmin, zmax }];
  if (layer.fading) {
    const colorscale = [[0, "rgba(255,255,255,0)"], [1, "rgba(255,255,255,1)"]];
    const veil = await heatmap(layer.fading, ranges, (value) => value);
    traces.push({ ...veil, colorscale, zmin: 0, zmax: 1, showscale: false });
  }
  return traces;
}
