// The frame around a view: lines, tabs, the clock, and whether the page is live.

const MOST_LINE_TABS = 4, WIDE_HEADER = 1360;

function Page() {
  const shown = board.line ? views.filter(view => view.isShown()) : [];
  const wanted = route.get("view") ?? ((route.get("machine") || roleName() === "Operator") && "machines");
  const view = shown.find(view => view.name === wanted) ?? shown[0];
  const title = board.report?.title ?? joined(route.get("machine") ?? view?.title, board.line?.name, "taktd");
  useLayoutEffect(() => { document.title = title; }, [title]);
  useLayoutEffect(() => scrollTo(0, 0), [view, route.get("machine")]);
  if (needsToken) return h(Fragment, null, h("header", null, h("strong", {class: "brand"}, "taktd")), h(SignInPage));

  return h(Fragment, null,
    h("header", null,
      h("strong", {class: "brand"}, "taktd"), board.report && h("span", null, board.report.title),
      h(Lines, {view}),
      shown.length > 1 && h("nav", {id: "views", "aria-label": "Views"}, shown.map(each =>
        h("a", {key: each.name, href: route.to(each.name), "aria-current": each === view ? "page" : null}, each.title))),
      !board.report && board.line && h(Status)),
    board.problem && h("p", {id: "alarm", role: "alert"},
      `Not live: ${board.problem}.`, board.heard && ` This is how things stood at ${board.times.brief(board.heard)}.`),
    h("main", {class: classes(board.problem && "stale")}, view && h(ViewOfLine, {view})),
    shownDialog);
}

// A bookmark of a line that is gone must not show another line's machine of the same name.
function ViewOfLine({view}) {
  const {name} = board.line, wanted = route.get("line") ?? name;
  if (wanted === name) return h(view.View, {key: `${view.name}/${name}`});
  return h("p", {class: "empty"}, board.lines.includes(wanted) ? "Loading…" : `There is no line ${wanted}. `,
    !board.lines.includes(wanted) && h("a", {class: "link", href: route.to(view.name)}, `Open ${name}`));
}

function Lines({view}) {
  const current = board.line?.name, addressOf = line => route.to(view?.name, {line});
  if (board.lines.length > (innerWidth < WIDE_HEADER ? 1 : MOST_LINE_TABS)) {
    return h("select", {"aria-label": "Line", onChange: event => { location.hash = addressOf(event.target.value); }},
      board.lines.map(line => h("option", {key: line, value: line, selected: line === (route.get("line") ?? current)}, line)));
  }
  return h("nav", {id: "lines", "aria-label": "Lines"}, board.lines.map(line =>
    h("a", {key: line, href: addressOf(line), "aria-current": line === current ? "true" : null}, line)));
}

function Status() {
  const {day, clock, zoneName, step, zone} = board.times, time = board.problem ? board.heard : now();
  const shown = clock(time, SECOND < step ? MINUTE : SECOND), name = zoneName(time);
  return h("div", {class: "status"},
    h("span", {id: "clock", title: `All times are in the line's zone, ${zone}`},
      h("span", {class: "day"}, `${day(time)} `), shown, !shown.endsWith(name) && h("small", null, ` ${name}`)),
    h("span", {id: "health", class: classes("toned", board.problem ? "bad" : "good")}, board.problem ? "Not live" : "Live"),
    h(Button, {id: "role", onClick: () => openDialog(SignInDialog)}, board.rights.report ? roleName() : "Sign in"));
}
