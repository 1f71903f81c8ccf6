// The lists that the counts open. The daemon searches and sorts, so a list is whole however long it is.

const ROWS_AT_FIRST = 200;

const dueOrNothing = time => time && board.times.due(time);
const COLUMNS = {
  id: ["Order", order => h("button", {class: "link", onClick: () => showOrder(order.id)}, order.id)],
  status: ["Status", order => h(Badge, {word: order.standing})],
  deadline: ["Deadline", order => dueOrNothing(order.deadline)],
  promised: ["Promised", order => dueOrNothing(order.promised)],
  first: ["First promised", order => dueOrNothing(order.first)],
  moved: ["Change", ({first, promised}) => !promised ? "No date" : promised > first
    ? h("span", {class: "toned late"}, `${spanBetween(first, promised)} later`) : `${spanBetween(promised, first)} earlier`],
  late: ["Late by", ({deadline, lateBy}) => lateBy > 0 && h("span", {class: "toned late"}, spanBetween(deadline, deadline + lateBy))],
  margin: ["Margin left", ({marginLeft, margin}) => `${board.times.span(marginLeft)} of ${board.times.span(margin)}`],
  end: ["End", order => order.end && board.times.full(order.end)],
  machine: ["Machine", ({machines}) => machines.length > 2 ? h("span", {style: {whiteSpace: "nowrap"}}, counted(machines.length, "machine")) : machines.join(", ")],
  quantity: ["Quantity", order => order.quantity && number(order.quantity)],
  priority: ["Priority", order => order.priority || null],
  data: ["Data", order => h(Fields, {fields: order.fields, class: "inline"})],
};
const WRAPPING_COLUMNS = ["id", "machine", "data"];

// For each list: how it is sorted at first, and its own columns.
function layoutOf(list) {
  const date = givesPromises() ? "promised" : "end";
  return {
    "late": ["-late", "deadline", date, "late"],
    "at-risk": ["margin", "promised", "end", "margin"],
    "changed": ["-moved", "first", "promised", "moved"],
    "waiting": ["deadline", "deadline"],
    "ended": ["-end", "deadline", "end", "late"],
  }[list] ?? ["deadline", "deadline", date, "machine"];
}

function showOrder(id) {
  route.set({order: id});
  focusDetails();
}

addView({name: "orders", title: "Orders", place: 20, View() {
  const list = Object.hasOwn(LISTS, route.get("list")) ? route.get("list") : "open", [firstSort, ...own] = layoutOf(list);
  const sort = Object.hasOwn(COLUMNS, route.get("sort")?.replace(/^-/, "")) ? route.get("sort") : firstSort;
  const query = {list, sort, search: route.get("search"), machine: route.get("on")};
  const [most, setMost] = useState(ROWS_AT_FIRST), [problem, setProblem] = useState(null);
  useEffect(() => setMost(ROWS_AT_FIRST), [list]);
  const path = boardPath("orders", {...query, most}), answer = useSnapshot(path);
  const isThisList = answer.value && new URLSearchParams(answer.path.split("?")[1]).get("list") === list;
  const found = isThisList ? answer.value : null, counts = answer.value?.counts ?? {};

  // The whole list is fetched before it is printed.
  const [wantsPrint, setWantsPrint] = useState(false);
  useEffect(() => {
    if (!wantsPrint || answer.path !== path) return;
    setWantsPrint(false);
    print();
  }, [wantsPrint, answer.path]);
  const save = () => download(boardPath("orders.csv", query), `${board.line.name}-${list}.csv`)
    .then(() => setProblem(null), error => setProblem(`No download: ${error.message}.`));

  const isUsual = {"waiting": false, "at-risk": board.line.hasMargin, "changed": givesPromises()};
  const isOffered = name => name === list || counts[name] > 0 || (isUsual[name] ?? true);
  const isFiltered = query.search || query.machine;
  return h(WithDetails, null, h("section", {id: "orders", class: "card stack"},
    h("nav", {class: "row tools", "aria-label": "Lists"}, Object.keys(LISTS).filter(isOffered).map(name =>
      h("a", {key: name, class: "button", href: route.with({list: name, sort: null, order: null}), "aria-current": name === list ? "true" : null},
        LISTS[name].title, name in counts && h("span", {class: classes("badge", counts[name] && LISTS[name].tone || "plain")}, number(counts[name]))))),
    h("div", {class: "row tools"},
      h(SearchBox),
      query.machine && h(Button, {"aria-pressed": true, onClick: () => route.set({on: null})}, `On ${query.machine}`, h(Icon, {name: "failed"})),
      h("span", {class: "grow"}),
      h(Button, {onClick: save, isOff: !found}, "Download CSV"),
      h(Button, {onClick: () => { setMost(null); setWantsPrint(true); }, isOff: !found}, "Print"),
      board.rights.plan && h(NewOrderButton)),
    !board.rights.plan && h(ReadOnlyNote, {to: "submit and change orders"}),
    h(Problem, null, problem),
    h(PrintHeading, {of: [LISTS[list].title, query.machine, query.search]}),
    found && h("p", {class: "soft"}, h("b", {id: "total"}, counted(found.total, "order")),
      isFiltered && list in counts ? ` of ${number(counts[list])}. ` : ". ", LISTS[list].holds),
    found ? h(OrderTable, {rows: found.rows, own, sort, chosen: route.get("order")}) : h("p", {class: "empty"}, "Loading…"),
    found && found.total > found.rows.length && h("p", {class: "row"}, `These are the first ${number(found.rows.length)}.`,
      h(Button, {class: "screen-only", onClick: () => setMost(null)}, `Show all ${number(found.total)}`))));
}});

// The address follows the typing after a moment, and the box follows the address only when that changes otherwise.
function SearchBox() {
  const box = useRef(), timer = useRef(), search = route.get("search") ?? "";
  useLayoutEffect(() => { if (box.current.value.trim() !== search) box.current.value = search; }, [search]);
  useEffect(() => () => clearTimeout(timer.current), []);
  const commit = () => { clearTimeout(timer.current); route.set({search: box.current.value.trim()}); };
  return h("input", {
    ref: box, id: "search", type: "search", placeholder: "Search ids and data", "aria-label": "Search ids and data", maxlength: 200,
    autocomplete: "off", onChange: commit, onInput() { clearTimeout(timer.current); timer.current = setTimeout(commit, 150); },
  });
}

function OrderTable({rows, own, sort, chosen}) {
  return useMemo(() => {
    if (!rows.length) return h("p", {class: "empty"}, "No orders here.");
    const used = ["quantity", "priority"].filter(key => rows.some(order => order[key]));
    const keys = ["id", "status", ...own, ...used, ...rows.some(order => order.fields.length) ? ["data"] : []];
    const heading = key => h("th", {key, "aria-sort": sort === key ? "ascending" : sort === `-${key}` ? "descending" : null},
      h("button", {class: "link", onClick: () => route.set({sort: sort === key ? `-${key}` : key})}, COLUMNS[key][0]));
    const cell = (order, key) => h("td", {
      key, class: classes(`of-${key}`, key === "data" && "wide", !WRAPPING_COLUMNS.includes(key) && "tight"),
      "data-label": ["id", "status", "data"].includes(key) ? null : COLUMNS[key][0],
    }, COLUMNS[key][1](order));
    return h(Table, {headings: keys.map(heading)},
      rows.map(order => h("tr", {key: order.id, class: classes(order.id === chosen && "chosen")}, keys.map(key => cell(order, key)))));
  }, [rows, sort, chosen]);
}
