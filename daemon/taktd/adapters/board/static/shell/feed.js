// Feeds `board`: from the daemon by polling, or from the report that the page was saved with.

const POLL = 500, STALE_AFTER = 3000;
let needsToken = false, pollsSent = 0, pollShown = 0, edition = null;

function showLine(line) {
  const zone = line.timezone ?? line.zone, same = ["name", "timezone", "duration"].every(key => board.line?.[key] === line[key]);
  if (!same) board.times = zone ? zonedTimes(zone, line.duration) : plainTimes(line.decimals);
  board.line = line;
}

// Also called after a change, so that the page shows it at once.
async function poll() {
  const turn = ++pollsSent;
  const slow = setTimeout(() => turn > pollShown && showProblem(NO_ANSWER), STALE_AFTER);
  try {
    const status = await call(`board/status?${queryOf({line: route.get("line")})}`);
    if (turn < pollShown) return;
    if (status.page !== (edition ??= status.page) && !shownDialog) return location.reload();
    Object.assign(board, {lines: status.lines, rights: status.rights, run: status.run, clockOffset: status.now - Date.now()});
    if (!status.problem || !board.heard) board.heard = status.now;
    showLine(status.line);
    [pollShown, needsToken] = [turn, false];
    showProblem(status.problem);
  } catch (error) {
    if (turn < pollShown) return;
    [pollShown, needsToken] = [turn, error.status === 401];
    showProblem(error.message);
  } finally {
    clearTimeout(slow);
  }
}

function showProblem(problem) {
  board.problem = problem;
  redraw();
}

function showReport() {
  const {lines} = board.report, line = lines.find(line => line.name === route.get("line")) ?? lines[0];
  board.lines = lines.map(each => each.name).filter(Boolean);
  if (line) showLine(line);
  redraw();
}

async function followDaemon() {
  addEventListener("hashchange", async () => {
    await takeTokenFromAddress();
    if ((route.get("line") ?? board.lines[0]) === board.line?.name) redraw(); else poll();
  });
  document.addEventListener("visibilitychange", poll);
  await takeTokenFromAddress();
  resumeTaps();
  for (;; await sleep(document.hidden ? 10 * POLL : POLL)) await poll();
}

addEventListener("DOMContentLoaded", () => {
  if (!board.report) return followDaemon();
  addEventListener("hashchange", showReport);
  showReport();
});
