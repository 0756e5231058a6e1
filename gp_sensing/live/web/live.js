// Follows the base station by asking twice a second, so a link that comes back needs nothing more.

const PERIOD = 500, PATIENCE = 8000, ANSWER_SHOWN = 6000; // milliseconds
const STALLED = 5; // seconds without news inside the base station
const FRESH = 4; // seconds within which a command must arrive, or else it lapses
const byId = (id) => document.getElementById(id);
const about = JSON.parse(byId("about").textContent), ground = about.scene.marks;
let view = null, state = null, heardAt = null, robots = [];
let token = "", allowed = null; // null until the base station has judged the token
let mapShown = null, mapComing = false, report = null, reportComing = false, answerTimer, unanswered = false;

function post(path, given, options = {}) {
  const headers = { Authorization: `Bearer ${encodeURIComponent(given)}`, ...options.headers };
  return fetch(path, { method: "POST", signal: AbortSignal.timeout(PATIENCE), ...options, headers });
}

/** Whether the base station takes that token; null if it does not answer. */
function isToken(given) {
  return post("token", given).then((response) => response.ok, () => null);
}

/** The token leaves the address bar, so that it is in no bookmark or screenshot. */
function takeToken() {
  token = new URLSearchParams(location.hash.slice(1)).get("token") ?? sessionStorage.getItem("token") ?? "";
  sessionStorage.setItem("token", token);
  history.replaceState(null, "", location.pathname);
  allowed = null;
}

function tell(id, text, kind) {
  Object.assign(byId(id), { className: kind, hidden: !text });
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

function duration(seconds) {
  return seconds < 100 ? `${Math.round(seconds)} s` : `${Math.round(seconds / 60)} min`;
}

function showNotices(place, notices) {
  if (place.dataset.shown === JSON.stringify(notices)) return;
  place.dataset.shown = JSON.stringify(notices);
  place.replaceChildren(...notices.map(({ text, grave }) => element("p", { className: grave ? "error" : "warning" }, text)));
}

function showRobot(card, robot) {
  const part = (name) => card.querySelector(name), unstarted = robot.state === "waiting to start";
  const battery = robot.battery === null ? "" : `, battery ${Math.round(100 * robot.battery)}%`;
  part(".state").textContent = state.over && robot.state !== "finished" ? `last known: ${robot.state}` : robot.state;
  part("progress").value = robot.spent / robot.budget;
  part(".budget").textContent = `${Math.round(robot.spent)} of ${robot.budget} m, ${robot.samples} samples${battery}${state.over ? "" : ","}`;
  part(".link").textContent = state.over ? "" : robot.link_age === null ? "never heard" : `heard ${duration(robot.link_age)} ago`;
  part(".link").classList.toggle("late", robot.late);
  part("[data-command=start]").hidden = !unstarted;
  part("[data-command=resume]").hidden = unstarted;
  showNotices(part(".notices"), robot.notices);
  const [latest, ...earlier] = robot.story, story = part(".story");
  if (story.dataset.shown === robot.story.join()) return;
  story.dataset.shown = robot.story.join();
  story.hidden = !latest;
  story.firstChild.textContent = latest;
  story.lastChild.replaceChildren(...earlier.map((text) => element("p", {}, text)));
}

function showButtons() {
  for (const button of document.querySelectorAll("[data-command]")) {
    const robot = robots.find(({ name }) => name === button.closest("[data-robot]")?.dataset.robot);
    button.disabled = Boolean(state?.over) || allowed === false || robot?.state === "finished";
  }
  byId("watching").hidden = allowed !== false || Boolean(state?.over);
}

function ending() {
  return state.stopped ? "The survey was stopped here before the robots had finished." : "The survey is over.";
}

function show() {
  // After a simulation, the command that writes the report serves it. That knows no robots.
  const { notices, marks } = state.team, known = state.team.robots.length;
  if (known) robots = state.team.robots;
  const sum = (key) => robots.reduce((total, robot) => total + robot[key], 0);
  const share = Math.round((100 * sum("spent")) / (sum("budget") || 1));
  const map = state.over ? "" : state.map ? `, a map ${duration(state.map_age)} old` : ", no map yet";
  // With many robots, one that needs help may be out of sight.
  const troubled = robots.filter((robot) => robot.notices.some(({ grave }) => grave)).map(({ name }) => name);
  const help = troubled.length ? [{ text: `Needs attention: ${troubled.join(", ")}`, grave: true }] : [];
  byId("progress").textContent = `${sum("samples")} samples, ${share}% of the budget${map}`;
  robots.forEach((robot, k) => showRobot(byId("robots").children[k], robot));
  showNotices(byId("notices"), state.over ? [] : [...help, ...notices]);
  showButtons();
  document.body.classList.toggle("over", state.over);
  if (state.age > STALLED && !state.over) tell("link", `The base station has had no time for this page for ${duration(state.age)}.`, "warning");
  else tell("link", state.over ? ending() : "", state.stopped ? "warning" : "note");
  if (known) view?.update({ marks: [...ground, ...marks] });
}

async function get(path) {
  const response = await fetch(path, { signal: AbortSignal.timeout(PATIENCE) });
  if (!response.ok) throw new Error(response.statusText);
  return response.json();
}

/** Apart from the state, so that a large map on a slow link does not hold up the warnings. */
async function fetchMap(version) {
  mapComing = true;
  try {
    const layers = version ? await get("map") : [];
    await view?.update({ layers });
    byId("map").dataset.map = mapShown = version;
  } catch { // the next state asks again
  } finally {
    mapComing = false;
  }
}

/** The browser keeps the report, so that the link still works when the base station has gone. */
async function fetchReport() {
  reportComing = true;
  try {
    const response = await fetch("report");
    if (response.ok) offerReport(URL.createObjectURL(await response.blob()));
  } catch { // the next state asks again
  } finally {
    reportComing = false;
  }
}

function offerReport(address) {
  byId("report").hidden = !(report = address);
  for (const link of byId("report").children) link.href = address;
}

/** A request can hang for long, so the page goes by the time of the last answer. */
function watchLink() {
  const silence = (performance.now() - heardAt) / 1000, lost = heardAt !== null && silence > 3;
  const where = report ? "" : " It prints where the results are.";
  document.body.classList.toggle("lost", lost);
  if (lost && state.over) tell("link", `${ending()} The base station has closed.${where}`, state.stopped ? "warning" : "note");
  else if (lost) tell("link", `No word from the base station for ${duration(silence)}. What you see is old. Trying again.`, "error");
  if (lost) allowed &&= null; // the next one may have another token
}

async function follow() {
  for (;;) {
    // A base station that is about to close waits for browsers that still ask for its state.
    const satisfied = state?.over && (report || !state.report) && (!state.map || state.map === mapShown);
    const due = new Promise((later) => setTimeout(later, PERIOD));
    const fresh = await get(satisfied ? "ended" : "state").catch(() => null);
    if (fresh && fresh.mission !== about.mission) return location.reload();
    if (fresh) {
      [state, heardAt] = [fresh, performance.now()];
      if (!state.over) allowed ??= await isToken(token);
      if (!state.over && report) offerReport(null);
      if (unanswered) answer("The link is back. The cards show what each robot is doing.", "note");
      show();
      if (state.map !== mapShown && !mapComing && (state.map || !state.over)) fetchMap(state.map);
      if (state.report && !report && !reportComing) fetchReport();
    }
    await due;
  }
}

/** It is cleared after a while, unless it is to `stay` until the next. */
function answer(text, kind, stay = false) {
  clearTimeout(answerTimer);
  unanswered = false;
  tell("answer", text, kind);
  if (!stay) answerTimer = setTimeout(() => tell("answer", "", ""), ANSWER_SHOWN);
}

async function send(command, robot) {
  if (command === "return_home" && !confirm(`End the survey of ${robot ?? "every robot"}? That cannot be undone.`)) return;
  if (!state) return answer("There is no link to the base station yet.", "error");
  answer("Sending.", "note", true);
  const headers = { "Content-Type": "application/json", "X-Deadline": state.clock + (performance.now() - heardAt) / 1000 + FRESH };
  try {
    const response = await post("command", token, { body: JSON.stringify({ command, robot }), headers });
    const message = (await response.json()).message.replace("return_home", "return home");
    answer(response.ok ? `${message[0].toUpperCase()}${message.slice(1)}.` : `Refused: ${message}.`, response.ok ? "note" : "error");
    if (response.status === 401) allowed = false;
  } catch {
    answer("The base station did not answer. Unless it has already taken the command, it never will.", "error", true);
    unanswered = true;
  }
}

function openForm(open) {
  byId("unlock").hidden = !open;
  byId("ask").hidden = open;
  byId("wrong").textContent = "";
  if (open) byId("unlock").token.focus();
}

for (const button of document.querySelectorAll("[data-command]")) {
  button.onclick = () => send(button.dataset.command, button.closest("[data-robot]")?.dataset.robot);
}
byId("ask").onclick = () => openForm(true);
byId("unlock").onreset = () => openForm(false);
byId("unlock").onsubmit = async (event) => {
  event.preventDefault();
  const given = byId("unlock").token.value.split("token=").at(-1).trim(), right = await isToken(given);
  byId("wrong").textContent = right === null ? "The base station did not answer." : "That is not the token.";
  if (!right) return;
  sessionStorage.setItem("token", (token = given));
  allowed = true;
  byId("unlock").reset();
  showButtons();
};
addEventListener("hashchange", takeToken);
takeToken();
setInterval(watchLink, PERIOD);
loadPlotly().then((loaded) => {
  if (loaded) view = new SceneView(byId("map"), about.scene);
  follow();
});
