// The manager's view: the figures of /api/v1/lines/{line}/stats, for whole days of the line's zone.
{
  const {SPENT, share, hours, outOf, addDays, Key} = figures;
  const REASONS_SHOWN = 8, MACHINES_NAMED = 3;
  // To count a month is work for the daemon, so the figures are renewed only this often.
  const RENEW = MINUTE;

  // Each gives its first and last day. A bookmark of one moves with the calendar.
  const PERIODS = {
    "today": ["Today", today => [today, today]],
    "yesterday": ["Yesterday", today => [addDays(today, -1), addDays(today, -1)]],
    "7-days": ["7 days", today => [addDays(today, -6), today]],
    "30-days": ["30 days", today => [addDays(today, -29), today]],
  };

  const isDay = text => /^20\d\d-\d\d-\d\d$/.test(text) && !isNaN(Date.parse(text)) && addDays(text, 0) === text;

  function chosenPeriod() {
    const [first, last] = [route.get("first"), route.get("last")];
    if (isDay(first) && isDay(last)) return {first, last};
    const name = Object.hasOwn(PERIODS, route.get("period")) ? route.get("period") : "7-days";
    const days = PERIODS[name][1](board.times.toInput(now()).slice(0, 10));
    return {name, first: days[0], last: days[1]};
  }

  // A very busy month takes longer than other answers.
  const count = async (path, version) => [await call(path, {patience: 2 * MINUTE}), version];

  function Manager() {
    const period = chosenPeriod(), isInOrder = period.first <= period.last;
    const query = queryOf({from: period.first, to: addDays(period.last, 1)});
    const path = isInOrder && `api/v1/lines/${encodeURIComponent(board.line.name)}/stats?${query}`;
    const {value, error, path: shown} = useAnswers(path, `${board.run}/${useRenewals()}`, count);
    const problem = !isInOrder ? "The last day is before the first." : error && !board.problem && `The figures cannot be renewed: ${error.message}.`;
    return h("div", {id: "manager", class: "stack"},
      h("section", {class: "card stack"},
        h("div", {class: "row heading"}, h("div", {class: "grow"}, h("h1", null, "Statistics"), value && isInOrder && h(Covered, {stats: value})), h(PeriodChoice, period)),
        h(Problem, null, problem), value && isInOrder && h(Gaps, {stats: value})),
      isInOrder && (value ? h(Figures, {stats: value, isOld: shown !== path}) : !error && h("p", {class: "empty"}, "Counting…")));
  }

  // Returns a number that grows with time, while somebody can see the page.
  function useRenewals() {
    const state = useRef({count: 0, at: Date.now()}).current;
    if (!document.hidden && Math.abs(Date.now() - state.at) >= RENEW) Object.assign(state, {count: state.count + 1, at: Date.now()});
    return state.count;
  }

  // Typing a date passes through other dates, so these wait for Enter or the button.
  function PeriodChoice({name, first, last}) {
    const form = useRef();
    useLayoutEffect(() => {
      form.current.first.value = first;
      form.current.last.value = last;
    }, [first, last]);
    function onSubmit(event) {
      event.preventDefault();
      route.set({period: null, first: form.current.first.value, last: form.current.last.value});
    }
    const input = (name, label) => h("input", {type: "date", name, "aria-label": label, required: true, min: "2000-01-01", max: "2099-12-31"});
    return h("div", {class: "row tools"},
      h("div", {class: "row periods", role: "group", "aria-label": "Period"}, Object.entries(PERIODS).map(([key, [title]]) =>
        h(Button, {"aria-pressed": key === name, onClick: () => route.set({period: key, first: null, last: null})}, title))),
      h("form", {class: "row", ref: form, onSubmit}, input("first", "First day"), "to", input("last", "Last day"), h("button", null, "Show")));
  }

  function Covered({stats}) {
    const {day, brief} = board.times, [from, to, at] = [stats.from, stats.to, stats.at].map(Date.parse);
    const days = [...new Set([day(from), day(to - 1)])].join(" to ");
    return h("p", {id: "covered", class: "soft"}, h("span", {class: "print-only"}, board.line.name), joined(days, at < to && `as of ${brief(at)}`));
  }

  // These times are all spelt alike, so they compare as text.
  function Gaps({stats}) {
    const when = key => board.times.full(Date.parse(stats[key]));
    const notes = [
      stats.from < stats.complete_since && `Orders from before ${when("complete_since")} may be forgotten: see store.keep.`,
      stats.from < stats.machines_since && `Machines and stops are counted from ${when("machines_since")}.`,
    ].filter(Boolean);
    return notes.length > 0 && h("p", {id: "gaps", class: "note plain"}, notes.join(" "));
  }

  function Figures({stats, isOld}) {
    // The page is drawn twice a second, and a year has thousands of bars.
    const parts = useMemo(() => h(Fragment, null, h(Totals, {stats}),
      stats.days.length > 0 && h(DayPlots, {days: stats.days}),
      stats.machines.length > 0 && h("div", {class: "pair tables"}, h(MachineUse, {stats}), h(Stops, {stats}))), [stats]);
    return h("div", {class: "stack", "aria-busy": isOld}, parts);
  }

  function Totals({stats}) {
    const total = (title, value, notes, tone) => h("div", {class: classes("card total", tone)},
      h("dt", null, title), h("dd", null, h("b", null, value), notes.filter(Boolean).map(note => h("small", null, note))));
    const {own_dates: own, own_dates_kept: ownKept, with_promise: dated, first_promise_kept: kept, confidence} = stats;
    const isMet = ownKept / own >= confidence, target = `${+(100 * confidence).toFixed(4)}%`;
    const stops = stats.stops.reduce((sum, stop) => sum + stop.count + stop.carried_over, 0);
    return h("dl", {id: "totals"},
      total("Orders done", number(stats.done), [`${number(stats.cancelled)} cancelled`, `${number(stats.rejected)} rejected`]),
      total("On time", share(stats.on_time, stats.done), [`${outOf(stats.on_time, stats.done)} by their deadline`]),
      dated > 0 && total("First dates kept", share(kept, dated), [`${outOf(kept, dated)} by the date first promised`]),
      (own > 0 || confidence) && total("Own dates kept", share(ownKept, own),
        [`${outOf(ownKept, own)} that taktd chose`, confidence && (own ? `${isMet ? "Meets" : "Below"} the target of ${target}` : `The target is ${target}`)],
        confidence && own > 0 && (isMet ? "good" : "late")),
      total("Machine use", share(stats.working_ms, stats.open_ms), [stats.open_ms ? `${hours(stats.working_ms)} of ${hours(stats.open_ms)} open` : "No open time on record"]),
      stats.open_ms > 0 && total("Stopped", share(stats.down_ms + stats.paused_ms, stats.open_ms), [`${hours(stats.down_ms + stats.paused_ms)} in ${counted(stops, "stop")}`]));
  }

  const Bar = ({parts, whole}) => h("div", {class: "bar", "aria-hidden": true},
    parts.map(([look, length]) => length > 0 && h("i", {class: look, style: {width: `${100 * length / whole}%`}})));

  const cell = (label, content) => h("td", {class: "figure", "data-label": label}, content);

  function MachineUse({stats}) {
    const row = machine => h("tr", {key: machine.name},
      h("td", {class: "named wide"}, h("div", null, h("b", null, machine.name), h("b", null, share(machine.working_ms, machine.open_ms))),
        h(Bar, {parts: SPENT.map(([field, , look]) => [look, machine[field]]), whole: machine.open_ms})),
      cell("Open", hours(machine.open_ms)), SPENT.map(([field, name]) => cell(name, hours(machine[field]))),
      cell(board.line.share ? "Loads" : "Parts", number(board.line.share ? machine.loads : machine.parts)),
      board.line.share && cell("Fill", machine.fill ? share(machine.fill, 1) : "–"), cell("Failed", number(machine.failed)));
    return h("section", {id: "use", class: "card stack"}, h("h2", null, "Use of each machine"),
      h(Table, {headings: ["Machine", "Open", ...SPENT.map(([, name, look]) => h("th", null, h(Key, {look}), name)), ...board.line.share ? ["Loads", "Fill"] : ["Parts"], "Failed"]}, stats.machines.map(row)),
      h("small", null, "Use is working time as a share of the time that the machine was open. Lost work went into parts that failed or were interrupted."));
  }

  function Stops({stats: {stops}}) {
    const [showsAll, showAll] = useState(false);
    const names = all => all.length > MACHINES_NAMED ? counted(all.length, "machine") : all.join(", ");
    const row = stop => h("tr", {key: `${stop.kind}/${stop.reason}`},
      h("td", {class: "named wide"},
        h("p", null, stop.reason ? h("b", null, stop.reason) : h("em", null, "No reason given"), " ", h("small", null, `${stop.kind}: ${names(stop.machines)}`)),
        h(Bar, {parts: [[`is-${stop.kind}`, stop.stopped_ms]], whole: stops[0].stopped_ms})),
      cell("Stops", [number(stop.count), stop.carried_over > 0 && h("small", null, ` + ${number(stop.carried_over)} earlier`)]),
      cell("Time", hours(stop.stopped_ms)));
    return h("section", {id: "stops", class: "card stack"}, h("h2", null, "Stops by reason"),
      stops.length ? h(Table, {headings: ["Reason", "Stops", "Time"]}, (showsAll ? stops : stops.slice(0, REASONS_SHOWN)).map(row)) : h("p", {class: "empty"}, "No machine stopped."),
      stops.length > REASONS_SHOWN && h("p", null, h(Button, {class: "link", "aria-expanded": showsAll, onClick: () => showAll(!showsAll)},
        showsAll ? `Show the ${REASONS_SHOWN} longest` : `Show all ${number(stops.length)} reasons`)),
      stops.length > 0 && h("small", null, "Only time in which the machine was open counts."));
  }

  addView({name: "statistics", title: "Statistics", place: 70, View: Manager});
}
