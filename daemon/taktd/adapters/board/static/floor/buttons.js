// The operator's buttons. Each keeps its place, so that a second tap finds the same one, switched off.

// After a tap, or a change of the task, for long enough to outlast a double tap in gloves.
const REST = 1200;

// Returns whether a tap or a change of `situation` is too recent for another tap.
function useRest(tap, situation) {
  const last = useRef({situation, at: -Infinity}).current, [, update] = useState();
  if (last.situation !== situation) Object.assign(last, {situation, at: performance.now()});
  const until = Math.max(last.at, tap?.settled ?? -Infinity) + REST;
  useEffect(() => {
    const timer = setTimeout(() => update({}), until - performance.now() + 5);
    return () => clearTimeout(timer);
  }, [until]);
  return (isUnderWay(tap) && tap.state !== "waiting") || performance.now() < until;
}

function askFailed(machine, task) {
  openDialog(AskDialog, {
    title: `Has ${joined(task.id, partLabel(task))} failed?`, yes: "Yes, it failed", tone: "bad", onYes: () => makeTap(machine, "failed", task),
    text: task.wasMade ? "It was reported as done. It will be opened, and made again." : "It counts as not made, and will be made again from the start.",
  });
}

function tapStart(machine, task) {
  const onYes = () => makeTap(machine, "started", task), isNext = isSamePart(task, machine.first);
  if (isNext && task.start - now() < task.duration) return onYes();
  const text = isNext ? `It is planned for ${board.times.brief(task.start)}.` : `${machine.first.id} is next on the list. Starting another may make orders late.`;
  openDialog(AskDialog, {title: `Start ${joined(task.id, partLabel(task))} ${isNext ? "already" : "out of turn"}?`, text, yes: "Yes, start it", tone: "accent", onYes});
}

function tapFinish(machine, task) {
  const ran = now() - task.began, onYes = () => makeTap(machine, "finished", task);
  if (ran * 3 >= task.duration) return onYes();
  const text = `It started only ${spellSpan(Math.max(ran, SECOND), ran < MINUTE ? SECOND : MINUTE)} ago, and a cycle takes ${spellSpan(task.duration, 1)}.`;
  openDialog(AskDialog, {title: `Is ${joined(task.id, partLabel(task))} finished already?`, text, yes: "Yes, it is finished", tone: "good", onYes});
}

function OperatorButtons({machine, running, isResting, isTaskNew}) {
  const {stop, first} = machine, isReported = board.line.tracking !== "clock";
  const key = (name, label, icon, tone, isPossible, onClick, task) =>
    h(Button, {key: name, id: name, class: `key ${tone}`, "aria-label": label, isOff: isResting || !isPossible, onClick},
      h(Icon, {name: icon}), label, task && h("small", null, joined(task.id, partLabel(task))));
  const next = !running && !stop && first, unfinished = stop !== "down" && running;
  const report = event => () => makeTap(machine, event);
  return h("div", {class: classes("keys", isReported && "with-work"), role: "group", "aria-label": "Report"},
    isReported && key("start", "Start", "running", "accent", next && !isTaskNew, () => tapStart(machine, next), next),
    isReported && key("finish", "Finish", "done", "good", unfinished && !isTaskNew, () => tapFinish(machine, running), unfinished),
    stop === "paused" ? key("pause", "Resume", "running", "paused", true, report("resumed"))
      : key("pause", "Pause", "paused", "paused quiet", !stop, report("paused")),
    key("failed", "Failed", "failed", "late quiet", running && !isTaskNew, () => askFailed(machine, running)),
    stop === "down" ? key("down", "Up", "up", "good", true, report("up"))
      : key("down", "Down", "down", "bad quiet", true, () => openDialog(StopDialog, {machine, event: "down", running})));
}
