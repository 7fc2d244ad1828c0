// From samples at uneven times to windows at the model's rate, by the method of harjax's
// data/resampling.py and inference/stream.py. `limits` holds their constants.

// The modified Bessel function of order zero, which shapes Kaiser's window.
function besselI0(x) {
  let sum = 1;
  for (let k = 1, term = 1; k < 25; k++) sum += term *= (x / 2 / k) ** 2;
  return sum;
}

function lowPassTaps(factor, reach) {
  const taps = Array.from({ length: 2 * reach + 1 }, (_, i) => {
    const k = i - reach, angle = (Math.PI * k) / factor;
    return k ? (Math.sin(angle) / angle) * besselI0(5 * Math.sqrt(1 - (k / reach) ** 2)) : besselI0(5);
  });
  const total = taps.reduce((sum, tap) => sum + tap);
  return taps.map((tap) => tap / total);
}

// A cubic Hermite spline through the samples, held level outside them. `at` rises.
function spline(times, values, at) {
  const last = times.length - 1;
  if (!last) return at.map(() => values[0]);
  const slope = (i, channel) => {
    const before = Math.max(i - 1, 0), after = Math.min(i + 1, last);
    return (values[after][channel] - values[before][channel]) / (times[after] - times[before]);
  };
  let i = 0;
  return at.map((time) => {
    while (i < last - 1 && times[i + 1] <= time) i++;
    const span = times[i + 1] - times[i], u = Math.min(Math.max((time - times[i]) / span, 0), 1);
    return values[i].map((value, channel) =>
      value + (values[i + 1][channel] - value) * u * u * (3 - 2 * u)
      + span * u * (1 - u) * ((1 - u) * slope(i, channel) - u * slope(i + 1, channel)));
  });
}

// Calls onWindow(x, start) with each whole window, as (time, channel), and keeps about one.
class WindowStream {
  constructor(model, limits, onWindow) {
    Object.assign(this, { model, limits, onWindow });
    this.interval = 0; // The median time between samples, once enough have come.
    this.waiting = [];
    this.times = [];
    this.values = [];
    this.start = this.next = 0; // The stretch's first time, and its next window's first sample.
  }

  push(time, sample) {
    this.waiting.push([time, sample]);
    if (!this.interval && this.waiting.length >= this.limits.rate_samples) this.settleRate();
    if (this.interval) for (const entry of this.waiting.splice(0)) this.take(...entry);
  }

  settleRate() {
    const times = [...new Set(this.waiting.map(([time]) => time))].sort((a, b) => a - b);
    if (times.length < 2) return;
    const steps = times.slice(1).map((time, i) => time - times[i]).sort((a, b) => a - b);
    this.interval = (steps[(steps.length - 1) >> 1] + steps[steps.length >> 1]) / 2;
    const ratio = 1 / (this.interval * this.model.rate_hz);
    this.factor = 2 ** Math.max(Math.ceil(Math.log2(ratio / 1.35)), 0);
    this.reach = this.factor > 1 ? this.limits.filter_reach : 0;
    this.taps = lowPassTaps(this.factor, this.reach * this.factor);
  }

  take(time, sample) {
    if (this.times.length) {
      const { gap_seconds, gap_intervals } = this.limits, pause = time - this.times.at(-1);
      if (pause <= 0) return; // A browser's clock never runs back, but may repeat itself.
      if (pause > Math.max(gap_seconds, gap_intervals * this.interval)) this.endStretch();
    }
    if (!this.times.length) [this.start, this.next] = [time, 0];
    this.times.push(time);
    this.values.push(sample);
    this.emit(this.limits.spline_reach, this.reach);
  }

  // No window spans a gap.
  endStretch() {
    this.emit(0, 0);
    [this.times, this.values] = [[], []];
  }

  // A window waits for the `lag` samples that the spline reaches beyond it, and the filter's `reach`.
  emit(lag, reach) {
    const { rate_hz: rate, window: length, step } = this.model;
    while (this.times.length > lag) {
      const known = Math.floor((this.times.at(-1 - lag) - this.start) * rate + 0.05) + 1;
      if (this.next + length + reach > known) return;
      this.onWindow(this.resampled(), this.start + this.next / rate);
      this.next += step;
      const neededFrom = this.start + (this.next - this.reach) / rate;
      const spent = this.times.filter((time) => time < neededFrom).length - this.limits.spline_reach - 1;
      this.times.splice(0, spent);
      this.values.splice(0, spent);
    }
  }

  resampled() {
    const { factor, taps, model: { rate_hz: rate, window: length } } = this;
    const first = (this.next - this.reach) * factor, channels = this.values[0].length;
    const ticks = Array.from({ length: (length - 1) * factor + taps.length },
      (_, tick) => this.start + (first + tick) / (factor * rate));
    const fine = spline(this.times, this.values, ticks);
    return new Float32Array(length * channels).map((_, i) => {
      const from = Math.floor(i / channels) * factor;
      return taps.reduce((sum, tap, k) => sum + tap * fine[from + k][i % channels], 0);
    });
  }
}
