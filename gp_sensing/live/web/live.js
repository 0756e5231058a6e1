// Follows the base station by asking twice a second, so a link that comes back needs nothing more.

const PERIOD = 500, PATIENCE = 8000, COMMAND_PATIENCE = 15000, ANSWER_SHOWN = 6000; // milliseconds
const STALLED = 5; // seconds without news inside the base station
const byId = (id) => document.getElementById(id);
const about = JSON.parse(byId("about").textContent), ground = about.scene.marks;
let view = null, token = "", heardAt = null, over = false, mapShown = null, mapComing = false, answerTimer;

/** The token leaves the address bar, so that it is in no bookmark or screenshot. */
function takeToken() {
  token = new URLSearchParams(location.hash.slice(1)).get("token") ?? sessionStorage.getItem("token") ?? "";
  sessionStorage.setItem("token", token);
  history.replaceState(null, "", location.pathname);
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
  part(".state").textContent = robot.state;
  part("progress").value = robot.spent / robot.budget;
  part(".budget").textContent = `${Math.round(robot.spent)} of ${robot.budget} m, ${robot.samples} samples${battery},`;
  part(".link").textContent = robot.link_age === null ? "never heard" : `heard ${duration(robot.link_age)} ago`;
  part(".link").classList.toggle("late", robot.late);
  part("[data-command=start]").hidden = !unstarted;
  part("[data-command=resume]").hidden = unstarted;
  for (const button of card.querySelectorAll("button")) button.disabled = robot.state === "finished";
  showNotices(part(".notices"), robot.notices);
  const [latest, ...earlier] = robot.story, story = part(".story");
  if (story.dataset.shown === robot.story.join()) return;
  story.dataset.shown = robot.story.join();
  story.hidden = !latest;
  story.firstChild.textContent = latest;
  story.lastChild.replaceChildren(...earlier.map((text) => element("p", {}, text)));
}

function show(state) {
  const { robots, notices, marks } = state.team, sum = (key) => robots.reduce((total, robot) => total + robot[key], 0);
  const share = Math.round((100 * sum("spent")) / (sum("budget") || 1));
  const map = state.map ? `a map ${duration(state.map_age)} old` : "no map yet";
  // With many robots, one that needs help may be out of sight.
  const troubled = robots.filter((robot) => robot.notices.some(({ grave }) => grave)).map(({ name }) => name);
  const help = troubled.length ? [{ text: `Needs attention: ${troubled.join(", ")}`, grave: true }] : [];
  byId("progress").textContent = `${sum("samples")} samples, ${share}% of the budget, ${map}`;
  robots.forEach((robot, k) => showRobot(byId("robots").children[k], robot));
  showNotices(byId("notices"), [...help, ...notices]);
  byId("report").hidden = !state.report;
  for (const button of byId("team").querySelectorAll("button")) button.disabled = over;
  if (state.age > STALLED && !over) tell("link", `The base station has had no time for this page for ${duration(state.age)}.`, "warning");
  else tell("link", over ? "The survey is over." : "", "note");
  view?.update({ marks: [...ground, ...marks] });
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

/** A request can hang for long, so the page goes by the time of the last answer. */
function watchLink() {
  const silence = (performance.now() - heardAt) / 1000, lost = heardAt !== null && silence > 3;
  document.body.classList.toggle("lost", lost && !over);
  if (lost && over) tell("link", "The survey is over, and the base station has closed. It printed where the results are.", "note");
  else if (lost) tell("link", `No word from the base station for ${duration(silence)}. What you see is old. Trying again.`, "error");
  if (lost) byId("report").hidden = true;
}

async function follow() {
  for (;;) {
    const due = new Promise((later) => setTimeout(later, PERIOD)), state = await get("state").catch(() => null);
    if (state && state.mission !== about.mission) return location.reload();
    if (state) {
      [heardAt, over] = [performance.now(), state.over];
      show(state);
      if (state.map !== mapShown && !mapComing) fetchMap(state.map);
    }
    await due;
  }
}

async function send(command, robot) {
  if (command === "return_home" && !confirm(`End the survey of ${robot ?? "every robot"}? That cannot be undone.`)) return;
  clearTimeout(answerTimer);
  tell("answer", "Sending.", "note");
  try {
    const response = await fetch("command", {
      method: "POST", body: JSON.stringify({ command, robot }), signal: AbortSignal.timeout(COMMAND_PATIENCE),
      headers: { Authorization: `Bearer ${encodeURIComponent(token)}`, "Content-Type": "application/json" },
    });
    const { message } = await response.json();
    tell("answer", response.ok ? `${message[0].toUpperCase()}${message.slice(1).replace("return_home", "return home")}.` : `Refused: ${message}.`, response.ok ? "note" : "error");
    byId("unlock").hidden = response.status !== 401;
    if (response.status !== 401) answerTimer = setTimeout(() => tell("answer", "", ""), ANSWER_SHOWN);
  } catch {
    tell("answer", "The base station did not answer, so the command may not have been sent.", "error");
  }
}

for (const button of document.querySelectorAll("[data-command]")) {
  button.onclick = () => send(button.dataset.command, button.closest("[data-robot]")?.dataset.robot);
}
byId("unlock").onsubmit = (event) => {
  event.preventDefault();
  sessionStorage.setItem("token", (token = byId("unlock").token.value.trim()));
  byId("unlock").hidden = true;
  tell("answer", "Now give the command again.", "note");
};
addEventListener("hashchange", takeToken);
takeToken();
setInterval(watchLink, PERIOD);
loadPlotly().then((loaded) => {
  if (loaded) view = new SceneView(byId("map"), about.scene);
  follow();
});
