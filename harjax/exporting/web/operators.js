// The ONNX operators that harjax's export writes, in the forms in which it writes them.
// Each is a function of (inputs, attributes, the tensors in scope).

const sigmoid = (x) => 1 / (1 + Math.exp(-x));

// Abramowitz and Stegun's 7.1.26, which is within 1.5e-7.
function erf(x) {
  const t = 1 / (1 + 0.3275911 * Math.abs(x));
  const terms = [1.061405429, -1.453152027, 1.421413741, -0.284496736, 0.254829592];
  return Math.sign(x) * (1 - terms.reduce((sum, term) => (sum + term) * t, 0) * Math.exp(-x * x));
}

const FORMULAS = {
  ...Object.fromEntries(
    "Abs Acos Acosh Asin Asinh Atan Atanh Ceil Cos Cosh Exp Floor Log Pow Sign Sin Sinh Sqrt Tan Tanh"
      .split(" ").map((name) => [name, Math[name.toLowerCase()]])),
  Add: (a, b) => a + b,
  And: (a, b) => a && b,
  Div: (a, b) => a / b,
  Equal: (a, b) => a === b,
  Erf: erf,
  Greater: (a, b) => a > b,
  GreaterOrEqual: (a, b) => a >= b,
  Less: (a, b) => a < b,
  LessOrEqual: (a, b) => a <= b,
  Max: (a, b) => Math.max(a, b),
  Min: (a, b) => Math.min(a, b),
  Mod: (a, b) => a % b,
  Mul: (a, b) => a * b,
  Neg: (x) => -x,
  Not: (x) => !x,
  Or: (a, b) => a || b,
  Reciprocal: (x) => 1 / x,
  Round: (x) => Math.sign(x) * Math.abs(Math.abs(x % 1) === 0.5 ? 2 * Math.round(x / 2) : Math.round(x)),
  Sigmoid: sigmoid,
  Sub: (a, b) => a - b,
  Where: (which, a, b) => (which ? a : b),
  Xor: (a, b) => a !== b,
};

// b is one matrix, or a stack with one for each of a's.
function matMul([a, b]) {
  const [inner, columns] = b.shape.slice(-2), out = tensor([...a.shape.slice(0, -1), columns]);
  const left = a.data, right = b.data, sums = new Float64Array(columns);
  for (let row = 0; row * columns < out.data.length; row++) {
    let at = b.shape.length > 2 ? Math.floor(row / a.shape[1]) * inner * columns : 0;
    sums.fill(0);
    for (let k = 0; k < inner; k++) {
      const factor = left[row * inner + k];
      for (let column = 0; column < columns; column++) sums[column] += factor * right[at++];
    }
    out.data.set(sums, row * columns);
  }
  return out;
}

function convolve([x, kernel], { strides, pads, dilations, group }) {
  const rank = strides.length, [maps, depth, ...size] = kernel.shape;
  x = pad(x, [0, 0, ...pads.slice(0, rank), 0, 0, ...pads.slice(rank)], 0);
  const [perWindow, perChannel, ...steps] = stridesOf(x.shape);
  const extent = size.map((taps, i) =>
    Math.floor((x.shape[2 + i] - (taps - 1) * dilations[i] - 1) / strides[i]) + 1);
  const places = offsets(extent, steps.map((step, i) => step * strides[i]));
  const taps = offsets([depth, ...size], [perChannel, ...steps.map((s, i) => s * dilations[i])]);
  const out = tensor([x.shape[0], maps, ...extent]), signal = x.data, weights = kernel.data;
  for (let n = 0, at = 0; n < x.shape[0] * maps; n++) {
    const map = n % maps, filter = map * taps.length;
    const first = Math.floor(n / maps) * perWindow + Math.floor((map * group) / maps) * depth * perChannel;
    for (const place of places) {
      let sum = 0;
      for (let k = 0; k < taps.length; k++) sum += signal[first + place + taps[k]] * weights[filter + k];
      out.data[at++] = sum;
    }
  }
  return out;
}

// The gates are in the order input, output, forget, candidate. The second bias is zero.
function lstm([x, kernel, recurrentKernel, bias], { hidden_size: units }) {
  const flipped = (w) => view(w, [w.shape[2], w.shape[1]], [1, w.shape[2]]);
  const [steps, batch] = x.shape, out = tensor([steps, 1, batch, units]);
  const driven = matMul([x, flipped(kernel)]).data, recurrent = flipped(recurrentKernel);
  const hidden = tensor([batch, units]), cell = new Float32Array(batch * units);
  for (let t = 0; t < steps; t++) {
    const fed = matMul([hidden, recurrent]).data;
    for (let n = 0; n < cell.length; n++) {
      const gate = (g) => {
        const column = g * units + (n % units), at = Math.floor(n / units) * 4 * units + column;
        return driven[t * fed.length + at] + fed[at] + bias.data[column];
      };
      cell[n] = sigmoid(gate(2)) * cell[n] + sigmoid(gate(0)) * Math.tanh(gate(3));
      hidden.data[n] = sigmoid(gate(1)) * Math.tanh(cell[n]);
    }
    out.data.set(hidden.data, t * cell.length);
  }
  return out;
}

function scan(inputs, { body, num_scan_inputs: read, scan_input_directions: [reverse] }, scope) {
  let state = inputs.slice(0, -read);
  const series = inputs.slice(-read), steps = series[0].shape[0], written = [];
  for (let step = 0; step < steps; step++) {
    const t = reverse ? steps - 1 - step : step;
    const now = series.map((x) => tensor(x.shape.slice(1), slice(x, 0, t, t + 1).data));
    const results = runGraph(body, [...state, ...now], scope);
    state = results.splice(0, state.length);
    results.forEach((y, i) => (written[i] ??= tensor([steps, ...y.shape])).data.set(y.data, t * y.data.length));
  }
  return [...state, ...written];
}

function scatterRows([x, rows, updates], { reduction }) {
  const out = tensor(x.shape, x.data.slice()), width = count(x.shape.slice(1));
  const combine = { none: (_, update) => update, add: FORMULAS.Add, mul: FORMULAS.Mul }[reduction];
  updates.data.forEach((update, i) => {
    const at = rows.data[Math.floor(i / width)] * width + (i % width);
    out.data[at] = combine(out.data[at], update);
  });
  return out;
}

function gatherElements([x, indices], { axis }) {
  const stride = stridesOf(x.shape)[axis];
  const lines = offsets(indices.shape, withAxis(stridesOf(x.shape), axis, 0));
  return tensor(indices.shape, indices.data.map((index, i) => x.data[lines[i] + index * stride]));
}

// The order is stable, as ONNX's is.
function topK([x, k], { axis, largest }) {
  const order = alongAxis(x, axis, k.data[0], (line) =>
    [...line.keys()].sort((a, b) => (largest ? line[b] - line[a] : line[a] - line[b])));
  return [gatherElements([x, order], { axis }), order];
}

const argExtreme = (pick) => ([x], { axis }) => tensor(
  withAxis(x.shape, axis), alongAxis(x, axis, 1, (line) => [line.indexOf(line.reduce(pick))]).data);

const BOOL = 9, FLOATS = [1, 11]; // ONNX's numbers for these types.

const OPERATORS = {
  ...Object.fromEntries(Object.entries(FORMULAS).map(([name, f]) => [name, elementwise(f)])),
  ArgMax: argExtreme(FORMULAS.Max),
  ArgMin: argExtreme(FORMULAS.Min),
  Cast: ([x], { to }) => FLOATS.includes(to) ? x
    : elementwise(to === BOOL ? (value) => value !== 0 : (value) => Math.trunc(value) + 0)([x]),
  Concat: (parts, { axis }) => concatenate(parts, axis),
  Conv: convolve,
  CumSum: ([x, { data: [axis] }], { reverse }) => alongAxis(x, axis, x.shape[axis], (line) => {
    let sum = 0;
    const sums = (reverse ? line.reverse() : line).map((value) => (sum += value));
    return reverse ? sums.reverse() : sums;
  }),
  Expand: ([x, shape]) => broadcast(x, [...shape.data]),
  Gather: ([x, { shape, data: indices }], { axis }) => tensor(
    withAxis(x.shape, axis, ...shape),
    alongAxis(x, axis, indices.length, (line) => indices.map((index) => line[index])).data),
  GatherElements: gatherElements,
  Identity: ([x]) => x,
  LSTM: lstm,
  MatMul: matMul,
  Pad: ([x, widths, fill]) => pad(x, [...widths.data], fill.data[0]),
  Range: ([, { data: [stop] }]) => tensor([stop], new Float32Array(stop).map((_, i) => i)),
  ReduceMax: ([x], { axes }) => reduce(x, axes, FORMULAS.Max),
  ReduceMin: ([x], { axes }) => reduce(x, axes, FORMULAS.Min),
  ReduceProd: ([x], { axes }) => reduce(x, axes, FORMULAS.Mul),
  ReduceSum: ([x, axes]) => reduce(x, [...axes.data], FORMULAS.Add),
  Reshape: ([x, { data: sizes }]) => tensor(
    [...sizes].map((size) => (size < 0 ? x.data.length / -count(sizes) : size)), x.data),
  Scan: scan,
  ScatterND: scatterRows,
  Shape: ([x]) => tensor([1], Float32Array.of(x.shape[0])),
  Slice: ([x, ...cut]) => {
    const [start, stop, axis, step] = cut.map(({ data }) => data[0]);
    return slice(x, axis, start, stop, step);
  },
  TopK: topK,
  Transpose: ([x], { perm }) => view(
    x, perm.map((axis) => x.shape[axis]), perm.map((axis) => stridesOf(x.shape)[axis])),
};

// Names are unique across a graph and its loops' bodies, so one scope serves them all.
function runGraph({ inputs, nodes, outputs }, given, scope) {
  inputs.forEach((name, i) => scope.set(name, given[i]));
  for (const [operator, reads, writes, attributes] of nodes) {
    const results = OPERATORS[operator](reads.map((name) => scope.get(name)), attributes, scope);
    [results].flat().forEach((result, i) => scope.set(writes[i], result));
  }
  return outputs.map((name) => scope.get(name));
}

// Gives the graph as a function from one tensor to another.
function loadGraph(graph) {
  const constants = graph.constants.map(([name, shape, encoded]) => {
    const text = atob(encoded), bytes = new Uint8Array(text.length);
    for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
    return [name, tensor(shape, new Float32Array(bytes.buffer))];
  });
  return (x) => runGraph(graph, [x], new Map(constants))[0];
}
