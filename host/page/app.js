// Asks flank for its state, and sends it what the operator enters.

import { blank, graphChart, signalChart, spectrumChart, wearChart } from "./charts.js";
import { byId, html, offer, show } from "./dom.js";
import { showBanners, showDecisions, showFigures, showHeader, showHealth, showTurret } from "./panels.js";

const REFRESH_MS = 500;
const STALE_MS = 3000;
const DIGITS = ["7", "8", "9", "4", "5", "6", "1", "2", "3", "0", ".", "⌫"];
const REASONS = ["worn", "chipped", "broken", "poor finish", "size drift", "planned"];

/** What the operator has chosen to look at; null for what flank suggests. */
const chosen = { tool: null, edge: null, channel: null };
/** The edge that is shown, and whether its tool still holds it. */
let shown = null;
let heardAt = performance.now();
let refreshes = 0;

async function call(path, entry) {
  const token = localStorage.getItem("token");
  const headers = { "Content-Type": "application/json", ...(token && { Authorization: `Bearer ${token}` }) };
  const request = { headers, signal: AbortSignal.timeout(entry ? 15000 : STALE_MS), ...(entry && { method: "POST", body: JSON.stringify(entry) }) };
  const response = await fetch(`api/${path}`, request);
  const answer = await response.json();
  if (!response.ok) throw Object.assign(new Error(answer.error), { status: response.status });
  return answer;
}

/** Opens the dialog. `confirm` is given what was typed; what it throws is shown, and the dialog stays. */
function ask({ title, text, label, type = "text", keys = [], verb, confirm }) {
  const [dialog, input] = [byId("dialog"), byId("dialog-input")];
  for (const [part, words] of Object.entries({ title, text, label, error: "", confirm: verb })) show(byId(`dialog-${part}`), words);
  Object.assign(input, { value: "", hidden: !label, type, inputMode: keys === DIGITS ? "none" : "text" });
  show(byId("dialog-keys"), keys.map((key) => html("button", { type: "button" }, key)));
  byId("dialog-keys").onclick = ({ target }) => {
    const key = target.closest("button")?.textContent;
    show(byId("dialog-error"));
    if (key) input.value = keys !== DIGITS ? key : key === "⌫" ? input.value.slice(0, -1) : input.value + key;
  };
  byId("form").onsubmit = async (event) => {
    event.preventDefault();
    byId("dialog-confirm").disabled = true;
    await confirm(input.value.trim()).then(() => dialog.close(), (error) => show(byId("dialog-error"), error.message));
    byId("dialog-confirm").disabled = false;
  };
  dialog.showModal();
}

async function enter(entry) {
  const [{ entered }, toast] = [await call("entries", entry), byId("toast")];
  show(toast, `Entered: ${entered}`);
  toast.hidden = false;
  setTimeout(() => (toast.hidden = true), 4000);
}

// Each takes the edge as it was when the dialog opened, whatever the machine does meanwhile.
const DIALOGS = {
  "open-wear": ({ edge }) => ({
    title: `Wear of edge ${edge}`,
    text: "Measure the flank wear land before the edge cuts again.",
    label: "Wear, µm",
    keys: DIGITS,
    verb: "Enter",
    async confirm(text) {
      if (!/^\d+([.,]\d{1,2})?$/.test(text)) throw new Error("Type the wear in µm, like 180.");
      await enter({ kind: "wear", edge, wear_um: Number(text.replace(",", ".")) });
    },
  }),
  "open-removal": ({ tool, edge, isHeld }) => ({
    title: isHeld ? `Fresh edge on tool ${tool}` : `Removal of edge ${edge}`,
    text: isHeld ? `This ends edge ${edge}. Use it only if the controller does not report the change.` : "",
    label: `Why was ${edge} taken off?`,
    keys: REASONS,
    verb: isHeld ? "Start fresh edge" : "Enter",
    async confirm(reason) {
      // The controller may have reported the change since the dialog opened.
      const isStillHeld = (await call("status")).tools.some((it) => it.edge === edge);
      if (isStillHeld) await enter({ kind: "fresh-edge", tool, reason });
      else if (reason || !isHeld) await enter({ kind: "removal", edge, reason });
    },
  }),
  "open-clear": () => ({
    title: "Clear the stop?",
    text: "The machine may move again at once. See to the tool and the part first.",
    verb: "Clear stop",
    confirm: () => enter({ kind: "clear-stop" }),
  }),
  token: () => ({
    title: "This cell needs its token",
    label: "Token",
    type: "password",
    verb: "Open",
    async confirm(token) {
      localStorage.setItem("token", token.replace(/[^!-~]/g, ""));
      await call("status").catch(() => Promise.reject(new Error("That is not this cell's token.")));
    },
  }),
};

function showEdge(edge, held, unit) {
  shown = edge && { ...edge, isHeld: edge.edge === held.edge };
  byId("open-wear").disabled = byId("open-removal").disabled = !shown;
  offer(byId("edge-choice"), (edge?.edges ?? []).map((name) => [name, name === held.edge ? `${name}, in use` : name]), edge?.edge);
  if (!shown) return blank(byId("wear-chart"), "no edge yet");
  show(byId("edge-title"), `Tool ${edge.tool}`);
  show(byId("open-removal"), shown.isHeld ? "Fresh edge" : "Reason for removal");
  showFigures(edge, shown.isHeld, unit);
  wearChart(byId("wear-chart"), edge, shown.isHeld, unit);
}

function showSignal(signals) {
  const key = ({ stage, name }) => `${stage}.${name}`;
  const signal = signals.find((it) => key(it) === chosen.channel) ?? signals[0];
  offer(byId("channel-choice"), signals.map((it) => [key(it), it.name]), signal && key(signal));
  signalChart(byId("signal-chart"), signal ?? { samples: [] });
  spectrumChart(byId("spectrum-chart"), signal ?? { spectrum_db: [] });
}

async function refresh() {
  const turn = ++refreshes;
  try {
    const [status, signals] = await Promise.all([call("status"), call("signals")]);
    const held = status.tools.find(({ tool }) => tool === (chosen.tool ?? status.next_tool)) ?? status.tools[0];
    const edge = held && (await call(`edges/${encodeURIComponent(chosen.edge ?? held.edge)}`));
    if (turn !== refreshes) return;
    showHeader(status);
    showBanners(status, null);
    showTurret(status, held?.tool);
    showEdge(edge, held, status.age_unit);
    showDecisions(status);
    showSignal(signals);
    showHealth(status);
    graphChart(byId("graph"), status);
    heardAt = performance.now();
  } catch (error) {
    if (error.status === 404) chosen.edge = null;
    if (error.status === 401 && !byId("dialog").open) ask(DIALOGS.token());
    if (!error.status) console.error(error);
  }
}

document.addEventListener("click", ({ target }) => {
  if (target.id in DIALOGS) ask(DIALOGS[target.id](shown));
  if (target.id === "dialog-cancel") byId("dialog").close();
  if (target.dataset.tool) {
    Object.assign(chosen, { tool: Number(target.dataset.tool), edge: null });
    refresh();
  }
});
byId("edge-choice").onchange = ({ target }) => {
  Object.assign(chosen, { tool: shown.tool, edge: target.selectedIndex === 0 ? null : target.value });
  refresh();
};
byId("channel-choice").onchange = ({ target }) => (chosen.channel = target.value);

setInterval(() => {
  const silentMs = performance.now() - heardAt;
  if (silentMs > STALE_MS) showBanners(null, Math.round(silentMs / 1000));
}, REFRESH_MS);
for (;;) {
  await refresh();
  await new Promise((resolve) => setTimeout(resolve, REFRESH_MS));
}
