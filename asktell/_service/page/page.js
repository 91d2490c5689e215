// The live page. Users' text goes into it only as text nodes; the overview comes escaped from the server.
"use strict";

const POLL_MILLISECONDS = 1500;
const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

const byId = (id) => document.getElementById(id);
const table = { sort: "", descending: true, status: "", offset: 0 };
const shown = {}; // by tab: the query and the revision of what it shows
const loading = new Set();
let tab = "overview";
let progress = null;
let pageSize = 0;

function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

async function call(path, request) {
  const headers = { Authorization: `Bearer ${sessionStorage.token}` };
  const response = await fetch(path, request ? { method: "POST", headers, body: JSON.stringify(request) } : { headers });
  const reply = await response.json();
  if (response.status === 401) askForToken("The server does not accept this token.");
  if (!response.ok) throw new Error(reply.error);
  return reply;
}

function askForToken(reason) {
  delete sessionStorage.token;
  byId("login-reason").textContent = reason;
  byId("login").hidden = false;
  byId("study").hidden = byId("state").hidden = byId("read-only").hidden = true;
  byId("token").focus();
}

function showState(text, alarm) {
  Object.assign(byId("state"), { hidden: false, textContent: text, className: alarm ? "pill alarm" : "pill" });
}

function notify(text, alarm) {
  Object.assign(byId("notice"), { textContent: text, className: alarm ? "alarm" : "" });
}

async function refresh(fresh) {
  if (!sessionStorage.token) return;
  try {
    progress = await call("live/progress");
  } catch (error) {
    if (sessionStorage.token) showState(error instanceof TypeError ? "no connection" : error.message, true);
    return;
  }
  showProgress();
  showWorkers();
  loadTab(fresh);
}

function showProgress() {
  document.title = byId("name").textContent = progress.name;
  showState(progress.done ? "finished" : progress.pending ? "running" : "idle");
  byId("login").hidden = true;
  byId("study").hidden = false;
  byId("read-only").hidden = progress.writable;
  document.body.className = progress.writable ? "" : "read-only";
  byId("tiles").replaceChildren(...progress.tiles.map(([label, text]) => make("div", {}, label, make("b", {}, text))));
  Object.assign(byId("spent"), { hidden: !progress.budget, max: progress.budget || 1, value: progress.evaluations });
  byId("retry-all").disabled = !progress.failed;
}

function showWorkers() {
  const row = (tag, cells, className = "") => make("tr", { className }, ...cells.map((text) => make(tag, {}, text)));
  const rows = progress.workers.map(({ name, state, silent, results, ids }) => {
    const held = ids.slice(0, 12).join(", ") + (ids.length > 12 ? ", …" : "");
    return row("td", [name, state, `${Math.round(silent)} s ago`, results, held], state);
  });
  const head = row("th", ["worker", "state", "last heard", "results", "holds"]);
  const nobody = make("caption", {}, "No worker has given its name since the server started.");
  byId("worker-table").replaceChildren(...(rows.length ? [head, ...rows] : [nobody]));
}

// Fetches what the open tab shows, unless that is up to date. `fresh` passes over the server's cache.
async function loadTab(fresh) {
  const name = tab;
  if (name === "workers" || loading.has(name)) return;
  const query = () => String(new URLSearchParams(name === "points" ? table : { narrow: innerWidth < 700 }));
  const asked = query();
  const same = shown[name]?.query === asked;
  if (same && shown[name].revision === progress.revision) return;
  loading.add(name);
  try {
    const more = (same ? `&shown=${shown[name].revision}` : "") + (fresh ? "&fresh" : "");
    const reply = await call(`live/${name === "points" ? "points" : "report"}?${asked}${more}`);
    if (reply.rows) showPoints(reply);
    if (reply.html) byId("overview").innerHTML = reply.html;
    shown[name] = { query: asked, revision: reply.revision };
  } catch (error) {
    if (!(error instanceof TypeError)) notify(error.message, true);
  }
  loading.delete(name);
  if (query() !== asked) loadTab();
}

function showPoints(reply) {
  const opened = new Set([...document.querySelectorAll("details[open]")].map((element) => element.id));
  const head = reply.columns.map(({ key, title, numeric }) => {
    const sorted = table.sort === key;
    const onclick = () => changeTable({ sort: key, descending: sorted && !table.descending, offset: 0 });
    const ariaSort = sorted ? (table.descending ? "descending" : "ascending") : null;
    const button = make("button", { onclick }, title, sorted ? (table.descending ? " ▼" : " ▲") : "");
    return make("th", { className: numeric ? "number" : "", ariaSort }, button);
  });
  const rows = reply.rows.map((point) => {
    const cells = point.cells.map(([text, title], i) =>
      make("td", { title, className: reply.columns[i].numeric ? "number" : "" }, text));
    const id = `message-${point.id}`;
    const message = point.message && make("details", { id, open: opened.has(id) },
      make("summary", {}, point.message.split("\n")[0]), make("pre", {}, point.message));
    const buttons = make("td", { className: "writing" }, ...actions(point));
    return make("tr", { className: point.status }, buttons, ...cells, make("td", {}, message));
  });
  const header = make("tr", {}, make("th", { className: "writing" }), ...head, make("th", {}, "message"));
  byId("point-table").replaceChildren(make("thead", {}, header), make("tbody", {}, ...rows));
  const end = reply.offset + rows.length;
  const [first, last, total] = [Math.min(reply.offset + 1, end), end, reply.total].map((n) => n.toLocaleString("en"));
  byId("range").textContent = `${first}–${last} of ${total}`;
  byId("previous").disabled = !reply.offset;
  byId("next").disabled = end >= reply.total;
  byId("left-out").textContent = reply.remark;
  pageSize = reply.page;
}

function actions(point) {
  const button = (text, onclick) => make("button", { onclick }, text);
  const retry = () => act({ op: "retry", id: point.id }, () => `Point ${point.id} will be evaluated again.`);
  return [
    ...(point.result ? [button("Correct", () => correct(point))] : []),
    ...(point.id >= 0 && ["failed", "forgotten"].includes(point.status) ? [button("Retry", retry)] : []),
  ];
}

function changeTable(changes) {
  Object.assign(table, changes);
  loadTab();
}

async function act(request, describe) {
  try {
    notify(describe(await call(".", request)));
  } catch (error) {
    notify(error.message, true);
  }
  refresh(true);
}

// Shows a form. The key makes it harmless to save again after a lost reply.
function openDialog(title, labels, request, success) {
  const key = crypto.getRandomValues(new Uint32Array(4)).join("-");
  byId("dialog-title").textContent = title;
  byId("dialog-fields").replaceChildren(...labels);
  byId("dialog-error").textContent = "";
  byId("dialog-form").onsubmit = async (event) => {
    event.preventDefault();
    try {
      await call(".", { ...request(), key });
    } catch (error) {
      byId("dialog-error").textContent = error.message;
      return;
    }
    byId("dialog").close();
    notify(success);
    refresh(true);
  };
  byId("dialog").showModal();
}

function number(name, text) {
  if (NUMBER.test(text.trim()) && Number.isFinite(Number(text))) return Number(text);
  throw new Error(`${name}: “${text}” is not a number like 1.5 or 2e-3`);
}

function correct({ id, result }) {
  const inputs = result.fields.map(([, value]) => make("input", { value, required: true }));
  const labels = result.fields.map(([name], i) => make("label", {}, name, inputs[i]));
  const read = ([name], i) => {
    const text = inputs[i].value.trim(); // the server refuses text where it needs a number
    return [name, NUMBER.test(text) ? number(name, text) : /^(true|false)$/.test(text) ? text === "true" : text];
  };
  const outputs = () => ({ ...result.others, ...Object.fromEntries(result.fields.map(read)) });
  const request = () => ({ op: "tell", id, replace: true, outputs: outputs() });
  openDialog(`Correct the result of point ${id}`, labels, request, `Point ${id} is corrected.`);
}

function enqueue() {
  const LEFT_OUT = "left to the search";
  const parameters = progress.parameters;
  const inputs = parameters.map(({ options, start }) => options
    ? Object.assign(make("select", {}, ...options.map((text, value) => make("option", { value }, text)),
      make("option", { value: "" }, LEFT_OUT)), { value: start })
    : make("input", { value: start, placeholder: LEFT_OUT }));
  const labels = parameters.map(({ name, range }, i) => make("label", {}, `${name} `, make("small", {}, range), inputs[i]));
  const read = ({ name }, i) => (inputs[i].value === "" ? null : number(name, inputs[i].value));
  const request = () => ({ op: "enqueue", params: [parameters.map(read)], partial: true });
  const success = progress.done ? "Enqueued, but the study is finished: it needs more budget, or another target."
    : "Enqueued: the next ask hands it out.";
  openDialog("Evaluate this point next", labels, request, success);
}

function openTab(name) {
  tab = name;
  for (const button of document.querySelectorAll("[data-tab]")) {
    button.ariaCurrent = button.dataset.tab === name ? "page" : null;
    byId(button.dataset.tab).hidden = button.dataset.tab !== name;
  }
  if (progress) loadTab();
}

function logIn(token) {
  if (!/^[!-~]+$/.test(token)) return askForToken("A token has only ASCII letters, digits and punctuation.");
  sessionStorage.token = token;
  byId("token").value = "";
  refresh();
}

async function poll() {
  if (!document.hidden) await refresh();
  setTimeout(poll, POLL_MILLISECONDS);
}

byId("login").onsubmit = (event) => {
  event.preventDefault();
  logIn(byId("token").value.trim().replace(/^ASKTELL_(READ_)?TOKEN=/, ""));
};
byId("tabs").onclick = ({ target }) => target.dataset.tab && openTab(target.dataset.tab);
byId("filter").onchange = ({ target }) => changeTable({ status: target.value, offset: 0 });
byId("previous").onclick = () => changeTable({ offset: Math.max(0, table.offset - pageSize) });
byId("next").onclick = () => changeTable({ offset: table.offset + pageSize });
byId("retry-all").onclick = () => act({ op: "retry" }, ({ ids }) => `${ids.length} point(s) will be evaluated again.`);
byId("enqueue").onclick = enqueue;
byId("dialog-cancel").onclick = () => byId("dialog").close();

openTab(tab);
if (!sessionStorage.token) askForToken("Enter a token of this server. It is kept until this tab is closed.");
poll();
