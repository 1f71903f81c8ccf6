// The first view: the counts, the chart, and the latest decisions. A report has only this one.

const ANIMATE = 66, FEW_MACHINES = 8;
let gantt = null;

addView({name: "plan", title: "Plan", place: 10, isShown: () => board.report || board.rights.read, View() {
  const live = useSnapshot(!board.report && boardPath("chart"));
  const source = board.report ? board.line : live.value, chart = useMemo(() => source && readChart(source), [source]);
  if (!chart) return h("p", {class: "empty"}, "Waiting for the plan…");
  const lag = live.behindSince && now() - live.behindSince;
  return h(WithDetails, {chart},
    !board.report && [h(PrintHeading, {of: ["Plan"]}), h(Counts, {counts: chart.counts})],
    h("div", {class: classes("overview", chart.machines.length > FEW_MACHINES && "many")},
      h(ChartCard, {chart, lag}), board.report ? h(Summary, {chart}) : h(Latest)));
}});

function chooseOnChart(found) {
  route.set(found?.kind ? {entry: found.id, order: null, part: null} : {entry: null, order: found?.id, part: found?.part});
}

function revealOrder(id) {
  const bar = nextOf(gantt.chart.orders.get(id) ?? []);
  chooseOnChart({id, part: bar?.part});
  if (bar && bar.start !== null) gantt.reveal(bar);
}

function useTheme() {
  const [theme, setTheme] = useState(readTheme);
  useEffect(() => {
    const restyle = () => setTheme(readTheme()), done = new AbortController();
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", restyle, {signal: done.signal});
    addEventListener("resize", restyle, {signal: done.signal});
    return () => done.abort();
  }, []);
  return theme;
}

function ChartCard({chart, lag}) {
  const canvas = useRef(), axis = useRef(), theme = useTheme();
  const [isFollowing, setFollowing] = useState(false), [isMissing, setMissing] = useState(false);
  useLayoutEffect(() => {
    const own = gantt = Object.assign(new Gantt(canvas.current, axis.current, () => setFollowing(own.following)), {chart, theme});
    listenToChart(own, chooseOnChart);
    if (board.report) own.showAll(); else own.follow();
    const bar = nextOf(chart.orders.get(route.get("order")) ?? []);
    if (bar?.start) own.reveal(bar);
    const timer = setInterval(() => own.animate(), ANIMATE);
    return () => clearInterval(timer);
  }, []);
  const chosen = route.get("order"), troubles = board.report ? "" : board.line.machines.map(troubleOf).join();
  const opens = !board.report && closureAt(chart, now())?.[1];
  useLayoutEffect(() => {
    Object.assign(gantt, {chart, theme, chosen: chart.orders.get(chosen) ?? []}).draw();
  }, [chart, theme, chosen, route.get("entry"), troubles, opens, board.problem]);

  function find(text) {
    const piece = text.toLowerCase(), ids = [...chart.orders.keys()];
    const id = chart.orders.has(text) ? text : piece && ids.find(id => id.toLowerCase().includes(piece));
    setMissing(Boolean(piece && !id) && text);
    if (id) revealOrder(id); else chooseOnChart(null);
  }

  return h("section", {id: "plan", class: "card", "aria-label": "Chart"},
    h("div", {class: "tools row"},
      h("input", {id: "wanted", type: "search", placeholder: "Find an id", "aria-label": "Find an order by its id",
        autocomplete: "off", onInput: event => find(event.target.value.trim())}),
      h("span", {class: "grow soft", role: "status"},
        isMissing ? ["No such id on this chart. ", !board.report && h("a", {class: "link", href: route.to("orders", {search: isMissing})}, "Search the data")]
          : lag >= 3 * SECOND ? `This chart is ${spellSpan(lag, SECOND)} old.`
            : opens && h("b", {id: "closed"}, `Closed now. Opens ${board.times.full(opens)}.`)),
      h("div", {class: "row zoom"},
        h(Button, {id: "out", "aria-label": "Zoom out", onClick: () => gantt.zoom(1 / .6)}, "−"),
        h(Button, {id: "in", "aria-label": "Zoom in", onClick: () => gantt.zoom(.6)}, "+"),
        h(Button, {id: "all", onClick: () => gantt.showAll()}, "All"),
        !board.report && h(Button, {id: "follow", "aria-pressed": isFollowing, onClick: () => gantt.follow()}, opens ? "Next shift" : "Now")),
      board.rights.plan ? h(NewOrderButton) : !board.report && h(ReadOnlyNote, {to: "plan"})),
    h("div", {class: "chart"},
      h("div", {class: "corner"}), h("canvas", {ref: axis, class: "axis", "aria-hidden": true}),
      h("div", {id: "machines"}, chart.machines.map(name => h(MachineLabel, {key: name, name}))),
      h("canvas", {ref: canvas, id: "gantt", tabindex: 0, role: "application",
        "aria-label": "Gantt chart. Arrow keys choose a bar, and Enter goes to its details. Page up and down move in time. Plus and minus zoom."})),
    h(Legend, {theme, freeze: chart.freeze}));
}

// Where it must be shortened, it keeps its end, in which such names differ.
function MachineName({name}) {
  const letters = [...name];
  return h("span", {class: "name"}, h("span", null, letters.slice(0, -3).join("")), letters.slice(-3).join(""));
}

function MachineLabel({name}) {
  if (board.report) return h("div", {title: name}, h(MachineName, {name}));
  const machine = board.line.machines.find(machine => machine.name === name), trouble = machine && troubleOf(machine);
  return h("a", {href: route.to("machines", {machine: name}), title: joined(name, machine?.reason)},
    h(MachineName, {name}), trouble && h("small", {class: `toned ${trouble}`}, capital(trouble)));
}

const Summary = ({chart}) => h("section", {id: "summary", class: "card"}, h("h2", null, "Summary"),
  h(Facts, {rows: [...chart.summary, ["Covers", chart.extent && board.times.period(...chart.extent)], ["Times are in", chart.zone]]}));

function Latest() {
  const rows = (board.line.latest ?? []).slice(0, 12).map(({at, id, status, cause, date}) => {
    const word = {promised: "promised", deferred: "promised", rejected: "earliest"}[status];
    return h("li", {key: `${at}/${id}/${status}`}, h("button", {class: "decision", onClick() { revealOrder(id); focusDetails(); }},
      h("b", null, id), h(Badge, {word: standingOf(status)}), h("time", {class: "soft"}, board.times.brief(at)),
      h("span", {class: "soft"}, joined(date && word && `${word} ${board.times.brief(board.times.roundUp(date))}`, CAUSES[cause]))));
  });
  return h("section", {id: "latest", class: "card"}, h("h2", null, "Latest decisions"),
    rows.length ? h("ol", null, rows) : h("p", {class: "soft"}, "None since taktd started."));
}
