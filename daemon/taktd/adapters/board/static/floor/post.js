// One machine's screen: what to make now, the buttons, and the whole list.

function Post({name}) {
  const known = board.line.machines.find(machine => machine.name === name);
  // Its closed times pass without any message.
  const heard = useFetched(known && boardPath("machine", {machine: name}), `${known?.version}/${roundDown(now(), MINUTE)}`).value;
  const tap = taps.get(tapKey(board.line.name, name)), machine = heard && waitingFrom(tap).reduce(afterTap, heard);
  const running = machine && runningOn(machine, board.line.tracking, now());
  // Apart, or a machine with very short cycles could never be reported down.
  const isResting = useRest(tap, machine?.stop ?? null);
  const isTaskNew = useRest(tap, JSON.stringify([machine?.first?.id, machine?.first?.part, Boolean(running), machine?.made?.end]));
  if (!known) return h("p", {class: "empty"}, board.line.machines.length ? `This line has no machine ${name}.` : "Waiting for the plan…");
  if (!machine) return h("p", {class: "empty"}, "Loading…");

  const mayTap = board.rights.report, doing = doingOf(machine), {tasks, made} = machine;
  const mayStart = mayTap && board.line.tracking !== "clock" && !running && !machine.stop;
  return h("div", {id: "post", class: "post stack"},
    h("div", {class: "row"}, h("h1", null, name), h(Badge, {word: doing}), h("span", {class: "grow"}),
      h("span", {class: "print-only"}, joined(board.line.name, `as of ${board.times.full(now())} ${board.times.zoneName(now())}`)),
      !board.rights.read && h("a", {class: "button screen-only", href: route.to("machines")}, "All machines"),
      h(Button, {class: "screen-only", onClick: () => print()}, "Print the list")),
    h("div", {class: classes("at-hand", mayTap && "with-keys")},
      mayTap && h("div", {class: "stack screen-only"}, h(OperatorButtons, {machine, running, isResting, isTaskNew}), h(TapStatus, {tap})),
      h("div", {class: "stack"}, h(Notices, {machine, mayTap, isResting}), h(TaskAtHand, {machine, running}), machine.entries.map(BookingNote))),
    !mayTap && h(ReadOnlyNote, {to: "report work"}),
    made && h("section", {id: "made", class: "card row screen-only"},
      h("p", {class: "grow"}, h("span", {class: "soft"}, "Last done: "), h("b", null, joined(made.id, partLabel(made))), ` at ${board.times.brief(made.end)}`),
      mayTap && h(Button, {isOff: isTaskNew, onClick: () => askFailed(machine, {...made, began: made.start, wasMade: true})}, "It failed")),
    tasks.length > 0 && h("section", {id: "list", class: "card stack"},
      h("h2", null, "Work list ", h("span", {class: "badge plain"}, tasks.length)),
      h("ol", null, tasks.map((task, place) => h(ListedTask, {key: `${task.id}/${task.part}`, task, doing: !place && running && (machine.stop ? "paused" : "running")},
        mayStart && place > 0 && h(Button, {class: "screen-only", isOff: isTaskNew, "aria-label": `Start ${joined(task.id, partLabel(task))} first`,
          onClick: () => tapStart(machine, task)}, "Start first")))),
      tasks.length >= board.line.window && h("p", {class: "soft"}, "Later work joins the list as this gets done. ",
        board.rights.read && h("a", {class: "link screen-only", href: route.to("orders", {on: name, sort: "end"})}, "See all that is planned here"))));
}

function Notices({machine, mayTap, isResting}) {
  const {stop, since, until, reason, silent, opens} = machine, {brief, full} = board.times;
  return h(Fragment, null,
    stop && h("div", {id: "stop", class: `note row ${stop}`},
      h("p", {class: "grow"}, h("b", null, capital(stop), reason && `: ${reason}`), h("br"),
        joined(since && `Since ${brief(since)}`, until ? `back at ${brief(until)}` : "return not known")),
      mayTap && h(Button, {class: "screen-only", isOff: isResting, onClick: () => openDialog(StopDialog, {machine, event: stop})}, "Reason and return…")),
    silent && h("div", {id: "silent", class: "note row silent"},
      h("p", {class: "grow"}, h("b", null, "Silent."), " Its work was not started, so taktd no longer counts on this machine."),
      mayTap && h(Button, {class: "screen-only", isOff: isResting, onClick: () => makeTap(machine, "up")}, "I am here")),
    opens > Math.max(now(), machine.now) && h("p", {class: "note plain"}, h("b", null, "Closed now."), ` Opens ${full(opens)}.`));
}

const BookingNote = entry => h("p", {key: entry.id, class: "note booked"},
  h("b", null, entryKind(entry)), ` ${board.times.period(entry.from, entry.to)}`, entry.note && `: ${entry.note}`);

function TaskAtHand({machine, running}) {
  const task = machine.tasks[0], {brief, due, span} = board.times, time = now();
  if (!task) return h("section", {id: "at-hand", class: "card task idle screen-only"}, h("p", {class: "empty"}, "Nothing to do."));
  const state = !running ? "next" : machine.stop ? "paused" : "running";
  const isDue = !running && !machine.stop && task.start <= time;
  const heading = running ? `${state === "paused" ? "Paused" : "Running"} · started ${brief(running.began)}`
    : isDue ? "Due now · not started" : `Next · ${board.line.tracking === "reports" ? "start" : "starts"} ${brief(task.start)}`;
  const left = Math.max(task.end - time, 0), share = running && 1 - Math.min(left / task.duration, 1);
  return h("section", {id: "at-hand", class: `card task ${state} screen-only`, "data-state": state},
    h("h2", null, running && h(Icon, {name: state}), ` ${heading}`),
    h("p", {class: classes("name", task.id.length > 16 && "long")}, task.id),
    partAndPieces(task) && h("p", {class: "amount"}, capital(partAndPieces(task))),
    state === "running" && h("progress", {value: share, "aria-label": "Time gone"}),
    state !== "paused" && h("p", null, `Should end ${brief(task.end)}`, state === "running" && left > 0 && `, in ${span(left)}`),
    h("p", null, `Deadline ${due(task.deadline)}`, task.late && [" ", h(Badge, {word: "late"})]),
    task.waits && !running && h("p", {class: "note plain"}, waitingFor(task)),
    h(Fields, {fields: task.fields}), h(LoadingList, {task}));
}

// What goes into a shared load. On paper each row has a box to tick.
const LoadingList = ({task}) => task.orders?.length > 0 && h("ul", {class: "loading", "aria-label": `Contents of ${task.id}`},
  task.orders.map(order => h("li", {key: order.id}, h("b", null, order.id), ` ${amountOf(order.pieces)} `,
    order.late && h(Badge, {word: "late"}), h(Fields, {fields: order.fields, class: "inline"}))));

function ListedTask({task, doing, children}) {
  const {period, due} = board.times;
  return h("li", {class: classes("listed-task", doing)},
    h("div", null, h("b", null, task.id), " ", doing && h(Badge, {word: doing}), " ", task.late && h(Badge, {word: "late"}),
      partAndPieces(task) && h("p", null, capital(partAndPieces(task)))),
    h("div", null, period(task.start, task.end), h("p", {class: "soft"}, `Deadline ${due(task.deadline)}`), task.waits && h("p", null, waitingFor(task))),
    h("div", null, h(Fields, {fields: task.fields, class: "inline"}), h(LoadingList, {task})), children);
}
