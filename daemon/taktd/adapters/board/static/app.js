// Feeds the page: from the daemon by polling, or from the report that it was saved with.

const POLL = 500, STALE_AFTER = 3000, ANIMATE = 66;
const report = JSON.parse(byId("report").textContent);
const gantt = new Gantt(byId("gantt"), found => found?.kind ? chooseEntry(found) : choose(found?.id, found?.part), () => {
  byId("follow").ariaPressed = gantt.following;
});
let chosenId = null, chosenPart, chosenEntry = null, status = null, heardAt = -Infinity, fault = "connecting", behindSince = null;

const wanted = key => new URLSearchParams(location.hash.slice(1)).get(key);
const currentLine = lines => lines.find(line => line.name === wanted("line")) ?? lines[0];

function toTask([id, row, start, end, status, fixed, release, deadline, promised, reason, data, first, more]) {
  return {
    id, row, start, end, status, fixed, release, deadline, promised, reason, data, first, ...more,
    late: status === "late" || (end !== null && end > deadline),
    faded: status === "done" && !report,  // In a report nearly all is done.
  };
}

function load(source) {
  const fresh = gantt.chart?.name !== source.name;
  const chart = {...source, orders: new Map(), rows: source.machines.map(() => [])};
  chart.times = !fresh && gantt.chart.zone === source.zone ? gantt.chart.times
    : source.zone ? zonedTimes(source.zone) : plainTimes(source.decimals);
  for (const task of source.tasks.map(toTask)) {
    const parts = task.quantity && chart.orders.get(task.id);
    if (parts) parts.push(Object.assign(task, {reason: parts[0].reason, data: parts[0].data}));
    else chart.orders.set(task.id, [task]);
    chart.rows[task.row]?.push(task);
  }
  // An order has one verdict, which all of its parts show.
  for (const parts of chart.orders.values()) if (parts.some(part => part.late)) parts.forEach(part => { part.late = true; });
  chart.rows.forEach(row => row.sort((a, b) => a.start - b.start));
  gantt.chart = chart;
  showMachines(chart, !report);
  if (fresh) report ? gantt.showAll() : gantt.follow();
  const entry = !fresh && chart.entries.find(entry => entry.id === chosenEntry);
  if (entry) chooseEntry(entry); else choose(fresh ? null : chosenId, chosenPart);
}

function choose(id, part) {
  [chosenId, chosenPart, chosenEntry] = [id, part, null];
  const parts = gantt.chosen = gantt.chart.orders.get(id) ?? [];
  showDetails(parts.find(task => task.part === part) ?? nextOf(parts), parts, gantt.chart);
  gantt.draw();
}

function chooseEntry(entry) {
  choose(null);
  chosenEntry = entry.id;
  showEntry(entry, gantt.chart);
}

const nextOf = parts => parts.find(task => task.status !== "done") ?? parts[0];

function find(text) {
  const orders = gantt.chart.orders, piece = text.trim().toLowerCase();
  const id = orders.has(text.trim()) ? text.trim() : piece && [...orders.keys()].find(id => id.toLowerCase().includes(piece));
  const task = nextOf(orders.get(id) ?? []);
  byId("found").value = piece && !task ? "Not on this chart" : "";
  choose(task?.id);
  if (task && task.start !== null) gantt.reveal(task);
}

function showReport() {
  const line = currentLine(report.lines);
  byId("title").textContent = document.title = report.title;
  if (!line) return;
  showTabs(report.lines.map(each => each.name).filter(Boolean), line.name);
  load(line);
  const extent = gantt.extent;
  fill(byId("latest"), facts([...line.summary, ["Covers", extent?.map(gantt.chart.times.full).join(" to ")]]));
}

async function get(path) {
  const response = await fetch(path, {signal: AbortSignal.timeout(10_000)});
  if (!response.ok) throw new Error((await response.text()).trim());
  return response.json();
}

async function poll() {
  try {
    status = await get("board/status");
    heardAt = performance.now();
    const line = currentLine(status.lines), shown = gantt.chart;
    gantt.now ??= status.now;
    if (shown?.name !== line.name || shown.version !== line.version || fault) {
      const source = await get(`board/chart?${new URLSearchParams({line: line.name})}`);
      if (source && (source.name !== shown?.name || source.version !== shown.version || fault)) {
        load(source);
        behindSince = null;
      } else behindSince ??= performance.now();
    } else behindSince = null;
    fault = null;
    showTabs(status.lines.map(each => each.name), line.name);
    if (gantt.chart?.name === line.name) showLine(line);
  } catch (error) {
    fault = error instanceof TypeError || error.name === "TimeoutError" ? "the daemon does not answer" : error.message;
  }
  setTimeout(poll, POLL);
}

function showLine(line) {
  const machine = wanted("machine"), wasHidden = byId("overview").hidden;
  byId("overview").hidden = machine !== null;
  byId("tablet").hidden = machine === null;
  document.title = `${machine ?? line.name} · taktd`;
  if (machine !== null) return showTablet(gantt.chart, machine, status.now);
  if (wasHidden) gantt.follow();
  showCounts(line.counts, line.frontier, gantt.chart);
  showLatest(line.latest, gantt.chart, status.now, find);
}

// Time on the page moves only while the daemon vouches for it.
function animate() {
  const silence = performance.now() - heardAt;
  const problem = fault ?? (silence > STALE_AFTER ? "the daemon does not answer" : status.problem);
  const behind = behindSince === null ? 0 : Math.floor((performance.now() - behindSince) / 1000);
  const times = gantt.chart?.times;
  if (!problem) gantt.now = Math.round(status.now + silence);
  document.body.classList.toggle("stale", Boolean(problem));
  byId("alarm").hidden = !problem || problem === "connecting";
  const say = (id, text) => { if (byId(id).textContent !== text) byId(id).textContent = text; };
  say("alarm", problem ? `Not live: ${problem}.${times ? ` This is the plan as of ${times.clock(gantt.now)}.` : ""}` : "");
  say("health", problem ? "✕ Not live" : behind >= 3 ? `◐ Chart ${behind} s old` : "● Live");
  say("clock", times ? times.full(gantt.now - gantt.now % SECOND) : "");
  // The daemon sends nothing when a task crosses into the freeze.
  for (const row of gantt.chart?.rows ?? []) {
    for (let at = firstEndingAfter(row, gantt.now); row[at]?.start < gantt.now + gantt.chart.freeze; at++) row[at].fixed = !row[at].faded;
  }
  if (!document.hidden) gantt.draw();
}

for (const [id, action] of Object.entries({
  in: () => gantt.zoom(.6), out: () => gantt.zoom(1 / .6), all: () => gantt.showAll(), follow: () => gantt.follow(),
})) byId(id).addEventListener("click", () => gantt.chart && action());
byId("find").addEventListener("submit", event => event.preventDefault());
byId("wanted").addEventListener("input", event => gantt.chart && find(event.target.value));

const legend = () => showLegend(readTheme(), !report);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", legend);
legend();
if (report) {
  byId("side-title").textContent = "Summary";
  byId("follow").hidden = byId("counts").hidden = true;
  addEventListener("hashchange", showReport);
  showReport();
} else {
  poll();
  setInterval(animate, ANIMATE);
}
