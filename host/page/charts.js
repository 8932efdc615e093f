// The wear curve, the signal, the spectrum and the graph of stages.

import { show, svg } from "./dom.js";

const MARGIN = { left: 50, right: 14, top: 24, bottom: 38 };

function ticks([low, high], most) {
  const power = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = power * [1, 2, 5, 10].find((times) => (high - low) / (times * power) <= most);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, tick) => +((first + tick) * step).toPrecision(8));
}

/** Draws axes, and in them what `draw` returns when it is given the scales and a maker of lines. */
function chart(element, { xs, ys, xLabel, yLabel }, draw) {
  const { width, height } = element.getBoundingClientRect();
  const [left, right, top, bottom] = [MARGIN.left, width - MARGIN.right, MARGIN.top, height - MARGIN.bottom];
  const scale = ([low, high], from, to) => (value) =>
    +(from + Math.min(Math.max((value - low) / (high - low), 0), 1) * (to - from)).toFixed(1);
  const [x, y] = [scale(xs, left, right), scale(ys, bottom, top)];
  const line = (kind, points) => svg("polyline", { class: kind, points: points.map(([a, b]) => `${x(a)},${y(b)}`).join(" ") });
  show(
    element,
    ticks(ys, height / 45).map((tick) => [
      line("grid", [[xs[0], tick], [xs[1], tick]]),
      svg("text", { x: left - 8, y: y(tick) + 4, "text-anchor": "end" }, String(tick)),
    ]),
    ticks(xs, Math.max(width / 80, 2)).map((tick) => svg("text", { x: x(tick), y: bottom + 17, "text-anchor": "middle" }, String(tick))),
    svg("text", { x: 0, y: 12 }, yLabel),
    svg("text", { x: right, y: height - 3, "text-anchor": "end" }, xLabel),
    draw(line, x, y),
  );
}

export function blank(element, text) {
  show(element, svg("text", { x: "50%", y: "50%", "text-anchor": "middle" }, text));
}

/** The forecast says when the limit is reached, and not by which way, so it is drawn straight. */
export function wearChart(element, edge, isHeld, unit) {
  const { age, estimates, measurements, wear_limit_um: limit, life_left: left } = edge;
  const [soon, late] = [edge.life_left_low ?? left, edge.life_left_high ?? left];
  const hasForecast = isHeld && left !== null && !(edge.wear_um >= limit);
  const end = Math.max(age + (hasForecast ? Math.min(late, 3 * left) : 0), 1e-3);
  const most = Math.max(limit, ...estimates.map(([, wear]) => wear), ...measurements.map(([, wear]) => wear));
  const axes = { xs: [0, 1.04 * end], ys: [0, 1.12 * most], xLabel: `age, ${unit}`, yLabel: "flank wear, µm" };
  const edges = (sign) => estimates.map(([at, wear, sd]) => [at, wear + sign * 1.645 * sd]);
  // With no estimate of wear, all that is known is when.
  const from = (lifeLeft) => (edge.wear_um === null ? [age + lifeLeft, 0] : [age, edge.wear_um]);
  chart(element, axes, (line, x, y) => [
    line("band", [...edges(-1), ...edges(1).reverse()]),
    hasForecast && line("fan", [from(soon), [age + soon, limit], [age + late, limit], from(late)]),
    hasForecast && line("forecast", [from(left), [age + left, limit]]),
    line("limit", [[0, limit], [axes.xs[1], limit]]),
    line("estimate", estimates),
    measurements.map(([at, wear]) => svg("circle", { class: "measured", cx: x(at), cy: y(wear), r: 6 })),
  ]);
}

export function signalChart(element, { samples, rate_hz: rate, unit }) {
  const points = samples.map((sample, index) => [(1000 * index) / rate, sample]).filter(([, sample]) => sample !== null);
  if (points.length < 2) return blank(element, "no signal");
  const [low, high] = [Math.min, Math.max].map((end) => end(...points.map(([, sample]) => sample)));
  const room = 0.1 * (high - low) || 0.1 * Math.abs(high) || 1;
  const axes = { xs: [0, (1000 * samples.length) / rate], ys: [low - room, high + room], xLabel: "ms", yLabel: unit };
  chart(element, axes, (line) => line("trace", points));
}

export function spectrumChart(element, { samples, spectrum_db: levels, rate_hz: rate }) {
  if (levels.length < 2) return blank(element, "no spectrum");
  const [per, xLabel] = rate > 4000 ? [1000, "kHz"] : [1, "Hz"];
  const points = levels.map((level, bin) => [((bin + 1) * rate) / samples.length / per, level]);
  chart(element, { xs: [0, rate / 2 / per], ys: [-60, 0], xLabel, yLabel: "spectrum, dB" }, (line) => line("trace", points));
}

const BOX = { width: 124, height: 46, across: 186, down: 70 };

/** Stages come in the order of their inputs, but for controllers, which are placed where their decisions end. */
export function graphChart(element, { stages, links, controllers }) {
  const isController = (name) => controllers.some(({ stage }) => stage === name);
  const [places, rows] = [new Map(), []];
  for (const { name, inputs } of [...stages].sort((a, b) => isController(a.name) - isController(b.name))) {
    const column = Math.max(-1, ...inputs.map((input) => places.get(input)?.column ?? -1)) + 1;
    rows[column] = (rows[column] ?? -1) + 1;
    places.set(name, { column, x: 2 + column * BOX.across, y: 2 + rows[column] * BOX.down });
  }
  let floor = (Math.max(...rows) + 1) * BOX.down - 16;
  const link = (from, to) => {
    const [a, b, gauge] = [places.get(from), places.get(to), links.find((it) => it.from === from && it.to === to)];
    const [x1, y1, x2, y2] = [a.x + BOX.width, a.y + BOX.height / 2, b.x, b.y + BOX.height / 2];
    const isNext = b.column === a.column + 1;
    // Any other link runs below the boxes, in a lane of its own.
    const lane = isNext ? (y1 + y2) / 2 : (floor += 16);
    const way = isNext ? `C${x1 + 30} ${y1} ${x2 - 34} ${y2} ${x2} ${y2}` : `h10V${lane}H${x2 - 14}V${y2}H${x2}`;
    const text = gauge && `${Math.round(100 * gauge.fill)}%${gauge.dropped ? `, ${gauge.dropped} dropped` : ""}`;
    return svg("g", { class: gauge?.dropped ? "bad" : gauge?.fill > 0.8 ? "warn" : "" },
      svg("path", { d: `M${x1} ${y1}${way}m-6 -4l6 4l-6 4` }),
      gauge && svg("text", { class: "gauge", x: (x1 + x2) / 2 - 2, y: lane + 4 }, text));
  };
  const box = ({ name, plugin }, { x, y } = places.get(name)) => [
    svg("rect", { x, y, width: BOX.width, height: BOX.height, rx: 8 }),
    svg("text", { class: "name", x: x + BOX.width / 2, y: y + 20 }, name),
    svg("text", { x: x + BOX.width / 2, y: y + 37 }, plugin),
  ];
  show(element, stages.map(({ name, inputs }) => inputs.map((input) => link(input, name))), stages.map((stage) => box(stage)));
  const width = (rows.length - 1) * BOX.across + BOX.width + 18;
  element.setAttribute("viewBox", `0 0 ${width} ${floor + 10}`);
  Object.assign(element.style, { minWidth: `${0.55 * width}px`, maxWidth: `${width}px` });
}
