// Axes on a canvas, and images from arrays.
"use strict";

const MARGIN = {left: 52, right: 10, top: 6, bottom: 38};

function ticks(low, high, most) {
  const rough = (high - low) / most;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find(factor => factor * power >= rough);
  const values = [];
  for (let k = Math.ceil(low / step); k * step <= high; k++) values.push(k * step);
  return values;
}

class Axes {
  constructor(canvas, xRange, yRange, xLabel, yLabel) {
    Object.assign(this, {canvas, xRange, yRange, xLabel, yLabel, pen: canvas.getContext("2d")});
  }

  get width() { return this.canvas.clientWidth - MARGIN.left - MARGIN.right; }
  get height() { return this.canvas.clientHeight - MARGIN.top - MARGIN.bottom; }

  toPixels([x, y]) {
    const fraction = (value, [low, high]) => (value - low) / (high - low);
    return [
      MARGIN.left + this.width * fraction(x, this.xRange),
      MARGIN.top + this.height * (1 - fraction(y, this.yRange)),
    ];
  }

  // Returns where a pointer is in the data's units, or null outside the frame.
  fromEvent(event) {
    const across = (event.offsetX - MARGIN.left) / this.width;
    const up = 1 - (event.offsetY - MARGIN.top) / this.height;
    const value = (fraction, [low, high]) => low + fraction * (high - low);
    if (Math.min(across, up) < 0 || Math.max(across, up) > 1) return null;
    return [value(across, this.xRange), value(up, this.yRange)];
  }

  // Clears the canvas, draws the frame, and clips what follows to it.
  begin() {
    const {canvas, pen, width, height} = this;
    canvas.width = canvas.clientWidth * devicePixelRatio;
    canvas.height = canvas.clientHeight * devicePixelRatio;
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.font = "12px system-ui, sans-serif";
    const write = (text, x, y, align) => {
      pen.textAlign = align;
      pen.fillText(text, x, y);
    };
    const words = value => String(Number(value.toPrecision(3))).replace("-", "−");
    for (const x of ticks(...this.xRange, width / 62)) {
      write(words(x), this.toPixels([x, 0])[0], MARGIN.top + height + 15, "center");
    }
    for (const y of this.yLabel ? ticks(...this.yRange, height / 45) : []) {
      write(words(y), MARGIN.left - 4, this.toPixels([0, y])[1] + 4, "right");
    }
    write(this.xLabel, MARGIN.left + width / 2, MARGIN.top + height + 32, "center");
    pen.rotate(-Math.PI / 2);
    write(this.yLabel, -MARGIN.top - height / 2, 11, "center");
    pen.rotate(Math.PI / 2);
    pen.beginPath();
    pen.rect(MARGIN.left, MARGIN.top, width, height);
    pen.stroke();
    pen.clip();
  }

  // Draws a picture that covers these ranges of the data.
  show(image, [left, right], [bottom, top]) {
    const [[x0, y0], [x1, y1]] = [[left, top], [right, bottom]].map(corner => this.toPixels(corner));
    this.pen.imageSmoothingEnabled = false;
    this.pen.drawImage(image, x0, y0, x1 - x0, y1 - y0);
  }

  // A point that is not a number breaks the line.
  line(points, colour, dashes = []) {
    const {pen} = this;
    let joined = false;
    pen.beginPath();
    for (const point of points) {
      const known = Number.isFinite(point[1]);
      if (known) pen[joined ? "lineTo" : "moveTo"](...this.toPixels(point));
      joined = known;
    }
    Object.assign(pen, {strokeStyle: colour, lineWidth: 1.5});
    pen.setLineDash(dashes);
    pen.stroke();
  }
}

// Rows run upward. `colour` takes a row and a column, and returns [r, g, b].
function picture(rows, columns, colour) {
  const canvas = Object.assign(document.createElement("canvas"), {width: columns, height: rows});
  const image = new ImageData(columns, rows);
  for (let row = 0; row < rows; row++) {
    for (let column = 0; column < columns; column++) {
      image.data.set([...colour(row, column), 255], 4 * ((rows - 1 - row) * columns + column));
    }
  }
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

function shade(palette, fraction) {
  if (Number.isNaN(fraction)) return [184, 184, 184];
  return palette[Math.max(0, Math.min(255, Math.floor(256 * fraction)))];
}
