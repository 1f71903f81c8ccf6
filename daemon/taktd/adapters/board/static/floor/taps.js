// Carries an operator's tap to the line, so that it takes effect once or not at all.
//
// - The browser keeps the tap until the line has answered. Taps that are made while it waits follow it
//   in their order, and only if it is taken.
// - First the machine is looked at afresh. A tap on a screen that was already out of date is not sent.
// - The report names its task, its part and the time of the tap, so it means the same whenever it arrives.
// - Its request_id comes from the machine's last change. So a retry has the same one, and so has the
//   same tap on a second tablet.

const TAP_PATIENCE = 4 * SECOND, TAP_RETRY = SECOND;
// A tablet that was off for the weekend must not stop a machine on Monday unasked.
const ASKS_AFTER = HOUR;

// By machine, the latest tap. Its `state` is sending, waiting, old, taken, refused or stale.
const taps = new Map();
const tapKey = (line, machine) => `${line}/${machine}`;
const isUnderWay = tap => ["sending", "waiting", "old"].includes(tap?.state);
const waitingFrom = tap => isUnderWay(tap) && tap.hasWaited ? [tap, ...tap.later ?? []] : [];
const reportOf = ({event, task, at, extra}, id) => ({event, task: task?.id, part: task?.part, at, ...extra, request_id: `board-${id}`});

function setTap(tap, state, problem) {
  const key = tapKey(tap.line, tap.machine), all = kept.get("taps") ?? {};
  if (state !== tap.state) tap.settled = performance.now();
  taps.set(key, Object.assign(tap, {state, problem}));
  if (isUnderWay(tap)) all[key] = tap; else delete all[key];
  kept.set("taps", all);
  redraw();
}

// `machine` is as the screen showed it. `extra` is a stop's `reason` and `until`.
function makeTap(machine, event, task, extra) {
  const {name: line, tracking} = board.line, latest = taps.get(tapKey(line, machine.name)), waiting = waitingFrom(latest);
  if (isUnderWay(latest) && !waiting.length) return;
  const named = task && {id: task.id, part: task.part, parts: task.parts, began: task.began, wasMade: task.wasMade};
  const tap = {line, tracking, machine: machine.name, stop: machine.stop, since: machine.since, seen: machine.changed, event, task: named, extra};
  // By the daemon's clock it cannot come before what the screen has shown.
  tap.at = Math.max(now(), machine.changed, ...waiting.map(each => each.at + 1));
  if (!waiting.length) return sendTap(tap);
  const later = [...waiting.slice(1), {...tap, hasWaited: true, report: reportOf(tap, randomId(10))}];
  setTap(Object.assign(latest, {later, settled: performance.now()}), latest.state, latest.problem);
}

function sendTap(tap) {
  setTap(tap, "sending");
  deliver(tap);
}

function resumeTaps() {
  for (const tap of Object.values(kept.get("taps") ?? {})) {
    setTap(Object.assign(tap, {hasWaited: true, settled: performance.now()}), "waiting", NO_ANSWER);
    deliver(tap);
  }
}

async function deliver(tap) {
  for (;;) {
    try {
      setTap(tap, ...await tryToDeliver(tap));
      const [next, ...later] = tap.later ?? [];
      return tap.state === "taken" && next && sendTap({...next, later, isInsisted: tap.isInsisted});
    } catch (error) {
      if (!error.isOpen) return setTap(tap, "refused", error.message);
      setTap(Object.assign(tap, {hasWaited: true}), "waiting", error.message);
    } finally {
      poll();
    }
    await sleep(TAP_RETRY);
  }
}

// Returns the tap's new state, and what is wrong.
async function tryToDeliver(tap) {
  const machine = await call(`board/machine?${queryOf({line: tap.line, machine: tap.machine})}`, {patience: TAP_PATIENCE});
  if (!machine) throw new ServerError(503, "the line is starting");
  if (machine.now - tap.at > ASKS_AFTER && !tap.isInsisted) return ["old"];
  if (!tap.report) {
    if (!fitsStill(tap, machine) && !fittedThen(tap, machine)) return ["stale"];
    tap.report = reportOf(tap, machine.changed.toString(36));
    setTap(tap, tap.state, tap.problem);
  }
  // The repeat of a report that was refused is a 200, with the error as its answer.
  const [refusal] = await send(tap.line, ["report", tap.machine], tap.report, TAP_PATIENCE);
  return refusal ? ["refused", refusal.message] : ["taken"];
}

const TAP_WORDS = {started: "started", finished: "finished", failed: "failed", paused: "paused", resumed: "resumed", down: "is down", up: "is up"};

// The line's advice on what to send next is for programs.
const withoutAdvice = message => message.replace(/\. (To try again|If that is wrong),.*request_id.*$/, "");

function TapStatus({tap}) {
  if (!tap) return h("div", {id: "tap", class: "tap plain", role: "status"}, h("p", null, "Each tap is answered here."));
  const told = ({task, machine, event, at}) => [
    `${task ? [task.id, partLabel(task)].filter(Boolean).join(", ") : machine} ${TAP_WORDS[event]}`, h("span", {class: "soft"}, ` at ${board.times.brief(at)}`)];
  const insist = () => sendTap(Object.assign(tap, {isInsisted: true}));
  const [tone, word, more] = {
    sending: ["accent", "Sending"],
    waiting: ["late", "Waiting", `Not taken yet: ${tap.problem}. Go on working: each tap is kept, and will be sent.`],
    old: ["late", "Waiting", "This tap is over an hour old. Is it still to be sent?"],
    taken: ["good", "Taken"],
    refused: ["bad", "Refused", tap.problem && sentence(withoutAdvice(tap.problem))],
    stale: ["bad", "Not sent", "The screen was out of date. Look at it again, and tap again if need be."],
    dropped: ["plain", "Dropped"],
  }[tap.state];
  return h("div", {id: "tap", class: `tap ${tone}`, role: "status", "data-state": tap.state},
    h("p", null, h("b", null, tap.state === "taken" && h(Icon, {name: "done"}), ` ${word}: `), told(tap)),
    tap.later?.map(each => h("p", null, h("b", null, isUnderWay(tap) ? "Waiting: " : "Not sent: "), told(each))),
    more && h("p", {class: "more"}, more),
    tap.state === "old" && h("p", {class: "row"}, h(Button, {onClick: insist}, "Send it"), h(Button, {onClick: () => setTap(tap, "dropped")}, "Drop it")));
}
