// Roche geometry, as in dopplercv_core.binary.roche: the primary is at the origin and the donor at
// (1, 0). It is repeated here so that a slider can take any mass ratio.
"use strict";

function bisect(f, low, high) {
  const sign = Math.sign(f(low));
  for (let i = 0; i < 40; i++) {
    const middle = (low + high) / 2;
    if (Math.sign(f(middle)) === sign) low = middle;
    else high = middle;
  }
  return low;
}

// Returns the lobe, the stream and the Keplerian velocity along it, as lists of [vx, vy] in km/s.
function rocheCurves(q, k1) {
  const mu = q / (1 + q);
  const unit = k1 / mu;
  const potential = (x, y) =>
    -(1 - mu) / Math.hypot(x, y) - mu / Math.hypot(x - 1, y) - ((x - mu) ** 2 + y ** 2) / 2;
  const rates = ([x, y, u, w]) => {
    const primary = (1 - mu) / Math.hypot(x, y) ** 3;
    const donor = mu / Math.hypot(x - 1, y) ** 3;
    return [u, w, x - mu - primary * x - donor * (x - 1) + 2 * w, y * (1 - primary - donor) - 2 * u];
  };
  const onMap = (x, y, u = 0, w = 0) => [unit * (u - y), unit * (w + x - mu)];
  const l1 = bisect(x => rates([x, 0, 0, 0])[2], 1e-3, 1 - 1e-3);

  const lobe = Array.from({length: 181}, (_, i) => {
    const [cos, sin] = [Math.cos(i * Math.PI / 90), Math.sin(i * Math.PI / 90)];
    const height = r => potential(1 - r * cos, r * sin) - potential(l1, 0);
    const r = bisect(height, (1 - l1) / 10, 1 - l1);
    return onMap(1 - r * cos, r * sin);
  });

  const stream = [];
  const keplerian = [];
  const step = 0.002;
  const moved = (state, rate, time) => state.map((value, i) => value + time * rate[i]);
  let state = [l1 - 1e-4, 0, -1e-4, 0];
  // It ends where it turns, or comes near the primary.
  for (let i = 0; i < 20000; i++) {
    const [x, y, u, w] = state;
    if (x * u + y * w > 0 || Math.hypot(x, y) < 0.2 * l1) break;
    const turning = Math.sqrt((1 - mu) / Math.hypot(x, y) ** 3);
    stream.push(onMap(x, y, u, w));
    keplerian.push([-unit * y * turning, unit * (x * turning - mu)]);
    state = moved(state, rates(moved(state, rates(state), step / 2)), step);
  }
  return {lobe, stream, keplerian};
}
