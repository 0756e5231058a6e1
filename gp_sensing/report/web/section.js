// A vertical section through a map over three dimensions, along a line that the reader draws.

const SECTION_STEPS = 200;

class SectionView {
  /** `view` is the map on which the line is drawn. */
  constructor(place, view) {
    this.view = view;
    this.body = view.scene.section;
    this.ends = this.body.line;
    this.waiting = null; // the ends that have been picked, while the reader draws a line
    this.button = element("button", { onclick: () => this.pick(this.waiting ? null : []) });
    this.hint = element("span");
    this.plot = element("div", { className: "chart section" });
    place.append(element("div", { className: "bar" }, this.button, this.hint), this.plot);
    let down = null;
    view.plot.addEventListener("pointerdown", (event) => (down = event), true);
    // Plotly covers the map during a press, so its end is heard on the window.
    addEventListener("pointerup", (event) => {
      const tapped = down && Math.hypot(event.clientX - down.clientX, event.clientY - down.clientY) < 6;
      const at = tapped && this.waiting && view.placeOf(down);
      down = null;
      if (at) this.pick([...this.waiting, at]);
    }, true);
    view.drawn = () => this.draw();
    this.pick(null);
  }

  pick(ends) {
    const done = ends?.length === 2 && String(ends[0]) !== String(ends[1]);
    if (done) this.ends = ends;
    this.waiting = done ? null : ends?.slice(0, 1);
    this.button.textContent = this.waiting ? "Cancel" : "Draw a section";
    this.hint.textContent = this.waiting ? `Click or tap end ${"AB"[this.waiting.length]} on the map.` : "The section runs from A to B.";
    if (this.waiting) this.view.plot.scrollIntoView({ block: "nearest" });
    const shown = this.waiting ?? this.ends, [x, y] = [0, 1].map((k) => shown.map((at) => at[k]));
    const line = { group: "Section", style: "line", colour: "#e00034", size: 2.5, x, y };
    const named = shown.map((_, k) => ({ ...line, style: "robot", size: 9, x: [x[k]], y: [y[k]], label: "AB"[k] }));
    return this.view.update({ marks: [...this.view.scene.marks.filter((mark) => mark.group !== "Section"), line, ...named] });
  }

  /** Shows the layer that the map shows, or else that channel's mean. */
  async draw() {
    const { layer: shown, scene: { plane } } = this.view, { layers, levels, label, down } = this.body;
    const own = layers.filter((each) => shown.channel.startsWith(`${each.channel} at `) || shown.channel === each.channel);
    const layer = own.find((each) => each.name === shown.name) ?? own[0], drawn = String([this.ends, layers.indexOf(layer)]);
    this.plot.hidden = !layer;
    if (!layer || drawn === this.drawn) return;
    this.drawn = drawn;
    const [a, b] = this.ends, values = await unpack(layer.values), [forward] = spacingOf(layer);
    const length = Math.hypot(b[0] - a[0], (b[1] - a[1]) * plane.aspect) * plane.metres;
    const shares = Array.from({ length: SECTION_STEPS + 1 }, (_, k) => k / SECTION_STEPS);
    const places = shares.map((share) => a.map((at, k) => at + share * (b[k] - at)));
    const table = levels.map((_, level) => places.map((place) => this.between(layer, values, level, place)));
    const [colours, zmin, zmax] = colourBar(layer);
    const trace = {
      type: "heatmap", x: shares.map((share) => share * length), y: levels, ...colours, zmin, zmax, hoverongaps: false,
      z: table.map((row) => row.map((value) => Number.isNaN(value) ? null : forward(value))),
      text: table.map((row) => row.map((value) => Number.isNaN(value) ? "" : spellValue(value, layer))),
      hovertemplate: "%{x:.4~r} m, %{y:.4~r}: %{text}<extra></extra>",
    };
    const layout = {
      xaxis: axisOf("metres from A"), yaxis: { ...axisOf(label), autorange: down ? "reversed" : true },
      font: FONT, margin: { l: 48, r: 90, t: 8, b: 48 }, dragmode: false,
    };
    await Plotly.react(this.plot, [trace], layout, { responsive: true, displayModeBar: false });
  }

  /** Bilinear between the mapped cells of one level, and blank where the nearest is. */
  between({ corner, steps, counts: [columns, rows] }, values, level, place) {
    const [u, v] = place.map((at, k) => (at - corner[k]) / steps[k]);
    const at = (i, j) => (i < 0 || j < 0 || i >= columns || j >= rows ? NaN : values[(level * rows + j) * columns + i]);
    if (Number.isNaN(at(Math.round(u), Math.round(v)))) return NaN;
    let sum = 0, total = 0;
    for (const i of [Math.floor(u), Math.floor(u) + 1]) for (const j of [Math.floor(v), Math.floor(v) + 1]) {
      const weight = (1 - Math.abs(u - i)) * (1 - Math.abs(v - j));
      if (!Number.isNaN(at(i, j))) [sum, total] = [sum + weight * at(i, j), total + weight];
    }
    return sum / total;
  }
}
