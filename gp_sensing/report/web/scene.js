// A map with its controls: layers, channels, marks, zoom, a replay, and the values under the pointer.

const REPLAY_SECONDS = 15;
const MAX_NAMED = 12; // robots, whose names are written on the map

function clockTime(seconds) {
  const whole = Math.round(seconds);
  return `${Math.floor(whole / 60)}:${String(whole % 60).padStart(2, "0")}`;
}

/** A mark as far as a replay has come, and the robot at its end. */
function markAt(mark, time) {
  if (!mark.times || time === Infinity) return [mark];
  const count = mark.times.findLastIndex((t) => t <= time) + 1;
  const [x, y] = [mark.x, mark.y].map((all) => all.slice(0, count));
  if (!mark.leads || !count) return [{ ...mark, x, y }];
  const part = (time - mark.times[count - 1]) / (mark.times[count] - mark.times[count - 1]);
  if (part && mark.x[count] !== null && x.at(-1) !== null) {
    x.push(x.at(-1) + part * (mark.x[count] - x.at(-1)));
    y.push(y.at(-1) + part * (mark.y[count] - y.at(-1)));
  }
  return [{ ...mark, x, y }, { ...mark, style: "robot", size: 15, x: x.slice(-1), y: y.slice(-1) }];
}

/** Marks that look alike share a trace, since each trace costs time. Lines get a pale edge. */
function markTraces(marks, edged) {
  const alike = new Map(), edges = {};
  for (const style of ["line", "dashed"]) edges[style] = { style, colour: "rgba(255,255,255,0.7)", size: 3.2, x: [], y: [] };
  for (const mark of marks) {
    const key = [mark.style, mark.colour, mark.size].join();
    if (!alike.has(key)) alike.set(key, { ...mark, x: [], y: [], text: [] });
    const all = alike.get(key), line = mark.style in edges;
    for (const each of edged && line && mark.size > 1 ? [all, edges[mark.style]] : [all]) {
      each.x = each.x.concat(mark.x, null);
      each.y = each.y.concat(mark.y, null);
    }
    if (!line) all.text.push(...Array(mark.x.length + 1).fill(plain(mark.label ?? mark.group)));
  }
  const rank = (mark) => ["area", "dashed", "line", "dot", "cross", "x", "star", "robot"].indexOf(mark.style);
  const traces = [...alike.values()].sort((a, b) => rank(a) - rank(b)).map((mark) => (
    { ...markTrace(mark), ...(mark.style in SYMBOLS && { text: mark.text, hoverinfo: "text" }) }));
  return [...Object.values(edges).map(markTrace), ...traces];
}

class SceneView {
  constructor(place, scene) {
    this.scene = scene;
    this.shown = new Map(); // whether each group of marks is
    this.time = Infinity; // of the replay
    this.view = null; // the centre, and the units a pixel; null to fit the whole scene
    this.pointer = null; // its last event over the map
    this.choices = element("span", { className: "layers" });
    this.switches = element("div", { className: "bar groups" });
    this.plot = element("div", { className: "map-plot" });
    this.scale = element("div", { className: "scale", hidden: true });
    this.readout = element("output", { className: "readout" });
    const zoom = element("span", { className: "zoom" },
      element("button", { title: "Zoom in", ariaLabel: "Zoom in", onclick: () => this.zoom(0.5) }, "+"),
      element("button", { title: "Zoom out", ariaLabel: "Zoom out", onclick: () => this.zoom(2) }, "−"),
      element("button", { title: "Show all", ariaLabel: "Show all", onclick: () => this.look(null) }, "⌂"));
    const frame = element("div", { className: "frame" }, this.plot, this.scale);
    place.classList.add("scene");
    place.append(element("div", { className: "bar" }, this.choices, zoom), this.readout, frame, ...(scene.duration ? [this.replayBar()] : []), this.switches, this.key());
    this.followPointers();
    if (scene.section) new SectionView(place, this);
    new ResizeObserver(() => this.size && String(this.size) !== String(this.measure()) && this.draw()).observe(this.plot);
  }

  /** Replace the scene's `layers` or `marks`. The reader's choices and view stay. */
  update(changes) {
    Object.assign(this.scene, changes);
    return this.draw();
  }

  /** Draws once more as soon as it can, however often it is asked meanwhile. */
  draw() {
    this.stale = true;
    this.drawing ??= (async () => {
      try {
        await null;
        while (this.stale) {
          this.stale = false;
          await this.render();
        }
      } finally {
        this.drawing = null;
      }
    })();
    return this.drawing;
  }

  async render() {
    if (this.dragging) return; // a redraw would put the map back; its end draws again
    const { layers, marks, plane } = this.scene, first = !this.size;
    const own = layers.filter((each) => each.channel === this.channel);
    this.layers = own.length ? own : layers.filter((each) => each.channel === layers[0].channel);
    const layer = (this.layer = this.layers.find((each) => each.name === this.layerName) ?? this.layers[0]);
    const mine = marks.filter((mark) => !mark.channel || mark.channel === layer?.channel);
    this.offerChoices(mine);
    this.margin = this.margins();
    this.size = this.measure();
    const ranges = this.ranges();
    const visible = mine.filter((mark) => this.shown.get(mark.group)).flatMap((mark) => markAt(mark, this.time));
    const traces = [...(layer ? await layerTraces(layer, ranges, this.time) : []), ...markTraces(visible, Boolean(layer))];
    const [xaxis, yaxis] = plane.labels.map((label, k) => ({ ...axisOf(label), range: ranges[k], type: "linear", ...this.ticks(k, ranges[k]) }));
    const layout = {
      xaxis, yaxis, font: FONT, margin: this.margin, dragmode: "pan", hovermode: "closest", annotations: this.names(visible),
      width: this.plot.clientWidth, height: this.plot.clientHeight,
    };
    const config = { displayModeBar: false, scrollZoom: true, doubleClick: false, showAxisDragHandles: false, showTips: false };
    if (this.dragging) return;
    await Plotly.react(this.plot, traces, layout, config);
    if (first) this.followPlotly();
    this.drawScale(ranges[0]);
    this.read();
    await this.drawn?.();
  }

  /** As narrow as the colour bar's numbers allow. Those of the y axis stand on end. */
  margins() {
    const widest = this.layer ? Math.max(...colourTicks(this.layer).ticktext.map((text) => text.length), 4) : -5;
    return { l: 48, r: 52 + 8.5 * widest, t: 8, b: 48, autoexpand: false };
  }

  /** A place along axis k in words, to a 3,000th of `span`. */
  spellPlace(k, at, span) {
    const kind = this.scene.plane.kinds[k], decimals = Math.min(Math.max(Math.ceil(3.5 - Math.log10(span)), 0), 20);
    if (kind === "date") return spellDate(Number(at.toFixed(Math.min(decimals, 3)))).replace(" 00:00:00", "");
    return String(Number((kind === "longitude" && Math.abs(at) > 180 ? at - 360 * Math.round(at / 360) : at).toFixed(decimals)));
  }

  ticks(k, range) {
    const dated = this.scene.plane.kinds[k] === "date", span = range[1] - range[0];
    const letters = dated && span > 5 * 86400 ? 10 : Math.max(...range.map((at) => this.spellPlace(k, at, 100 * span).length));
    const tickvals = roundValues(range, Math.max(this.size[k] / (20 + 8 * letters), 2), dated);
    return { tickvals, ticktext: tickvals.map((at) => this.spellPlace(k, at, span)), tickangle: -90 * k };
  }

  names(marks) {
    const robots = marks.filter((mark) => (mark.style === "robot" || mark.group === "Lost") && mark.x.length && mark.label && mark.x[0] !== null);
    return robots.length > MAX_NAMED ? [] : robots.map(({ x: [x], y: [y], label }) => (
      { x, y, text: plain(label), showarrow: false, yshift: 19, bgcolor: "rgba(255,255,255,0.8)", borderpad: 0 }));
  }

  /** The controls are made anew only when they change, so that none vanishes under a finger. */
  offerChoices(marks) {
    const channels = [...new Set(this.scene.layers.map((each) => each.channel))], { layer } = this;
    for (const mark of marks) if (!this.shown.has(mark.group)) this.shown.set(mark.group, !mark.hidden);
    const groups = [...new Set(marks.map((mark) => mark.group))];
    const offered = JSON.stringify([channels, this.layers.map((each) => each.name), layer?.channel, layer?.name, groups]);
    if (offered === this.offered) return;
    this.offered = offered;
    const choose = (changes) => Object.assign(this, changes).draw();
    const select = element("select", { ariaLabel: "Channel", onchange: () => choose({ channel: select.value }) },
      ...channels.map((value) => element("option", { value, selected: value === layer.channel }, value)));
    this.choices.replaceChildren(...(channels.length > 1 ? [select] : []), ...this.layers.map(({ name }) => (
      element("button", { ariaPressed: name === layer.name, onclick: () => choose({ layerName: name }) }, name))));
    this.switches.replaceChildren(...groups.map((group) => {
      const onchange = ({ target }) => this.shown.set(group, target.checked) && this.draw();
      const colours = new Set(marks.filter((mark) => mark.group === group).map((mark) => mark.colour));
      const style = colours.size === 1 ? `accent-color: ${[...colours][0]}` : "";
      return element("label", {}, element("input", { type: "checkbox", checked: this.shown.get(group), onchange, style }), group);
    }));
  }

  /** Which colour is which robot's, for a team whose tracks are replayed. */
  key() {
    const tracks = this.scene.marks.filter((mark) => mark.leads && mark.label);
    return element("div", { className: "bar key", hidden: tracks.length < 2 }, ...tracks.map(({ label, colour }) => (
      element("span", { style: `border-color: ${colour}` }, label))));
  }

  replayBar() {
    const { duration } = this.scene, clock = element("span", { className: "clock" }, clockTime(duration));
    const slider = element("input", { type: "range", max: duration, step: "any", ariaLabel: "Time" });
    const play = element("button", {}, "Replay");
    const go = (time) => {
      this.time = time >= duration * (1 - 1e-9) ? Infinity : time;
      slider.value = Math.min(time, duration);
      clock.textContent = clockTime(slider.valueAsNumber);
      return this.draw();
    };
    const stop = () => ([this.playing, play.textContent] = [null, "Replay"]);
    slider.value = duration;
    slider.oninput = () => stop() && go(slider.valueAsNumber);
    play.onclick = async () => {
      if (this.playing) return stop();
      const from = this.time === Infinity ? 0 : this.time, began = (this.playing = performance.now());
      play.textContent = "Stop";
      while (this.playing === began) {
        await go(from + (duration * (performance.now() - began)) / 1000 / REPLAY_SECONDS);
        if (this.time === Infinity) stop();
        await new Promise((later) => setTimeout(later, 30));
      }
    };
    return element("div", { className: "bar replay" }, play, slider, clock, "min");
  }

  /** The map's width and height in pixels, inside the axes. */
  measure() {
    const { clientWidth, clientHeight } = this.plot;
    return [clientWidth - this.margin.l - this.margin.r, clientHeight - this.margin.t - this.margin.b].map((pixels) => Math.max(pixels, 10));
  }

  present() {
    if (this.view) return this.view;
    const { bounds: [low, high], plane: { aspect } } = this.scene;
    let units = this.size.map((pixels, k) => (1.04 * (high[k] - low[k])) / pixels);
    if (aspect) units = [1, aspect].map((length) => Math.max(units[0], units[1] * aspect) / length);
    return { centre: low.map((at, k) => (at + high[k]) / 2), units };
  }

  ranges() {
    const { centre, units } = this.present();
    return centre.map((at, k) => [-0.5, 0.5].map((side) => at + side * units[k] * this.size[k]));
  }

  look(view) {
    this.view = view;
    return this.draw();
  }

  zoom(factor) {
    const { centre, units } = this.present();
    return this.look({ centre, units: units.map((each) => each * factor) });
  }

  /** Plotly pans, and zooms by the wheel. Each new view gets the detail that it can show. */
  followPlotly() {
    this.plot.on("plotly_relayouting", () => (this.dragging = true));
    this.plot.on("plotly_relayout", () => {
      const ranges = [this.plot.layout.xaxis.range, this.plot.layout.yaxis.range];
      this.dragging = false;
      this.look({ centre: ranges.map(([a, b]) => (a + b) / 2), units: ranges.map(([a, b], k) => (b - a) / this.size[k]) });
    });
  }

  /** The place on the map of a pointer's event; null if it is beside the map. */
  placeOf({ clientX, clientY }) {
    const { left, top } = this.plot.getBoundingClientRect(), [width, height] = this.size;
    const shares = [(clientX - left - this.margin.l) / width, 1 - (clientY - top - this.margin.t) / height];
    return shares.every((share) => share >= 0 && share <= 1) ? this.ranges().map(([from, to], k) => from + shares[k] * (to - from)) : null;
  }

  followPointers() {
    const point = (event) => {
      this.pointer = event;
      if (this.size) this.read();
    };
    this.plot.addEventListener("pointermove", point);
    this.plot.addEventListener("pointerdown", point);
    // A plain wheel scrolls the page. A touchpad's pinch comes as a wheel with Ctrl.
    this.plot.addEventListener("wheel", (event) => event.ctrlKey || event.metaKey || event.stopPropagation(), true);
    // Plotly has no pinch for plain axes, so it is kept from seeing a second finger.
    const apart = ({ touches: [a, b] }) => Math.hypot(a.clientX - b.clientX, a.clientY - b.clientY);
    let before = 0;
    const pinch = (event) => {
      if (event.touches.length < 2 && !before) return;
      if (event.type !== "touchend") event.stopPropagation();
      this.dragging = false;
      if (event.touches.length === 2 && event.type === "touchmove") this.zoom(before / apart(event));
      before = event.touches.length === 2 ? apart(event) : event.touches.length && before;
    };
    for (const type of ["touchstart", "touchmove", "touchend"]) this.plot.addEventListener(type, pinch, true);
  }

  drawScale([left, right]) {
    const metres = (this.scene.plane.metres * (right - left)) / this.size[0]; // a pixel
    this.scale.hidden = !metres;
    const most = Math.min(140, this.size[0] / 3) * metres, decade = 10 ** Math.floor(Math.log10(most));
    const length = decade * [5, 2, 1].find((each) => each * decade <= most);
    this.scale.style.width = `${length / metres}px`;
    this.scale.textContent = length < 1000 ? `${spell(length)} m` : `${spell(length / 1000)} km`;
  }

  /** Latitude and longitude, from the lattice that spans the scene's bounds. */
  onEarth(place) {
    const { bounds: [low, high], plane: { lattice: { count, lon, lat } } } = this.scene;
    const [[i, u], [j, v]] = place.map((at, k) => {
      const along = ((count - 1) * (at - low[k])) / (high[k] - low[k]);
      const cell = Math.min(Math.max(Math.floor(along), 0), count - 2);
      return [cell, along - cell];
    });
    const row = (values, k) => (1 - u) * values[k * count + i] + u * values[k * count + i + 1];
    const [north, east] = [lat, lon].map((values) => (1 - v) * row(values, j) + v * row(values, j + 1));
    const decimals = Math.abs(lat.at(-1) - lat[0]) > 1 ? 3 : 6;
    return [["latitude", north.toFixed(decimals)], ["longitude", (east - 360 * Math.round(east / 360)).toFixed(decimals)]];
  }

  /** Says what is under the pointer, or else at the middle of the view. */
  async read() {
    const grids = this.layers.filter((each) => each.counts && (this.time === Infinity || each.frames.length));
    const inside = this.pointer && this.placeOf(this.pointer), { plane } = this.scene, ranges = this.ranges();
    const place = inside || this.present().centre;
    const said = plane.labels.map((label, k) => [label, this.spellPlace(k, place[k], ranges[k][1] - ranges[k][0])]);
    if (plane.lattice) said.splice(plane.kinds[0] === "longitude" ? 0 : 2, 2, ...this.onEarth(place));
    for (const layer of inside ? grids : []) {
      const grid = gridAt(layer, this.time), value = valueAt(grid, place);
      const name = layer.stride > 1 ? `${layer.name} (on a coarser grid)` : layer.name;
      if (value === undefined) return unpack(grid.values).then(() => this.read());
      if (!Number.isNaN(value)) said.push([name, spellValue(value, layer, grid.values)]);
    }
    const parts = said.map(([name, value]) => element("span", {}, `${name}: `, element("strong", {}, value), " "));
    const how = matchMedia("(pointer: coarse)").matches ? "Tap the map to read its values. Pinch to zoom it."
      : "Point at the map to read its values. Ctrl and the wheel zoom it.";
    const hint = grids.length ? [how] : [];
    const final = this.time < Infinity && this.layer && !this.layer.frames?.length ? ["This layer has no replay: it is the final one."] : [];
    this.readout.replaceChildren(...(inside ? parts : [element("span", {}, "At the centre,"), ...parts, ...hint]), ...final);
  }
}
