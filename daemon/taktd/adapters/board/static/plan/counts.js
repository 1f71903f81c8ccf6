// The tiles. Each opens the list that it counts.

const troubleOf = machine => machine.stop ?? (machine.silent ? "silent" : null);

const MACHINE_LISTS = {
  stopped: {title: "Stopped", holds: machine => machine.stop},
  silent: {title: "Silent", holds: machine => machine.silent},
};

function Tile({title, count, tone, href, note}) {
  return h("a", {class: classes("tile card", count > 0 && tone && `alert ${tone}`), href},
    h("span", null, title), h("span", null, h("b", null, number(count)), note && h("small", null, " ", note)));
}

function Counts({counts}) {
  const {machines, refused, hasMargin, tracking} = board.line;
  const orders = list => h(Tile, {key: list, ...LISTS[list], count: counts[list], href: route.to("orders", {list})});
  const floor = only => h(Tile, {
    key: only, title: MACHINE_LISTS[only].title, tone: "bad", count: machines.filter(MACHINE_LISTS[only].holds).length,
    note: [`of ${machines.length}`, h("span", {class: "unit"}, machines.length === 1 ? " machine" : " machines")], href: route.to("machines", {only}),
  });
  return h("nav", {id: "counts", "aria-label": "Counts"},
    orders("open"), orders("late"), (hasMargin || counts["at-risk"] > 0) && orders("at-risk"), givesPromises() && orders("changed"),
    counts.waiting > 0 && orders("waiting"), floor("stopped"), tracking === "reports" && floor("silent"),
    refused && h(Tile, {key: "refused", title: "Refused", count: refused.count, tone: hasUnseenRefusals() && "bad", href: route.to("refused")}));
}
