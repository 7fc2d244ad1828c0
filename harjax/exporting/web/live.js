// Reads the motion sensors, and shows the activity. Each prediction is also dispatched on `window`
// as a "prediction" event, whose detail has start, end, activity, confidence and probabilities.

const SILENCE_MS = 1500;
const element = (id) => document.getElementById(id);
const model = JSON.parse(element("model").textContent);

// Every browser on iOS gives -1 g face up. An iPad calls itself a Macintosh.
const isIos = /iPhone|iPad|iPod/.test(navigator.userAgent)
  || (/Macintosh/.test(navigator.userAgent) && navigator.maxTouchPoints > 1);
const acceleration = (reading, axis) => (isIos ? -1 : 1) * (reading?.[axis] ?? NaN);
const TURN_ABOUT = { x: "alpha", y: "beta", z: "gamma" };

// In m/s² and rad/s, or NaN where the device has no such sensor.
const SENSORS = {
  acc: (event, axis) => acceleration(event.accelerationIncludingGravity, axis),
  // A phone with no gyroscope may give only the total, which some models filter themselves.
  linear_acc: (event, axis) => model.removes_gravity && event.acceleration?.[axis] == null
    ? SENSORS.acc(event, axis) : acceleration(event.acceleration, axis),
  gravity: (event, axis) => SENSORS.acc(event, axis) - acceleration(event.acceleration, axis),
  gyro: (event, axis) => ((event.rotationRate?.[TURN_ABOUT[axis]] ?? NaN) * Math.PI) / 180,
};
const SENSOR_NAMES = {
  acc: "acceleration",
  linear_acc: "acceleration without gravity",
  gravity: "gravity",
  gyro: "rotation rate",
};

function say(text, isProblem = false) {
  element("status").textContent = text;
  element("status").classList.toggle("problem", isProblem);
}

// Labels are set as text, never as markup.
function drawRows() {
  return model.labels.map((label) => {
    const row = element("row").content.firstElementChild.cloneNode(true);
    row.querySelector("span").textContent = label;
    return element("labels").appendChild(row);
  });
}

// A long label breaks after its underscores. Screen readers announce each change, so none is idle.
function headline(label) {
  if (element("activity").textContent === label) return;
  const parts = label.match(/[^_]*_|[^_]+/g) ?? [];
  element("activity").replaceChildren(...parts.flatMap((part) => [part, document.createElement("wbr")]));
}

function show(rows, probabilities) {
  const best = probabilities ? probabilities.indexOf(Math.max(...probabilities)) : -1;
  headline(model.labels[best] ?? "…");
  rows.forEach((row, i) => {
    const percent = probabilities ? `${Math.round(100 * probabilities[i])}%` : "";
    row.classList.toggle("best", i === best);
    row.style.setProperty("--share", percent || "0%");
    row.querySelector("small").textContent = percent;
  });
  return best;
}

function keepAwake() {
  if (!document.hidden) navigator.wakeLock?.request("screen").catch(() => {});
}

async function askPermission() {
  const answer = await DeviceMotionEvent.requestPermission().catch(() => "denied");
  if (answer !== "granted") {
    return say("Motion access was refused. Allow it in the browser's settings, or quit the "
      + "browser and open the page again.", true);
  }
  element("start").hidden = true;
  say("Waiting for the sensors.");
  keepAwake();
}

const unanswered = []; // The starts of the windows that the network is working on.

// The network has a thread of its own, since a busy page misses motion events.
function startNetwork(onAnswer) {
  const serve = ({ data: graph }) => {
    const network = loadGraph(graph);
    self.onmessage = ({ data: x }) => postMessage([...network(x).data]);
  };
  const source = [element("network").textContent, `;self.onmessage = ${serve};`];
  const worker = new Worker(URL.createObjectURL(new Blob(source, { type: "text/javascript" })));
  worker.onmessage = ({ data }) => onAnswer(data, unanswered.shift());
  worker.postMessage(model.graph);
  return worker;
}

function listen() {
  const rows = drawRows(), seconds = model.window / model.rate_hz;
  let lacking = [], heard = performance.now(), failed = false;

  const network = startNetwork((probabilities, start) => {
    const best = show(rows, probabilities), confidence = probabilities[best];
    const detail = { start, end: start + seconds, activity: model.labels[best], confidence, probabilities };
    dispatchEvent(new CustomEvent("prediction", { detail }));
  });
  network.onerror = ({ message }) => {
    failed = true;
    show(rows, null);
    say(`The model could not run: ${message ?? "this site forbids web workers"}.`, true);
  };
  const stream = new WindowStream(model, model.limits, (x, start) => {
    unanswered.push(start);
    network.postMessage(tensor([1, model.window, model.sources.length], x));
  });

  addEventListener("devicemotion", (event) => {
    const sample = model.sources.map(([sensor, axis]) => SENSORS[sensor](event, axis));
    lacking = model.sources.filter((_, i) => !Number.isFinite(sample[i]));
    if (failed || lacking.length) return;
    heard = performance.now();
    element("start").hidden = true;
    stream.push(event.timeStamp / 1000, sample);
    const rate = `${Math.round(1 / stream.interval)} samples a second`;
    if (!stream.next) {
      show(rows, null);
      say(`Listening. The model needs ${seconds.toFixed(1)} s with no gap.`);
    } else if (1 / stream.interval < 0.4 * model.rate_hz) {
      say(`Only ${rate}, and the model learnt from ${model.rate_hz}. Fast motion is lost.`, true);
    } else say(`Live, at ${rate}.`);
  });

  // An old answer is not left standing when the sensors fall silent.
  setInterval(() => {
    const awaitsTap = !element("start").hidden && !lacking.length;
    if (failed || awaitsTap || performance.now() - heard < SILENCE_MS) return;
    show(rows, null);
    const names = [...new Set(lacking.map(([sensor]) => SENSOR_NAMES[sensor]))].join(" or ");
    say(`This device gives no ${names || "motion data"}, which the model needs. Open the page on a `
      + "phone, and allow it to use the motion sensors.", true);
  }, SILENCE_MS / 3);

  // iOS asks only after a tap. Elsewhere the button goes with the first sample.
  const asks = Boolean(DeviceMotionEvent.requestPermission);
  element("start").hidden = !asks;
  element("start").addEventListener("click", askPermission);
  say(asks ? "Tap Start, and allow motion access." : "Waiting for the sensors.");
  document.addEventListener("visibilitychange", keepAwake);
  keepAwake();
}

if (model.limitation) say(model.limitation, true);
else if (!isSecureContext) say("Browsers give motion only to pages served over HTTPS or from localhost.", true);
else if (!window.DeviceMotionEvent) say("This browser has no motion sensors. Open the page on a phone.", true);
else listen();
