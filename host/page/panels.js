// The turret, the banners, the figures and the lists.

import { byId, html, show, svg } from "./dom.js";

const ACTIONS = { continue: "good", warn: "near its end", replace: "replace", stop: "stop" };

const badge = (kind, text) => html("span", { class: `badge ${kind}` }, text);
const whole = (value) => (value === null ? "?" : value.toFixed(0));
const ageText = (value, unit) => (value === null ? "?" : value.toFixed(unit === "min" && value < 100 ? 1 : 0));
const clock = (seconds) => html("time", {}, new Date(1000 * seconds).toLocaleTimeString([], { hourCycle: "h23" }));

export function showHeader(status) {
  document.title = `flank: ${status.cell}`;
  show(byId("cell"), status.cell);
  show(byId("badges"), status.simulated && badge("warn", "simulated"), status.shadow && badge("", "shadow mode: the controller is not told"));
}

/** `staleS` is for how long flank has not answered, if it does not. */
export function showBanners(status, staleS) {
  const banner = (kind, ...content) => html("div", { class: `banner ${kind}` }, content);
  document.body.classList.toggle("stale", staleS !== null);
  byId("pulse").className = staleS === null ? "sound" : "bad";
  show(byId("pulse"), staleS === null ? "live" : "no connection");
  if (staleS !== null) return show(byId("banners"), banner("stop", `No word from flank for ${staleS} s. What you see is out of date.`));
  const why = status.decisions.find(({ action, tool }) => action === "stop" && tool === status.stop_tool)?.reason;
  show(
    byId("banners"),
    status.stop_tool !== null &&
      banner("stop", html("span", {}, `Stopped for tool ${status.stop_tool}${why ? `: ${why}` : ""}`), html("button", { id: "open-clear" }, "Clear stop")),
    status.hanging && banner("stop", "A stage hangs, so the tools are not being watched."),
    status.journal_failing && banner("stop", "The journal cannot be written. Decisions go on, but the tools below are out of date."),
    status.controllers.some(({ connected }) => !connected) && banner("warn", "The controller does not answer. Cutting is not being counted."),
  );
}

function ring(tool, isCutting) {
  const used = tool.life_left === null ? 0 : tool.age / (tool.age + tool.life_left || 1);
  const circle = { cx: 42, cy: 42, r: 37, pathLength: 1, transform: "rotate(-90 42 42)" };
  return svg("svg", { viewBox: "0 0 84 84", "aria-hidden": true },
    svg("circle", circle),
    svg("circle", { ...circle, class: "used", "stroke-dasharray": `${used.toFixed(3)} 1` }),
    svg("text", { x: 42, y: isCutting ? 45 : 50 }, `T${tool.tool}`),
    isCutting && svg("text", { class: "cutting", x: 42, y: 59 }, "cutting"));
}

export function showTurret(status, chosen) {
  const card = (tool) => {
    const isNext = tool.tool === status.next_tool;
    const action = tool.tool === status.stop_tool ? "stop" : tool.action;
    const isCutting = status.controllers.some((it) => it.cutting && it.tool === tool.tool);
    const attributes = { class: `tool ${action} ${isNext ? "next" : ""}`, "data-tool": tool.tool, "aria-pressed": tool.tool === chosen };
    return html("button", { ...attributes, "aria-label": `Tool ${tool.tool}, ${ACTIONS[action]}` },
      ring(tool, isCutting),
      html("span", {},
        html("b", {}, ageText(tool.life_left, status.age_unit), html("small", {}, ` ${status.age_unit} left`)),
        html("small", {}, tool.wear_um === null ? "wear unknown" : `${whole(tool.wear_um)} of ${tool.wear_limit_um} µm`),
        html("span", { class: "marks" },
          isNext && badge("next", "change next"),
          badge(action, tool.assessed_at_s === null ? "not yet assessed" : ACTIONS[action]),
          tool.sensor_bad ? badge("bad", "sensor fault") : tool.age_only && tool.age > 0 && badge("warn", "by age only"))));
  };
  const empty = html("p", { class: "panel empty" }, "No tool has cut yet. Each appears here with its first cut, or its first fresh edge.");
  show(byId("turret"), status.tools.length ? status.tools.map(card) : empty);
}

export function showFigures(edge, isHeld, unit) {
  const figure = (name, value, more) => html("div", {}, html("dt", {}, name), html("dd", {}, value, more && html("small", {}, ` ${more}`)));
  const note = (name, text) => text && html("div", { class: "wide" }, html("dt", {}, name), html("dd", {}, text));
  const range = edge.life_left_low !== null && `${ageText(edge.life_left_low, unit)} to ${ageText(edge.life_left_high, unit)}`;
  show(
    byId("figures"),
    figure("Age", `${edge.age_known ? "" : "≥ "}${ageText(edge.age, unit)} ${unit}`),
    figure("Wear", `${whole(edge.wear_um)} µm`, edge.wear_sd_um !== null && `± ${whole(edge.wear_sd_um)}`),
    isHeld && figure("Life left", `${ageText(edge.life_left, unit)} ${unit}`, range),
    edge.assessed_at_s !== null && figure("Assessed", clock(edge.assessed_at_s)),
    note("Why", edge.reason),
    note("Taken off because", edge.removal),
  );
}

export function showDecisions({ decisions }) {
  const item = ({ time_s: time, tool, edge, age, action, reason }) => {
    const isFresh = action === "continue" && age === 0;
    return html("li", {},
      html("div", {}, html("b", {}, edge || `T${tool}`), badge(action, isFresh ? "fresh edge" : ACTIONS[action]), clock(time)),
      !isFresh && html("small", {}, reason));
  };
  show(byId("decisions"), decisions.length ? decisions.map(item) : html("li", { class: "empty" }, "None yet."));
}

export function showHealth({ controllers, channels, journal_failing: journalFailing, log }) {
  const item = (health, name, fault) => html("li", { class: health }, health === "sound" ? name : `${name}: ${fault}`);
  show(
    byId("health"),
    controllers.map(({ stage, connected }) => item(connected ? "sound" : "bad", `controller ${stage}`, "link down")),
    item(journalFailing ? "bad" : "sound", "journal", "failing"),
    channels.map(({ name, health }) => item(health, name, health === "bad" ? "faulty" : "silent")),
  );
  show(byId("log"), log.map(({ time_s: time, text }) => html("li", {}, clock(time), text)));
}
