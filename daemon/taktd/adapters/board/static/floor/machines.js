// Every machine at a glance. Each card opens that machine's own screen.

addView({name: "machines", title: "Machines", place: 30, isShown: () => !board.report, View() {
  const name = route.get("machine"), {machines} = board.line;
  if (name !== null) return h(Post, {key: name, name});
  const only = Object.hasOwn(MACHINE_LISTS, route.get("only")) ? route.get("only") : null;
  const listOf = key => key ? machines.filter(MACHINE_LISTS[key].holds) : machines, shown = listOf(only);
  const offered = [null, "stopped", ...board.line.tracking === "reports" ? ["silent"] : []];
  return h("div", {class: "stack"},
    h("nav", {class: "row tools", "aria-label": "Lists"}, offered.map(key =>
      h("a", {key, class: "button", href: route.to("machines", {only: key}), "aria-current": key === only ? "true" : null},
        MACHINE_LISTS[key]?.title ?? "All", h("span", {class: classes("badge", key && listOf(key).length ? "bad" : "plain")}, listOf(key).length)))),
    shown.length ? h("ul", {id: "floor", class: classes(shown.length > 12 && "many")}, shown.map(machine => h("li", {key: machine.name}, h(MachineCard, {machine}))))
      : h("p", {class: "empty"}, only ? `No machine is ${only}.` : "Waiting for the plan…"));
}});

function MachineCard({machine}) {
  const {name, stop, reason, until, first} = machine, doing = doingOf(machine), {brief} = board.times;
  const lines = stop ? [reason, until ? `Back at ${brief(until)}` : "Return not known"]
    : doing === "silent" ? ["It has not started its work."]
      : doing === "running" ? [joined(first.id, partLabel(first)), `Until ${brief(first.end)}`]
        : first ? [`Next: ${first.id}`, first.start <= now() ? "Due now" : `At ${brief(first.start)}`] : ["Nothing to do"];
  return h("a", {class: `card machine ${doing}`, href: route.to("machines", {machine: name})},
    h("span", {class: "row"}, h("b", null, name), h(Badge, {word: doing})), lines.filter(Boolean).map(line => h("span", null, line)));
}
