// What a machine of `floor.py` is doing, and whether a tap still means what it did on the screen.

const isSamePart = (one, other) => Boolean(one && other) && one.id === other.id && one.part === other.part;

// The task that is under way, with when it began. Unless starts are reported, the clock starts it.
function runningOn({first, began, stop}, tracking, time) {
  if (began) return {...first, began};
  return first && tracking !== "reports" && !stop && first.start <= time ? {...first, began: first.start} : null;
}

// "down", "paused", "silent", "running" or "idle".
const doingOf = machine => troubleOf(machine) ?? (runningOn(machine, board.line.tracking, now()) ? "running" : "idle");

// The machine as a waiting tap will leave it, so that its operator can go on. It may already have taken that tap.
function afterTap(machine, {event, task, at, extra}) {
  const working = {...machine, stop: null, since: null, until: null, reason: null, silent: false};
  const stopped = {...working, stop: event, since: machine.stop === event ? machine.since : at, ...extra};
  const listing = tasks => ({...working, tasks, first: tasks[0] ?? null}), others = machine.tasks.filter(one => !isSamePart(one, task));
  const listed = machine.tasks.find(one => isSamePart(one, task));
  switch (event) {
    case "started": return listed ? {...listing([{...listed, start: at, end: at + listed.duration}, ...others]), began: at} : machine;
    case "finished": return listed ? {...listing(others), began: null, made: {...task, start: task.began, end: at}} : machine;
    case "failed": return task.wasMade ? {...machine, made: null} : {...working, began: null};
    case "paused": return stopped;
    case "down": return {...stopped, began: null};
    default: return working;
  }
}

// Whether the machine is still as the tap took it to be.
function fitsStill(tap, machine) {
  const running = runningOn(machine, tap.tracking, tap.at), {made} = machine;
  const isThatAttempt = (task, began) => isSamePart(task, tap.task) && began === tap.task.began;
  const hasSameStop = machine.stop === tap.stop && machine.since === tap.since;
  switch (tap.event) {
    // Over a long gap the list may have moved on, but the operator has started that task all the same.
    case "started": return hasSameStop && !running && (tap.hasWaited || machine.tasks.some(task => isSamePart(task, tap.task)));
    case "finished": return isThatAttempt(running, running?.began);
    // The clock may have ended the task while the operator was answering.
    case "failed": return isThatAttempt(running, running?.began)
      || (isThatAttempt(made, made?.start) && (tap.task.wasMade || tap.tracking === "clock"));
    default: return hasSameStop;
  }
}

// Whether a tap had to wait, and the machine changed only meanwhile. The line puts such a report in its place.
function fittedThen(tap, {changed, began, since, made}) {
  const wasMissed = time => time > tap.seen && time <= tap.at;
  return tap.hasWaited && changed > tap.at && ![began, since, made?.end].some(wasMissed);
}
