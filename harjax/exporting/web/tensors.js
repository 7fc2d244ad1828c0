// A tensor is {shape, data}, with data a Float32Array in row-major order. Indices and truth values
// are held as floats too, which is exact up to 2^24.

const count = (shape) => shape.reduce((product, size) => product * size, 1);
const tensor = (shape, data = new Float32Array(count(shape))) => ({ shape, data });
const stridesOf = (shape) => shape.map((_, axis) => count(shape.slice(axis + 1)));
const withAxis = (shape, axis, ...sizes) => [
  ...shape.slice(0, axis), ...sizes, ...shape.slice(axis + 1),
];

// Where each element of a strided view lies in the data.
function offsets(shape, strides, start = 0) {
  let found = Int32Array.of(start);
  shape.forEach((size, axis) => {
    const longer = new Int32Array(found.length * size);
    for (let i = 0, at = 0; i < found.length; i++) {
      for (let k = 0; k < size; k++) longer[at++] = found[i] + k * strides[axis];
    }
    found = longer;
  });
  return found;
}

function view(x, shape, strides, start = 0) {
  const out = tensor(shape), from = offsets(shape, strides, start);
  for (let i = 0; i < from.length; i++) out.data[i] = x.data[from[i]];
  return out;
}

function commonShape(shapes) {
  const rank = Math.max(...shapes.map((shape) => shape.length));
  return Array.from({ length: rank }, (_, axis) =>
    shapes.map((shape) => shape[axis - rank + shape.length] ?? 1).find((size) => size !== 1) ?? 1);
}

function broadcast(x, shape) {
  if (x.data.length === count(shape)) return tensor(shape, x.data);
  const own = [...Array(shape.length - x.shape.length).fill(1), ...x.shape];
  return view(x, shape, stridesOf(own).map((stride, axis) => (own[axis] === 1 ? 0 : stride)));
}

// An operator from a function of up to three numbers.
const elementwise = (f) => (inputs) => {
  const out = tensor(commonShape(inputs.map((x) => x.shape)));
  const [a, b = a, c = a] = inputs.map((x) => broadcast(x, out.shape).data);
  for (let i = 0; i < a.length; i++) out.data[i] = f(a[i], b[i], c[i]);
  return out;
};

// Replaces each line along `axis` by the `length` numbers of f(line, its number).
function alongAxis(x, axis, length, f) {
  const out = tensor(withAxis(x.shape, axis, length));
  const stride = stridesOf(x.shape)[axis], line = new Float32Array(x.shape[axis]);
  for (let n = 0; n < out.data.length / length; n++) {
    const outer = Math.floor(n / stride) * stride, inner = n % stride;
    for (let k = 0; k < line.length; k++) line[k] = x.data[outer * line.length + k * stride + inner];
    const result = f(line, n);
    for (let k = 0; k < length; k++) out.data[outer * length + k * stride + inner] = result[k];
  }
  return out;
}

function reduce(x, axes, combine) {
  const kept = x.shape.filter((_, axis) => !axes.includes(axis));
  for (const axis of axes) x = alongAxis(x, axis, 1, (line) => [line.reduce(combine)]);
  return tensor(kept, x.data);
}

function slice(x, axis, start, stop, step = 1) {
  const size = x.shape[axis], strides = stridesOf(x.shape), back = step < 0 ? 1 : 0;
  const within = (at) => Math.min(Math.max(at < 0 ? at + size : at, -back), size - back);
  const length = Math.max(Math.ceil((within(stop) - within(start)) / step), 0);
  const steps = withAxis(strides, axis, strides[axis] * step);
  return view(x, withAxis(x.shape, axis, length), steps, within(start) * strides[axis]);
}

function concatenate(parts, axis) {
  const length = parts.reduce((sum, part) => sum + part.shape[axis], 0);
  const out = tensor(withAxis(parts[0].shape, axis, length));
  for (let outer = 0, at = 0; at < out.data.length; outer++) {
    for (const { shape, data } of parts) {
      const block = count(shape.slice(axis));
      out.data.set(data.subarray(outer * block, (outer + 1) * block), at);
      at += block;
    }
  }
  return out;
}

// `widths` has all the widths before, then all those after. A negative one cuts.
function pad(x, widths, fill) {
  const before = widths.slice(0, x.shape.length), after = widths.slice(x.shape.length);
  const out = tensor(x.shape.map((size, axis) => before[axis] + size + after[axis]));
  const strides = stridesOf(out.shape);
  let start = 0;
  x.shape.forEach((size, axis) => {
    const first = Math.max(-before[axis], 0), stop = size + Math.min(after[axis], 0);
    if (stop - first < size) x = slice(x, axis, first, stop);
    start += Math.max(before[axis], 0) * strides[axis];
  });
  out.data.fill(fill);
  offsets(x.shape, strides, start).forEach((to, from) => (out.data[to] = x.data[from]));
  return out;
}
