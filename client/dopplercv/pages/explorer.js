// The page: a map, its trails and one spectrum, linked by the pointer.
"use strict";

const ROWS = 300; // Of a trail, for one cycle.
const FINE = 360; // The map is interpolated to this many pixels across the view.
const MARK = "#2BD96B";
const BINARY = "#7FE3FF";
// Each takes a value over the greatest, or over the glare if that is less. They are those of dopplercv.plotting.colours.
const STRETCHES = {
  linear: x => x,
  asinh: x => Math.asinh(x / 0.12),
  root: x => Math.sign(x) * Math.sqrt(Math.abs(x)),
};

const element = id => document.getElementById(id);
const sequence = count => Array.from({length: count}, (_, i) => i);

function unpacked({unit, base64}) {
  const bytes = Uint8Array.from(atob(base64), letter => letter.charCodeAt(0));
  return Float64Array.from(new Int16Array(bytes.buffer), n => (n === -32768 ? NaN : n * unit));
}

function quantile(values, fraction) {
  const sorted = values.filter(Number.isFinite).sort();
  return sorted[Math.round(fraction * (sorted.length - 1))];
}

function sWave([vx, vy], phase) {
  return -vx * Math.cos(2 * Math.PI * phase) + vy * Math.sin(2 * Math.PI * phase);
}

class Explorer {
  constructor(data) {
    this.data = data;
    this.image = unpacked(data.map);
    this.peak = Math.max(quantile(this.image, 1), 0);
    const [observed, model] = [unpacked(data.observed), unpacked(data.model)];
    this.values = {observed, model, residual: observed.map((flux, i) => flux - model[i])};
    this.fluxRange = [quantile(observed, 0.002), quantile(observed, 0.999)];
    const range = [-data.edge, data.edge];
    this.map = new Axes(element("map"), range, range, "vx (km/s)", "vy (km/s)");
    this.bar = new Axes(element("bar"), [0, 1], [0, 1], "Flux × km/s per pixel", "");
    this.spectrum = new Axes(element("spectrum"), data.velocities, [0, 1], "v − γ (km/s)", "Flux / peak");
    this.rows = this.spectraByRow();
    this.trails = Object.keys(this.values).map(kind => ({
      axes: new Axes(element(kind), data.velocities, [0, 2], "v − γ (km/s)", "Phase"),
      image: this.trailPicture(kind),
    }));
    this.pixel = this.point = null;
    this.chosen = 0;
  }

  // Returns the spectrum that each row of a trail shows, or -1 in a gap.
  spectraByRow() {
    const rows = Array(ROWS).fill(-1);
    const [starts, ends] = this.data.spans;
    starts.forEach((start, spectrum) => {
      const first = Math.round(start * ROWS);
      const last = Math.max(Math.round(ends[spectrum] * ROWS), first + 1);
      for (let row = first; row < last; row++) rows[(row + ROWS) % ROWS] = spectrum;
    });
    return rows;
  }

  trailPicture(kind) {
    const {columns, rms} = this.data;
    const signed = kind === "residual";
    const [least, most] = this.fluxRange;
    const [low, high] = signed ? [-3.5 * rms, 3.5 * rms] : [-least < most / 2 ? 0 : least, most];
    return picture(2 * ROWS, columns, (row, column) => {
      const value = this.values[kind][this.rows[row % ROWS] * columns + column];
      return shade(COLOURS[signed ? "RdBu_r" : "inferno"], (value - low) / (high - low));
    });
  }

  applyControls() {
    const {source, velocities, frame, edge} = this.data;
    const zoom = Math.round(element("zoom").valueAsNumber);
    // Until the view is narrower than the first, the trails keep their continuum.
    const isZoomed = zoom < Math.round(frame ?? edge);
    this.map.xRange = this.map.yRange = [-zoom, zoom];
    for (const axes of [this.spectrum, ...this.trails.map(trail => trail.axes)]) {
      axes.xRange = isZoomed ? [-zoom, zoom] : velocities;
    }
    const stretch = Object.keys(STRETCHES)[element("stretch").value];
    const [top, q, k1] = ["top", "q", "k1"].map(id => Number(element(id).valueAsNumber.toPrecision(4)));
    const deepest = quantile(this.image, 0);
    const low = Number((-deepest > this.peak / 4 ? deepest : 0).toPrecision(3));
    const high = Number((top * this.peak).toPrecision(3)) || (low ? 0 : 1);
    const largest = Math.min(Math.max(high, -low), this.data.glare || Infinity);
    const scaled = value => STRETCHES[stretch](value / largest);
    const colour = value => {
      if (value >= 0 || low === 0) return shade(COLOURS.inferno, scaled(value) / scaled(high) || 0);
      const depth = (scaled(value) / scaled(low)) ** 1.3 * Math.min(1, 2 * scaled(-low) / (scaled(high) + scaled(-low)));
      return [90 * depth, 180 * depth, 255 * depth];
    };
    const speed = index => zoom * ((2 * index + 1) / FINE - 1);
    this.mapPicture = picture(FINE, FINE, (row, column) => colour(this.valueAt(speed(column), speed(row))));
    this.bar.xRange = [low, high];
    this.barPicture = picture(1, FINE, (_, column) => colour(low + (high - low) * (column + 0.5) / FINE));
    this.curves = element("binary").checked ? rocheCurves(q, k1) : null;
    const shown = {zoom: `${zoom} km/s`, stretch, top: `${Math.round(100 * top)}%`, q, k1: `${k1} km/s`};
    for (const [id, words] of Object.entries(shown)) element(id).nextElementSibling.value = words;
    const orbit = this.curves ? ` --q ${q} --k1 ${k1}` : "";
    element("command").textContent =
      `dopplercv plot ${source} -o map.pdf --stretch ${stretch} --limits ${low} ${high} --zoom ${zoom}${orbit}`;
  }

  // Interpolates the map between its pixels' centres.
  valueAt(vx, vy) {
    const {size, edge} = this.data;
    const [x, y] = [vx, vy].map(v => Math.max(0, Math.min(size - 1.001, (v + edge) / (2 * edge) * size - 0.5)));
    const along = row => {
      const at = row * size + Math.floor(x);
      return this.image[at] + (x % 1) * (this.image[at + 1] - this.image[at]);
    };
    return (1 - y % 1) * along(Math.floor(y)) + (y % 1) * along(Math.floor(y) + 1);
  }

  pointAtMap(place) {
    [this.pixel, this.point] = [place, null];
    const value = this.valueAt(...place).toPrecision(3);
    element("readout").textContent = `vx ${place[0].toFixed(0)}, vy ${place[1].toFixed(0)} km/s: ${value}`;
  }

  pointAtTrail([velocity, phase]) {
    const spectrum = this.rows[Math.floor(phase * ROWS) % ROWS];
    if (spectrum >= 0) this.chosen = spectrum;
    [this.pixel, this.point] = [null, [velocity, spectrum < 0 ? phase % 1 : this.data.phases[spectrum]]];
    element("readout").textContent = `${velocity.toFixed(0)} km/s at phase ${this.point[1].toFixed(3)}`;
  }

  draw() {
    this.drawMap();
    for (const {axes, image} of this.trails) {
      axes.begin();
      axes.show(image, this.data.velocities, [0, 2]);
      const phases = sequence(201).map(i => i / 100);
      if (this.pixel) axes.line(phases.map(phase => [sWave(this.pixel, phase), phase]), MARK);
      for (const cycle of this.point ? [0, 1] : []) {
        axes.line(axes.xRange.map(v => [v, this.point[1] + cycle]), MARK);
      }
    }
    this.drawSpectrum();
  }

  drawMap() {
    this.bar.begin();
    this.bar.show(this.barPicture, this.bar.xRange, this.bar.yRange);
    this.map.canvas.style.height = `${this.map.width + MARGIN.top + MARGIN.bottom}px`; // Square within its frame.
    this.map.begin();
    this.map.show(this.mapPicture, this.map.xRange, this.map.yRange);
    for (const [name, points] of Object.entries(this.curves ?? {})) {
      this.map.line(points, BINARY, name === "keplerian" ? [5, 4] : []);
    }
    if (this.point) {
      // All the pixels that are seen at this velocity at this phase.
      const [velocity, phase] = this.point;
      const [x, y] = [sWave([1, 0], phase), sWave([0, 1], phase)];
      const ends = [-2, 2].map(side => side * this.data.edge);
      this.map.line(ends.map(along => [velocity * x - along * y, velocity * y + along * x]), MARK);
    }
  }

  drawSpectrum() {
    const {columns, velocities: [first, last], names, phases} = this.data;
    const [least, most] = this.fluxRange;
    const peak = Math.max(most, -least) || 1;
    const points = kind => sequence(columns).map(column => [
      first + (column + 0.5) / columns * (last - first),
      this.values[kind][this.chosen * columns + column] / peak,
    ]);
    this.spectrum.yRange = [least / peak - 0.05, most / peak + 0.1];
    this.spectrum.begin();
    this.spectrum.line(points("observed"), "#444");
    this.spectrum.line(points("model"), "#D55E00");
    if (this.point) this.spectrum.line(this.spectrum.yRange.map(y => [this.point[0], y]), MARK);
    const name = names[this.chosen] ?? `Spectrum ${this.chosen + 1}`;
    element("which").textContent = `${name}, phase ${phases[this.chosen].toFixed(3)}, and its model in orange`;
  }
}

function explore(data) {
  const explorer = new Explorer(data);
  document.title = element("title").textContent = data.title;
  const [edge, frame] = [data.edge, data.frame ?? data.edge].map(Math.round); // Older surveys have no frame.
  Object.assign(element("zoom"), {max: edge, min: Math.ceil(frame / 10), value: frame});
  if (quantile(unpacked(data.map), 1) > data.glare) element("stretch").value = 1;
  for (const [id, value] of Object.entries(data.binary ?? {})) {
    const slider = element(id);
    Object.assign(slider, {min: Math.min(slider.min, value), max: Math.max(slider.max, value), value});
    element("binary").checked = true;
  }
  const follow = (axes, react) => axes.canvas.addEventListener("pointermove", event => {
    const place = axes.fromEvent(event);
    if (place) {
      react.call(explorer, place);
      explorer.draw();
    }
  });
  follow(explorer.map, explorer.pointAtMap);
  for (const {axes} of explorer.trails) follow(axes, explorer.pointAtTrail);
  const refresh = event => {
    if (["q", "k1"].includes(event?.target.id)) element("binary").checked = true;
    explorer.applyControls();
    explorer.draw();
  };
  element("controls").addEventListener("input", refresh);
  addEventListener("resize", () => explorer.draw());
  refresh();
}

// In a survey one page serves all targets. The script of each calls `explore`.
function loadFromAddress() {
  const script = document.createElement("script");
  // A large survey's results lie one folder down. No other path is followed.
  const [, folder, stem] = decodeURIComponent(location.hash.slice(1)).match(/^([0-9a-f]{2}\/|)(.*)/s);
  script.src = `./${folder}${encodeURIComponent(stem)}.js`;
  script.onerror = () => { element("readout").textContent = "Open this page from the gallery."; };
  addEventListener("hashchange", () => location.reload());
  document.body.append(script);
}
